/* A plugin with thousands of parameters: stochastic volatility.
 *
 * Day t's return is normal, with mean 0 and variance exp(h[t]). The log variances are a stationary
 * autoregression,
 *     h[t] = mu + phi (h[t - 1] - mu) + sigma shock[t],    shock[t] ~ N(0, 1).
 * The plugin gives only a gradient, from which natvi finds that each day depends on its neighbours.
 *
 *     cc -O2 -shared -fPIC -I NATVI/include plugin-volatility.c -o plugin-volatility.so -lm
 *     natvi run plugin-volatility.yaml
 *
 * The option `states` chooses the parameters: `h` itself, which is the centred form, or one of the
 * non-centred forms `scaled`, for (h - mu) / sigma, and `shock`. `days` shortens the series. */
#include <natvi/model.h>

#include <stdlib.h>
#include <string.h>

/* The parameters, in their order in x. There is a state for each day. */
enum {
    MU,
    PHI,
    SIGMA,
    STATES
};

enum {
    MOST_DAYS = 100000
};

typedef struct {
    natvi_variable variables[STATES + 1];
    double (*posterior)(natvi_call *call, const double *x, double *gradient);
    int64_t days;
    double returns[MOST_DAYS];
    double h[MOST_DAYS], by_h[MOST_DAYS]; /* work: the log variances, and the likelihood's slopes */
    double unused[STATES + MOST_DAYS];    /* a gradient that nobody asked for */
} series;

static const double half_log_two_pi = 0.91893853320467274;

/* ---- Parts of the density. Each returns a log density, and adds to its gradient. ---- */

/* mu ~ N(0, 10^2), phi is uniform, and sigma is half N(0, 1). */
static double prior(const double *x, double *gradient)
{
    gradient[MU] -= x[MU] / 100;
    gradient[SIGMA] -= x[SIGMA];
    return -x[MU] * x[MU] / 200 - x[SIGMA] * x[SIGMA] / 2 - log(10) - 2 * half_log_two_pi;
}

static double likelihood(const series *data, const double *h, double *by_h)
{
    double sum = 0;
    for (int64_t t = 0; t < data->days; t++) {
        const double square = data->returns[t] * data->returns[t] * exp(-h[t]);
        sum -= (h[t] + square) / 2 + half_log_two_pi;
        by_h[t] += (square - 1) / 2;
    }
    return sum;
}

/* `law` holds the states' mu, phi and sigma. */
static double autoregression(int64_t days, const double *law, const double *states, double *by_law,
                             double *by_states)
{
    const double share = 1 - law[PHI] * law[PHI]; /* of the first state's variance, in a shock */
    const double precision = 1 / (law[SIGMA] * law[SIGMA]);
    const double first = states[0] - law[MU];
    double squares = share * first * first;
    by_states[0] -= precision * share * first;
    by_law[MU] += precision * share * first;
    by_law[PHI] += law[PHI] * (precision * first * first - 1 / share);
    for (int64_t t = 1; t < days; t++) {
        const double before = states[t - 1] - law[MU];
        const double surprise = states[t] - law[MU] - law[PHI] * before;
        squares += surprise * surprise;
        by_states[t] -= precision * surprise;
        by_states[t - 1] += precision * surprise * law[PHI];
        by_law[MU] += precision * surprise * (1 - law[PHI]);
        by_law[PHI] += precision * surprise * before;
    }
    by_law[SIGMA] += (precision * squares - (double)days) / law[SIGMA];
    return (log(share) - precision * squares) / 2 -
           (double)days * (log(law[SIGMA]) + half_log_two_pi);
}

/* ---- The callbacks ---- */

static double centred(natvi_call *call, const double *x, double *gradient)
{
    const series *data = call->data;
    return prior(x, gradient) + likelihood(data, x + STATES, gradient + STATES) +
           autoregression(data->days, x, x + STATES, gradient, gradient + STATES);
}

