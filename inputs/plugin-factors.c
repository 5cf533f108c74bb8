/* Three small models for the univariate families, chosen by `options: {unknown: ...}`. Each has
 * independent parameters with a conjugate prior, so its posterior is known:
 *
 *     rates     Poisson counts over some hours, with gamma(1, 1) priors
 *     chances   successes in some trials, with uniform priors
 *     signals   whether each reading is N(2, 1) and not N(0, 1), which one in five is
 *
 *     cc -O2 -shared -fPIC -I NATVI/include plugin-factors.c -o plugin-factors.so -lm
 *     natvi run vi-gamma.yaml */
#include <natvi/model.h>

#include <string.h>

enum {
    COUNT = 4
};

static const double counts[COUNT] = {0, 3, 41, 2600};
static const double exposures[COUNT] = {5, 12, 50, 9000}; /* hours, or trials */
static const double readings[COUNT] = {0.2, 1.1, 1.9, 2.8};

static double rates_gradient(natvi_call *call, const double *x, double *gradient)
{
    (void)call;
    double sum = 0;
    for (int i = 0; i < COUNT; i++) {
        sum += counts[i] * log(x[i]) - (exposures[i] + 1) * x[i];
        gradient[i] = counts[i] / x[i] - (exposures[i] + 1);
    }
    return sum;
}

static double rates(natvi_call *call, const double *x)
{
    double unused[COUNT];
    return rates_gradient(call, x, unused);
}

static double chances_gradient(natvi_call *call, const double *x, double *gradient)
{
    (void)call;
    double sum = 0;
    for (int i = 0; i < COUNT; i++) {
        const double failures = exposures[i] - counts[i];
        sum += counts[i] * log(x[i]) + failures * log1p(-x[i]);
        gradient[i] = counts[i] / x[i] - failures / (1 - x[i]);
    }
    return sum;
}

static double chances(natvi_call *call, const double *x)
{
    double unused[COUNT];
    return chances_gradient(call, x, unused);
}

static double signals(natvi_call *call, const double *x)
{
    (void)call;
    double sum = 0;
    for (int i = 0; i < COUNT; i++)
        sum += log(x[i] > 0 ? 0.2 : 0.8) - pow(readings[i] - 2 * x[i], 2) / 2;
    return sum;
}

static const natvi_variable variables[] = {
    {.name = "rates", .shape = {COUNT}, .flags = NATVI_LOWER},
    {.name = "chances", .shape = {COUNT}, .flags = NATVI_LOWER + NATVI_UPPER, .upper = 1},
    {.name = "signals", .shape = {COUNT}, .flags = NATVI_BINARY}};

static const natvi_model models[] = {{.log_density = rates, .gradient = rates_gradient},
                                     {.log_density = chances, .gradient = chances_gradient},
                                     {.log_density = signals}};

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    const char *unknown = options->text(options, "unknown", "rates");
    for (size_t i = 0; i < sizeof models / sizeof *models; i++)
        if (strcmp(unknown, variables[i].name) == 0) {
            model->variables = &variables[i];
            model->log_density = models[i].log_density;
            model->gradient = models[i].gradient;
        }
    if (!model->variables)
        natvi_fail(call, "unknown must be rates, chances or signals");
}

const natvi_model natvi_plugin = {
    .version = NATVI_MODEL_VERSION, .variable_count = 1, .create = create};
