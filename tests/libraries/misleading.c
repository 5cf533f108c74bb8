/* Targets on which a fit can look right and be wrong, chosen by the option `target`. The other
 * options are `y`, the data; `start`; and `gradient: 0`, for a model with values only. */
#include <natvi/model.h>

#include <stdlib.h>
#include <string.h>

#define BOUNDED (NATVI_LOWER | NATVI_UPPER)
#define MOST_VARIABLES 3
#define MODES 4
#define LARGE 20000
#define GROUPS 100

typedef struct {
    const double *y;
    int64_t count;
} observations;

/* Returns the log density, and adds its gradient to `gradient`. */
typedef double density(observations data, const double *x, double *gradient);

typedef struct {
    const char *name;
    density *evaluate;
    natvi_variable variables[MOST_VARIABLES];
} target;

typedef struct {
    density *evaluate;
    observations data;
    double unwanted[LARGE]; /* takes the gradient when only a value is asked for */
} problem;

/* A normal's log density at x, up to a constant. Its derivative is added to *slope. */
static double normal(double x, double mean, double sd, double *slope)
{
    const double z = (x - mean) / sd;
    *slope -= z / sd;
    return -z * z / 2;
}

/* Returns the log of the sum of exp(terms), and replaces each term by its share of that sum. */
static double mix(int count, double *terms)
{
    double largest = -INFINITY;
    double sum = 0;
    for (int k = 0; k < count; k++)
        largest = fmax(largest, terms[k]);
    for (int k = 0; k < count; k++)
        sum += exp(terms[k] - largest);
    for (int k = 0; k < count; k++)
        terms[k] = exp(terms[k] - largest) / sum;
    return largest + log(sum);
}

/* y[i] ~ N(height / (1 + (i - position)^2), 0.2^2) */
static double spectral_line(observations data, const double *x, double *gradient)
{
    double value = 0;
    for (int64_t i = 0; i < data.count; i++) {
        const double distance = (double)i - x[1];
        const double profile = 1 / (1 + distance * distance);
        double slope = 0;
        value += normal(x[0] * profile, data.y[i], 0.2, &slope);
        gradient[0] += slope * profile;
        gradient[1] += slope * x[0] * 2 * distance * profile * profile;
    }
    return value;
}

/* An equal mixture of two Poisson distributions, whose rates are exponential with mean 10. */
static double two_rates(observations data, const double *x, double *gradient)
{
    const double logs[] = {log(x[0]), log(x[1])};
    double value = -(x[0] + x[1]) / 10;
    gradient[0] = gradient[1] = -0.1;
    for (int64_t i = 0; i < data.count; i++) {
        double shares[] = {data.y[i] * logs[0] - x[0], data.y[i] * logs[1] - x[1]};
        value += mix(2, shares);
        for (int k = 0; k < 2; k++)
            gradient[k] += shares[k] * (data.y[i] / x[k] - 1);
    }
    return value;
}

/* x[0] ~ N(0.5, 1) and x[1] ~ N(1.5 x[0]^2, 0.4^2) */
static double parabola(observations data, const double *x, double *gradient)
{
    (void)data;
    const double across = normal(x[1], 1.5 * x[0] * x[0], 0.4, &gradient[1]);
    gradient[0] = -3 * x[0] * gradient[1];
    return across + normal(x[0], 0.5, 1, &gradient[0]);
}

/* A ring of radius 3 and width 0.3, weighted by exp(0.6 x[0]). */
static double arc(observations data, const double *x, double *gradient)
{
    (void)data;
    const double angle = atan2(x[1], x[0]);
    double slope = 0;
    const double value = normal(hypot(x[0], x[1]), 3, 0.3, &slope);
    gradient[0] = slope * cos(angle) + 0.6;
    gradient[1] = slope * sin(angle);
    return value + 0.6 * x[0];
}

/* Two loadings, seen only through x[0]^2 = 9 +- 0.6 and x[0] x[1] = -4 +- 0.5. */
static double loadings(observations data, const double *x, double *gradient)
{
    (void)data;
    double square = 0;
    double product = 0;
    const double value =
        normal(x[0] * x[0], 9, 0.6, &square) + normal(x[0] * x[1], -4, 0.5, &product);
    gradient[0] = 2 * x[0] * square + x[1] * product;
    gradient[1] = x[0] * product;
    return value + normal(x[0], 0, 4, &gradient[0]) + normal(x[1], 0, 4, &gradient[1]);
}

/* N(0.5, 1) and N(0, 1), rejected unless they are in increasing order. */
static double ordered(observations data, const double *x, double *gradient)
{
    (void)data;
    if (x[0] > x[1])
        return -INFINITY;
    return normal(x[0], 0.5, 1, &gradient[0]) + normal(x[1], 0, 1, &gradient[1]);
}

/* Three independent normals, with a mean and an sd for each in y. */
static double normals(observations data, const double *x, double *gradient)
{
    double value = 0;
    for (int64_t k = 0; k < MOST_VARIABLES && 2 * k + 1 < data.count; k++)
        value += normal(x[k], data.y[2 * k], data.y[2 * k + 1], &gradient[k]);
    return value;
}

/* y[i] ~ N(the first level if i < change, else the second, 1). The levels are N(0, 3^2). */
static double level_shift(observations data, const double *x, double *gradient)
{
    double value = normal(x[0], 0, 3, &gradient[0]) + normal(x[1], 0, 3, &gradient[1]);
    for (int64_t i = 0; i < data.count; i++) {
        const int k = (double)i < x[2] ? 0 : 1;
        value += normal(x[k], data.y[i], 1, &gradient[k]);
    }
    return value;
}

