/* Models as a newcomer writes them. The options are `density` and `support`, from the tables below;
 * `dimension`; the density's `mean` and `sd`; the declared `lower` and `upper`; `start`; and
 * `order`, the derivatives that the model gives. */
#include <natvi/model.h>

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define MOST 128

typedef struct problem problem;

/* Returns the log density, and adds its gradient to `gradient`. */
typedef double density(const problem *self, const double *x, double *gradient);

struct problem {
    density *evaluate;
    bool (*allows)(const double *x, int i);
    int dimension;
    double mean, sd;
    natvi_variable variable;
};

static double misfit(const problem *self, double x, double *slope)
{
    const double z = (x - self->mean) / self->sd;
    *slope -= z / self->sd;
    return -z * z / 2;
}

static double normal(const problem *self, const double *x, double *gradient)
{
    double value = 0;
    for (int i = 0; i < self->dimension; i++)
        value += misfit(self, x[i], &gradient[i]);
    return value;
}

/* Its rate is `mean`, which may be 0. */
static double exponential(const problem *self, const double *x, double *gradient)
{
    double value = 0;
    for (int i = 0; i < self->dimension; i++) {
        value -= self->mean * x[i];
        gradient[i] -= self->mean;
    }
    return value;
}

/* The square of each coordinate is observed. */
static double squares(const problem *self, const double *x, double *gradient)
{
    double value = 0;
    for (int i = 0; i < self->dimension; i++) {
        double slope = 0;
        value += misfit(self, x[i] * x[i], &slope);
        gradient[i] += 2 * x[i] * slope;
    }
    return value;
}

/* Standard normals, of which the first two have an observed product. */
static double product(const problem *self, const double *x, double *gradient)
{
    double slope = 0;
    double value = misfit(self, x[0] * x[1], &slope);
    gradient[0] += x[1] * slope;
    gradient[1] += x[0] * slope;
    for (int i = 0; i < self->dimension; i++) {
        value -= x[i] * x[i] / 2;
        gradient[i] -= x[i];
    }
    return value;
}

/* An equal mixture of normal() and its mirror image. */
static double mirrored(const problem *self, const double *x, double *gradient)
{
    const double precision = 1 / (self->sd * self->sd);
    double pull = 0;
    double value = 0;
    for (int i = 0; i < self->dimension; i++) {
        pull += precision * self->mean * x[i];
        value -= precision * x[i] * x[i] / 2;
    }
    for (int i = 0; i < self->dimension; i++)
        gradient[i] += precision * (self->mean * tanh(pull) - x[i]);
    return value + fabs(pull) + log1p(exp(-2 * fabs(pull)));
}

static bool anywhere(const double *x, int i)
{
    return isfinite(x[i]);
}

static bool positive(const double *x, int i)
{
    return x[i] >= 0;
}

static bool first_positive(const double *x, int i)
{
    return i > 0 || x[i] >= 0;
}

static bool box(const double *x, int i)
{
    return x[i] >= 0 && x[i] <= 1;
}

static bool ordered(const double *x, int i)
{
    return i == 0 || x[i - 1] <= x[i];
}

static const struct {
    const char *name;
    density *evaluate;
    bool (*allows)(const double *x, int i);
} parts[] = {{"normal", .evaluate = normal},
             {"exponential", .evaluate = exponential},
             {"squares", .evaluate = squares},
             {"product", .evaluate = product},
             {"mirrored", .evaluate = mirrored},
             {"anywhere", .allows = anywhere},
             {"positive", .allows = positive},
             {"first-positive", .allows = first_positive},
             {"box", .allows = box},
             {"ordered", .allows = ordered}};

static double with_gradient(natvi_call *call, const double *x, double *gradient)
{
    const problem *self = call->data;
    for (int i = 0; i < self->dimension; i++)
        if (!self->allows(x, i))
            return -INFINITY;
    return self->evaluate(self, x, gradient);
}

static double log_density(natvi_call *call, const double *x)
{
    double unwanted[MOST] = {0};
    return with_gradient(call, x, unwanted);
}

/* By central differences of the gradient, which ignore the support. */
static void hessian_product(natvi_call *call, const double *x, const double *vector, double *result)
{
    const problem *self = call->data;
    double length = 0;
    for (int i = 0; i < self->dimension; i++)
        length = hypot(length, vector[i]);
    const double step = 1e-3 * self->sd / length;
    for (int sign = -1; sign <= 1 && length > 0; sign += 2) {
        double point[MOST] = {0};
        double gradient[MOST] = {0};
        for (int i = 0; i < self->dimension; i++)
            point[i] = x[i] + sign * step * vector[i];
        self->evaluate(self, point, gradient);
        for (int i = 0; i < self->dimension; i++)
            result[i] += sign * gradient[i] / (2 * step);
    }
}

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    problem *self = model->data = calloc(1, sizeof *self);
    if (!self) {
        natvi_fail(call, "no memory");
        return;
    }
    for (size_t k = 0; k < sizeof parts / sizeof *parts; k++) {
        if (strcmp(options->text(options, "density", "normal"), parts[k].name) == 0)
            self->evaluate = parts[k].evaluate;
        if (strcmp(options->text(options, "support", "anywhere"), parts[k].name) == 0)
            self->allows = parts[k].allows;
    }
    self->dimension = (int)options->number(options, "dimension", 1);
    self->mean = options->number(options, "mean", 0);
    self->sd = options->number(options, "sd", 1);
    self->variable = (natvi_variable){.name = "x",
                                      .shape = {self->dimension},
                                      .flags = NATVI_LOWER | NATVI_UPPER,
                                      .lower = options->number(options, "lower", -INFINITY),
                                      .upper = options->number(options, "upper", INFINITY)};
    if (!self->evaluate || !self->allows || self->dimension > MOST)
        natvi_fail(call, "no such model");
    const double order = options->number(options, "order", 1);
    int64_t length = 0;
    model->start = options->numbers(options, "start", &length);
    model->gradient = order >= 1 ? with_gradient : NULL;
    model->hessian_product = order >= 2 ? hessian_product : NULL;
    model->variables = &self->variable;
    model->variable_count = 1;
}

const natvi_model natvi_plugin = {
    .version = NATVI_MODEL_VERSION, .log_density = log_density, .create = create, .destroy = free};
