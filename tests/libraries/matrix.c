/* A 2 x 2 matrix with a Wishart law of 9 degrees of freedom and the inverse scale S, after a
 * standard normal scalar unless `alone` is set. */
#include <natvi/model.h>

static const natvi_variable variables[] = {
    {.name = "z"}, {.name = "W", .shape = {2, 2}, .flags = NATVI_POSITIVE_DEFINITE}};
static const double start[] = {0, 2, 0.5, 1};
static const double start_scale[] = {1, 0.5, 0.5, 0.5};
static const double s[] = {2, -1, 3}; /* the lower triangle */
static int firsts[] = {0, 1};         /* where W begins in x */

static double gradient(natvi_call *call, const double *x, double *slopes)
{
    const int first = *(const int *)call->data;
    const double *w = x + first;
    const double determinant = w[0] * w[2] - w[1] * w[1];
    slopes[0] = -x[0];
    slopes[first] = 3 * w[2] / determinant - s[0] / 2;
    slopes[first + 1] = -6 * w[1] / determinant - s[1];
    slopes[first + 2] = 3 * w[0] / determinant - s[2] / 2;
    return 3 * log(determinant) - (s[0] * w[0] + s[2] * w[2]) / 2 - s[1] * w[1] -
           first * x[0] * x[0] / 2;
}

static double log_density(natvi_call *call, const double *x)
{
    double unused[4];
    return gradient(call, x, unused);
}

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    (void)call;
    const int alone = options->number(options, "alone", 0) != 0;
    model->variables = variables + alone;
    model->variable_count = 2 - alone;
    model->start = start + alone;
    model->start_scale = start_scale + alone;
    model->data = &firsts[!alone];
}

const natvi_model natvi_plugin = {.version = NATVI_MODEL_VERSION,
                                  .log_density = log_density,
                                  .gradient = gradient,
                                  .create = create};
