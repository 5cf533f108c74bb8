#include "base/generator.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <math.h>

static double next_uniform(void *state)
{
    nv_generator_state *self = state;
    return nv_random_uniform(self->stream, self->index++);
}

static unsigned long next_bits(void *state)
{
    return (unsigned long)(next_uniform(state) * 0x1p32);
}

gsl_rng nv_generator(nv_stream stream, int64_t draw, nv_generator_state *state)
{
    static const gsl_rng_type type = {"natvi", UINT32_MAX, 0, 0, NULL, next_bits, next_uniform};
    *state = (nv_generator_state){stream, draw * (INT64_C(1) << 24)};
    return (gsl_rng){&type, state};
}

double nv_poisson_draw(const gsl_rng *generator, double mean)
{
    if (mean < 1e9)
        return gsl_ran_poisson(generator, mean);
    const double z = gsl_cdf_ugaussian_Pinv(gsl_rng_uniform(generator));
    return isfinite(mean) ? round(mean + sqrt(mean) * z) : mean;
}
