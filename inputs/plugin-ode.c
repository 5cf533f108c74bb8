/* A plugin to copy: the parameters of an ODE, with a gradient from its sensitivity equations.
 *
 * In an epidemic, the shares of a population that are susceptible and ill follow
 *     S' = -infection S I,    I' = infection S I - recovery I,    S(0) = 1 - seed,  I(0) = seed.
 * The number counted as ill on each of days 1, 2, ... is Poisson with mean population * I.
 *
 *     cc -O2 -shared -fPIC -I NATVI/include plugin-ode.c -o plugin-ode.so -lm
 *     natvi check plugin-ode.yaml     # compares the gradient with finite differences
 *     natvi run plugin-ode.yaml
 *
 * For another ODE, rewrite the variables, initial_state(), slopes() and posterior(). */
#include <natvi/model.h>

#include <stdlib.h>

/* The parameters, in their order in x. */
enum {
    INFECTION,
    RECOVERY,
    SEED,
    PARAMETERS
};

/* Write the density on this natural scale. natvi keeps x inside the bounds, and adds the transform,
 * its Jacobian and the chain rule. A bound that is not named is 0. */
static const natvi_variable variables[PARAMETERS] = {
    [INFECTION] = {.name = "infection", .flags = NATVI_LOWER},
    [RECOVERY] = {.name = "recovery", .flags = NATVI_LOWER},
    [SEED] = {.name = "seed", .flags = NATVI_LOWER + NATVI_UPPER, .upper = 1}};

static const double start[PARAMETERS] = {1, 0.5, 0.01};

/* What create() reads, and every callback finds in call->data. */
typedef struct {
    double population;
    const double *ill; /* a count for each day */
    int64_t days;
    int steps;       /* of the solver, in a day */
    double constant; /* the likelihood's: with it, the ELBO bounds the log evidence */
} epidemic;

/* ---- The ODE ---- */

enum {
    S,
    I,
    STATES
};

/* The solution y, and its sensitivities dy[i][j] = d y[i] / d x[j]. */
typedef struct {
    double y[STATES];
    double dy[STATES][PARAMETERS];
} state;

static state initial_state(const double *x)
{
    return (state){.y = {1 - x[SEED], x[SEED]}, .dy = {[S][SEED] = -1, [I][SEED] = 1}};
}

/* y' = f(y, x), and dy' = (df/dy) dy + df/dx. */
static state slopes(const double *x, const state *now)
{
    const double s = now->y[S];
    const double i = now->y[I];
    const double by_state[STATES][STATES] = {{-x[INFECTION] * i, -x[INFECTION] * s},
                                             {x[INFECTION] * i, x[INFECTION] * s - x[RECOVERY]}};
    state slope = {.y = {-x[INFECTION] * s * i, x[INFECTION] * s * i - x[RECOVERY] * i},
                   .dy = {[S][INFECTION] = -s * i, [I][INFECTION] = s * i, [I][RECOVERY] = -i}};
    for (int row = 0; row < STATES; row++)
        for (int k = 0; k < STATES; k++)
            for (int j = 0; j < PARAMETERS; j++)
                slope.dy[row][j] += by_state[row][k] * now->dy[k][j];
    return slope;
}

/* from + h slope */
static state along(state from, double h, const state *slope)
{
    for (int row = 0; row < STATES; row++) {
        from.y[row] += h * slope->y[row];
        for (int j = 0; j < PARAMETERS; j++)
            from.dy[row][j] += h * slope->dy[row][j];
    }
    return from;
}

/* The classical Runge-Kutta step. With a fixed h, the sensitivities are the exact derivatives of
 * the computed solution, so the gradient matches the value however coarse the steps are. */
static state step(const double *x, const state *now, double h)
{
    static const double reach[4] = {0, 0.5, 0.5, 1};
    static const double weight[4] = {1. / 6, 2. / 6, 2. / 6, 1. / 6};
    state next = *now;
    state slope = {{0}, {{0}}};
    for (int stage = 0; stage < 4; stage++) {
        const state trial = along(*now, reach[stage] * h, &slope);
        slope = slopes(x, &trial);
        next = along(next, weight[stage] * h, &slope);
    }
    return next;
}

/* ---- The callbacks ---- */

/* Each rate is exponential with mean 1, and the seed is Beta(1, 20). */
static double prior(const double *x, double *gradient)
{
    gradient[INFECTION] = gradient[RECOVERY] = -1;
    gradient[SEED] = -19 / (1 - x[SEED]);
    return -x[INFECTION] - x[RECOVERY] + log(20) + 19 * log1p(-x[SEED]);
}

/* The log of prior times likelihood, and its gradient. */
static double posterior(natvi_call *call, const double *x, double *gradient)
{
    const epidemic *data = call->data;
    /* A rejected point has density 0, and the fit goes on. natvi_fail() would end it. */
    if (x[INFECTION] + x[RECOVERY] > 2 * data->steps)
        return natvi_reject(call, "the rates are too fast for %d steps a day", data->steps);
    double sum = prior(x, gradient) + data->constant;
    state now = initial_state(x);
    for (int64_t day = 0; day < data->days; day++) {
        for (int n = 0; n < data->steps; n++)
            now = step(x, &now, 1.0 / data->steps);
        const double mean = data->population * now.y[I];
        sum += data->ill[day] * log(mean) - mean;
        for (int j = 0; j < PARAMETERS; j++)
            gradient[j] += (data->ill[day] / mean - 1) * data->population * now.dy[I][j];
    }
    return sum;
}

/* A large model would leave the sensitivities out here. */
static double log_density(natvi_call *call, const double *x)
{
    double unused[PARAMETERS];
    return posterior(call, x, unused);
}

/* Runs once on each rank, and reads model.options. */
static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    epidemic *data = model->data = calloc(1, sizeof *data); /* `destroy` frees it */
    if (!data) {
        natvi_fail(call, "out of memory");
        return;
    }
    data->population = options->number(options, "population", 0);
    data->ill = options->numbers(options, "ill", &data->days);
    const double steps = options->number(options, "steps", 8);
    if (data->population <= 0 || data->days == 0)
        natvi_fail(call, "give a positive population, and the list ill");
    else if (steps < 1 || steps > 1e6)
        natvi_fail(call, "steps must be from 1 to a million, not %g", steps);
    else
        data->steps = (int)steps;
    for (int64_t day = 0; day < data->days; day++) {
        if (data->ill[day] < 0)
            natvi_fail(call, "ill has the negative count %g", data->ill[day]);
        data->constant -= lgamma(data->ill[day] + 1);
    }
    model->cost = 400.0 * data->steps * (double)data->days;
}

const natvi_model natvi_plugin = {.version = NATVI_MODEL_VERSION,
                                  .variables = variables,
                                  .variable_count = PARAMETERS,
                                  .start = start,
                                  .log_density = log_density,
                                  .gradient = posterior,
                                  .create = create,
                                  .destroy = free};
