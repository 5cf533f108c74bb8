/* A plugin with every kind of bound, shape and callback: a linear regression whose coefficients
 * have standard normal priors, cut off at their bounds. Its options leave callbacks out, or spoil
 * them. */
#include <natvi/model.h>

#include <stdlib.h>

enum {
    P = 11,
    ROWS = 30
};

static const char *const sides[] = {"left", "right"};
static const natvi_variable variables[] = {
    {.name = "free", .shape = {2}, .labels = sides},
    {.name = "above", .flags = NATVI_LOWER, .lower = -1},
    {.name = "below", .shape = {2}, .flags = NATVI_UPPER, .upper = 2},
    {.name = "grid",
     .shape = {2, 3},
     .flags = NATVI_LOWER + NATVI_UPPER + NATVI_LOCAL,
     .lower = -2,
     .upper = 3}};

typedef struct {
    double wrong;       /* the element of the gradient that is too large, or -1 */
    double calls_left;  /* before a failure */
    const char *excuse; /* for rejecting every point, or NULL */
} faults;

static double design(const natvi_call *call, int64_t n, int i)
{
    return sin((double)(1 + (call->rows ? call->rows[n] : n)) * (1 + i * 0.55));
}

static double predict(const natvi_call *call, int64_t n, const double *x)
{
    double sum = 0;
    for (int i = 0; i < P; i++)
        sum += design(call, n, i) * x[i];
    return sum;
}

static double gradient(natvi_call *call, const double *x, double *slope)
{
    faults *fault = call->data;
    if (fault->calls_left-- <= 0)
        return natvi_fail(call, "the licence\nran out");
    if (fault->excuse)
        return natvi_reject(call, "%s", fault->excuse);
    double sum = 0;
    for (int i = 0; i < P; i++) {
        sum -= x[i] * x[i] / 2;
        slope[i] -= x[i];
    }
    for (int64_t n = 0; n < call->row_count; n++) {
        const double residual = design(call, n, 0) - design(call, n, 7) - predict(call, n, x);
        sum -= call->row_weight * residual * residual / 2;
        for (int i = 0; i < P; i++)
            slope[i] += call->row_weight * residual * design(call, n, i);
    }
    if (fault->wrong >= 0)
        slope[(int)fault->wrong] *= 1.1;
    return sum;
}

static double log_density(natvi_call *call, const double *x)
{
    double unused[P] = {0};
    return gradient(call, x, unused);
}

static void product(natvi_call *call, const double *x, const double *vector, double *image)
{
    (void)x;
    for (int i = 0; i < P; i++)
        image[i] = -vector[i];
    for (int64_t n = 0; n < call->row_count; n++) {
        const double along = call->row_weight * predict(call, n, vector);
        for (int i = 0; i < P; i++)
            image[i] -= along * design(call, n, i);
    }
}

static void diagonal(natvi_call *call, const double *x, double *entries)
{
    (void)x;
    for (int i = 0; i < P; i++) {
        entries[i] = -1;
        for (int64_t n = 0; n < call->row_count; n++)
            entries[i] -= call->row_weight * design(call, n, i) * design(call, n, i);
    }
}

static void batch(natvi_call *call, int64_t count, const double *points, double *values,
                  double *gradients)
{
    for (int64_t s = 0; s < count; s++)
        values[s] = gradients ? gradient(call, points + s * P, gradients + s * P)
                              : log_density(call, points + s * P);
}

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    (void)call;
    faults *fault = model->data = malloc(sizeof *fault);
    *fault =
        (faults){options->number(options, "wrong", -1), options->number(options, "calls", INFINITY),
                 options->text(options, "excuse", NULL)};
    (void)options->file(options, "notes");
    const double derivatives = options->number(options, "derivatives", 3);
    model->gradient = derivatives > 0 ? gradient : NULL;
    model->hessian_product = derivatives > 1 ? product : NULL;
    model->hessian_diagonal = derivatives > 2 ? diagonal : NULL;
    model->batch = options->number(options, "batch", 0) > 0 ? batch : NULL;
}

const natvi_model natvi_plugin = {.version = NATVI_MODEL_VERSION,
                                  .variables = variables,
                                  .variable_count = 4,
                                  .log_density = log_density,
                                  .create = create,
                                  .destroy = free,
                                  .rows = ROWS};