static double scaled(natvi_call *call, const double *x, double *gradient)
{
    series *data = call->data;
    const double law[STATES] = {[PHI] = x[PHI], [SIGMA] = 1};
    double by_law[STATES] = {0};
    for (int64_t t = 0; t < data->days; t++) {
        data->h[t] = x[MU] + x[SIGMA] * x[STATES + t];
        data->by_h[t] = 0;
    }
    const double sum = prior(x, gradient) + likelihood(data, data->h, data->by_h) +
                       autoregression(data->days, law, x + STATES, by_law, gradient + STATES);
    gradient[PHI] += by_law[PHI];
    for (int64_t t = 0; t < data->days; t++) {
        gradient[MU] += data->by_h[t];
        gradient[SIGMA] += data->by_h[t] * x[STATES + t];
        gradient[STATES + t] += data->by_h[t] * x[SIGMA];
    }
    return sum;
}

/* The gradient follows the recursion backwards. */
static double shocks(natvi_call *call, const double *x, double *gradient)
{
    series *data = call->data;
    const double *shock = x + STATES;
    const double stretch = 1 / sqrt(1 - x[PHI] * x[PHI]); /* of the first shock */
    double *h = data->h;
    for (int64_t t = 0; t < data->days; t++) {
        h[t] =
            x[MU] + x[SIGMA] * shock[t] * (t ? 1 : stretch) + (t ? x[PHI] * (h[t - 1] - x[MU]) : 0);
        data->by_h[t] = 0;
    }
    double sum = prior(x, gradient) + likelihood(data, h, data->by_h);
    double carried = 0; /* the slope in h[t], through all later days too */
    for (int64_t t = data->days - 1; t >= 0; t--) {
        carried = data->by_h[t] + x[PHI] * carried;
        sum -= shock[t] * shock[t] / 2 + half_log_two_pi;
        gradient[MU] += data->by_h[t];
        gradient[PHI] +=
            carried * (t ? h[t - 1] - x[MU] : (h[0] - x[MU]) * x[PHI] * stretch * stretch);
        gradient[SIGMA] += carried * shock[t] * (t ? 1 : stretch);
        gradient[STATES + t] += carried * x[SIGMA] * (t ? 1 : stretch) - shock[t];
    }
    return sum;
}

static double log_density(natvi_call *call, const double *x)
{
    series *data = call->data;
    return data->posterior(call, x, data->unused);
}

/* The file has a heading, and then a number on each line. */
static void read_returns(natvi_call *call, const char *path, double wanted, series *data)
{
    char line[100];
    FILE *file = path ? fopen(path, "r") : NULL;
    if (!file) {
        natvi_fail(call, "give a file of returns");
        return;
    }
    for (int64_t n = 1; (double)data->days < wanted && fgets(line, sizeof line, file); n++) {
        char *end = line;
        const double value = strtod(line, &end);
        if (n > 1 && (end == line || !isfinite(value) || data->days == MOST_DAYS)) {
            natvi_fail(call, "line %lld of the returns is not a number, or one too many",
                       (long long)n);
            break;
        }
        if (n > 1)
            data->returns[data->days++] = value;
    }
    (void)fclose(file);
}

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    series *data = model->data = calloc(1, sizeof *data); /* `destroy` frees it */
    if (!data) {
        natvi_fail(call, "out of memory");
        return;
    }
    const char *states = options->text(options, "states", "h");
    const char *path = options->file(options, "returns");
    read_returns(call, path, options->number(options, "days", INFINITY), data);
    if (strcmp(states, "h") == 0)
        data->posterior = centred;
    else if (strcmp(states, "scaled") == 0)
        data->posterior = scaled;
    else if (strcmp(states, "shock") == 0)
        data->posterior = shocks;
    else
        natvi_fail(call, "states must be h, scaled or shock");
    if (data->days == 0 && !call->failed)
        natvi_fail(call, "there are no returns");
    data->variables[MU] = (natvi_variable){.name = "mu"};
    data->variables[PHI] = (natvi_variable){
        .name = "phi", .flags = NATVI_LOWER + NATVI_UPPER, .lower = -1, .upper = 1};
    data->variables[SIGMA] = (natvi_variable){.name = "sigma", .flags = NATVI_LOWER};
    data->variables[STATES] =
        (natvi_variable){.name = states, .shape = {data->days}, .flags = NATVI_LOCAL};
    model->variables = data->variables;
    model->variable_count = STATES + 1;
    model->gradient = data->posterior;
    model->cost = 50 * (double)data->days;
}

const natvi_model natvi_plugin = {
    .version = NATVI_MODEL_VERSION, .log_density = log_density, .create = create, .destroy = free};
