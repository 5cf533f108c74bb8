/* A model with values only: where is the lighthouse?
 *
 * A lamp that stands `distance` out to sea, opposite `position` on a straight shore, flashes at
 * random angles. The flashes reach the shore at places that are Cauchy(position, distance).
 *
 *     cc -O2 -shared -fPIC -I NATVI/include plugin-values.c -o plugin-values.so -lm
 *     natvi run plugin-values.yaml */
#include <natvi/model.h>

/* Generated, with a position of 1 and a distance of 1.5. */
static const double flashes[] = {1.63, 0.62, 4.04, -0.39, 2.86, 1.08,  7.78, -0.21, 0.80, 5.56,
                                 0.96, 2.93, 3.15, 1.62,  2.47, -1.86, 0.72, 2.46,  1.47, 3.30};

/* x holds the variables in this order. natvi keeps each inside its bounds. */
static const natvi_variable variables[] = {
    {.name = "position", .flags = NATVI_LOWER + NATVI_UPPER, .lower = -10, .upper = 10},
    {.name = "distance", .flags = NATVI_LOWER + NATVI_UPPER, .lower = 0, .upper = 10}};

static double log_density(natvi_call *call, const double *x)
{
    (void)call;
    const double pi = 3.14159265358979323846;
    double sum = -log(20 * 10); /* a uniform prior */
    for (size_t i = 0; i < sizeof flashes / sizeof *flashes; i++) {
        const double offset = flashes[i] - x[0];
        sum += log(x[1] / (pi * (x[1] * x[1] + offset * offset)));
    }
    return sum;
}

const natvi_model natvi_plugin = {.version = NATVI_MODEL_VERSION,
                                  .variables = variables,
                                  .variable_count = 2,
                                  .log_density = log_density};
