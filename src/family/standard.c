#include "family/standard.h"

#include <math.h>

void nv_standard_sample(const nv_family *family, const double *component, nv_stream stream,
                        int64_t first, int64_t count, double *z)
{
    (void)component;
    nv_random_normals(stream, first * family->dimension, count * family->dimension, z);
}

void nv_standard_pairs(const nv_family *family, const double *component, nv_stream stream,
                       int64_t first, int64_t count, double *z)
{
    const int64_t p = family->dimension;
    nv_standard_sample(family, component, stream, first, (count + 1) / 2, z);
    for (int64_t s = count - 1; s > 0; s--) {
        const double sign = s % 2 ? -1 : 1;
        const double *source = z + s / 2 * p;
        for (int64_t i = 0; i < p; i++)
            z[s * p + i] = sign * source[i];
    }
}

double nv_standard_bound(const nv_family *family, const double *component, double squared_radius)
{
    (void)component;
    return -0.5 * (squared_radius + (double)family->dimension * log(2 * M_PI));
}

void nv_standard_log_density(const nv_family *family, const double *component, int64_t count,
                             double *z, double *values, bool scores)
{
    const int64_t p = family->dimension;
    for (int64_t s = 0; s < count; s++)
        values[s] = nv_standard_bound(family, component, nv_dot(p, z + s * p, z + s * p));
    if (scores)
        nv_scale(count * p, -1, z);
}