/* Unit normals. Number k has a weight of (k + 1) / 10, and a mean of 3 in the coordinates that are
 * k modulo 4 and of 0 in the others. */
static double four_modes(observations data, const double *x, double *gradient)
{
    (void)data;
    double shares[MODES] = {log(1), log(2), log(3), log(4)};
    double value = 0;
    for (int i = 0; i < LARGE; i++) {
        value -= x[i] * x[i] / 2;
        shares[i % MODES] += 3 * x[i];
    }
    value += mix(MODES, shares);
    for (int i = 0; i < LARGE; i++)
        gradient[i] = 3 * shares[i % MODES] - x[i];
    return value;
}

/* A unit normal, mixed with one about the same centre that has weight y[0] and sd y[1]. */
static double wide_base(observations data, const double *x, double *gradient)
{
    const double sd = data.y[1];
    const double squares = x[0] * x[0] + x[1] * x[1] + x[2] * x[2];
    double shares[] = {log(1 - data.y[0]) - squares / 2,
                       log(data.y[0]) - 3 * log(sd) - squares / (2 * sd * sd)};
    const double value = mix(2, shares);
    for (int i = 0; i < 3; i++)
        gradient[i] = -x[i] * (shares[0] + shares[1] / (sd * sd));
    return value;
}

/* y[j] ~ N(effect j, 0.5^2), and the effects are N(x[0]^2, exp(x[1])^2), so x[0] has mirror modes.
 * The other parameters are the effects, or if not centred their standardised values. */
static double hierarchy(observations data, const double *x, double *gradient, int centred)
{
    const double mean = x[0] * x[0];
    const double sd = exp(x[1]);
    double value = normal(x[0], 0, 5, &gradient[0]) + normal(x[1], 0, 3, &gradient[1]);
    for (int64_t j = 0; j < GROUPS && j < data.count; j++) {
        const double z = centred ? (x[2 + j] - mean) / sd : x[2 + j];
        double pull = 0;
        value += normal(mean + sd * z, data.y[j], 0.5, &pull) - z * z / 2 - (centred ? x[1] : 0);
        gradient[0] += 2 * x[0] * (centred ? z / sd : pull);
        gradient[1] += centred ? z * z - 1 : pull * sd * z;
        gradient[2 + j] += centred ? pull - z / sd : pull * sd - z;
    }
    return value;
}

static double centred_groups(observations data, const double *x, double *gradient)
{
    return hierarchy(data, x, gradient, 1);
}

static double scaled_groups(observations data, const double *x, double *gradient)
{
    return hierarchy(data, x, gradient, 0);
}

static const target targets[] = {
    {"spectral-line",
     spectral_line,
     {{.name = "height", .flags = BOUNDED, .upper = 10},
      {.name = "position", .flags = BOUNDED, .upper = 80}}},
    {"two-rates", two_rates, {{.name = "rate", .shape = {2}, .flags = NATVI_LOWER}}},
    {"parabola", parabola, {{.name = "x", .shape = {2}}}},
    {"arc", arc, {{.name = "x", .shape = {2}}}},
    {"loadings", loadings, {{.name = "x", .shape = {2}}}},
    {"ordered", ordered, {{.name = "x", .shape = {2}}}},
    {"wide-bounds",
     normals,
     {{.name = "a", .flags = BOUNDED, .upper = 1e12},
      {.name = "b", .flags = BOUNDED, .lower = -1e8, .upper = 1e8},
      {.name = "c", .flags = BOUNDED, .lower = -1e9, .upper = 1e3}}},
    {"level-shift",
     level_shift,
     {{.name = "level", .shape = {2}}, {.name = "change", .flags = BOUNDED, .upper = 60}}},
    {"wide-base", wide_base, {{.name = "x", .shape = {3}}}},
    {"centred-groups", centred_groups, {{.name = "x", .shape = {2 + GROUPS}}}},
    {"scaled-groups", scaled_groups, {{.name = "x", .shape = {2 + GROUPS}}}},
    {"four-modes", four_modes, {{.name = "x", .shape = {LARGE}}}},
};

static double with_gradient(natvi_call *call, const double *x, double *gradient)
{
    const problem *self = call->data;
    return self->evaluate(self->data, x, gradient);
}

static double log_density(natvi_call *call, const double *x)
{
    problem *self = call->data;
    memset(self->unwanted, 0, MOST_VARIABLES * sizeof *self->unwanted);
    return with_gradient(call, x, self->unwanted);
}

static const target *find(const char *name)
{
    for (size_t k = 0; k < sizeof targets / sizeof *targets; k++)
        if (strcmp(name, targets[k].name) == 0)
            return &targets[k];
    return NULL;
}

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    const target *chosen = find(options->text(options, "target", ""));
    problem *self = model->data = calloc(1, sizeof *self);
    if (!self || !chosen) {
        natvi_fail(call, "no such target");
        return;
    }
    int64_t length = 0;
    self->evaluate = chosen->evaluate;
    self->data.y = options->numbers(options, "y", &self->data.count);
    model->start = options->numbers(options, "start", &length);
    model->gradient = options->number(options, "gradient", 1) != 0 ? with_gradient : NULL;
    model->variables = chosen->variables;
    while (model->variable_count < MOST_VARIABLES && chosen->variables[model->variable_count].name)
        model->variable_count++;
}

const natvi_model natvi_plugin = {
    .version = NATVI_MODEL_VERSION, .log_density = log_density, .create = create, .destroy = free};
