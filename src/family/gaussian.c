/* The Gaussian family: z is standard normal. */
#include "family/family.h"

#include <math.h>

static void sample(int64_t dimension, nv_stream stream, int64_t first, int64_t count, double *z)
{
    nv_random_normals(stream, first * dimension, count * dimension, z);
}

static double radial(int64_t dimension, double squared_radius)
{
    return -0.5 * (squared_radius + (double)dimension * log(2 * M_PI));
}

static void log_density(int64_t dimension, int64_t count, double *z, double *values, bool scores)
{
    for (int64_t s = 0; s < count; s++)
        values[s] = radial(dimension, nv_dot(dimension, z + s * dimension, z + s * dimension));
    if (scores)
        nv_scale(count * dimension, -1, z);
}

const nv_family_kind nv_gaussian_family = {
    .name = "gaussian",
    .sample = sample,
    .log_density = log_density,
    .log_density_bound = radial,
};
