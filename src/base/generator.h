/* Counter-based random numbers for GSL's samplers, which take an unknown number of them. */
#ifndef NATVI_BASE_GENERATOR_H
#define NATVI_BASE_GENERATOR_H

#include "base/random.h"

#include <gsl/gsl_rng.h>

typedef struct {
    nv_stream stream;
    int64_t index;
} nv_generator_state;

/* The uniform numbers that belong to draw `draw` of the stream, which is below 2^39. */
gsl_rng nv_generator(nv_stream stream, int64_t draw, nv_generator_state *state);

/* A count too large for GSL is normal, to well within its sd. */
double nv_poisson_draw(const gsl_rng *generator, double mean);

#endif
