/* Targets that trouble a fit, chosen by the option `trouble`. All but the funnel are standard
 * normal wherever they are finite. */
#include <natvi/model.h>

#include <stdlib.h>
#include <string.h>

typedef enum {
    FAR_START, /* not finite unless x[0] > 2, and centred at 8 */
    WALL,      /* not finite where x[0] < -1 */
    SPECKLE,   /* not finite at one point in fifty */
    GRADIENT,  /* its gradient is not finite where x[0] > 1.5 */
    FAILURE,   /* fails where x[0] > 2 */
    NOWHERE,
    FUNNEL, /* x[0] ~ N(0, 3^2), and the rest have variance exp(x[0]) */
    EDGE,   /* not finite where x[0] > 2, and centred at 8 */
    TROUBLES
} trouble;

typedef struct {
    trouble kind;
    int64_t dimension;
} problem;

static double funnel(const problem *self, const double *x, double *gradient)
{
    const double others = (double)self->dimension - 1;
    const double precision = exp(-x[0]);
    double squares = 0;
    for (int64_t i = 1; i < self->dimension; i++) {
        squares += x[i] * x[i];
        if (gradient)
            gradient[i] = -precision * x[i];
    }
    if (gradient)
        gradient[0] = -x[0] / 9 + (precision * squares - others) / 2;
    return -x[0] * x[0] / 18 - (precision * squares + others * x[0]) / 2;
}

static double with_gradient(natvi_call *call, const double *x, double *gradient)
{
    const problem *self = call->data;
    const trouble kind = self->kind;
    if (kind == FUNNEL)
        return funnel(self, x, gradient);
    if (kind == FAILURE && x[0] > 2)
        return natvi_fail(call, "the solver gave up");
    if (kind == NOWHERE || (kind == FAR_START && x[0] <= 2) || (kind == WALL && x[0] < -1) ||
        (kind == EDGE && x[0] > 2) || (kind == SPECKLE && fmod(fabs(x[0]) * 1e6 + 0.5, 1) < 0.02))
        return NAN;
    double value = 0;
    for (int64_t i = 0; i < self->dimension; i++) {
        const double offset = x[i] - (kind == FAR_START || kind == EDGE ? 8 : 0);
        value -= (offset * offset + log(8 * atan(1))) / 2;
        if (gradient)
            gradient[i] = kind == GRADIENT && x[0] > 1.5 ? NAN : -offset;
    }
    return value;
}

static double log_density(natvi_call *call, const double *x)
{
    return with_gradient(call, x, NULL);
}

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    static const char *const names[TROUBLES] = {"far-start", "wall",    "speckle", "gradient",
                                                "failure",   "nowhere", "funnel",  "edge"};
    const char *name = options->text(options, "trouble", "");
    int kind = 0;
    while (kind < TROUBLES && strcmp(name, names[kind]) != 0)
        kind++;
    model->dimension = (int64_t)options->number(options, "dimension", 3);
    problem *self = model->data = malloc(sizeof *self);
    if (!self || kind == TROUBLES)
        natvi_fail(call, "no such trouble");
    else
        *self = (problem){(trouble)kind, model->dimension};
}

const natvi_model natvi_plugin = {.version = NATVI_MODEL_VERSION,
                                  .log_density = log_density,
                                  .gradient = with_gradient,
                                  .create = create,
                                  .destroy = free};
