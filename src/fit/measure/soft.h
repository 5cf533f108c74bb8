/* The directions in which the posterior is much wider than a Gaussian is: the loadings that it
 * lacks. The site must have its pair. */
#ifndef NATVI_FIT_MEASURE_SOFT_H
#define NATVI_FIT_MEASURE_SOFT_H

#include "fit/measure/site.h"

typedef struct {
    int64_t count;
    double *directions; /* count x p, each one of the Gaussian's standard deviations long */
    double *curvatures; /* along them, between 0 and 1 */
    double gain;        /* the KL that they would remove */
    double left;        /* at least this much would stay, beside what `stiffest` has */
    double stiffest;    /* the KL along the one direction that is most too wide */
} nv_soft_directions;

/* Up to `most` of them, each of which gains at least `least_gain` nats. */
natvi_status nv_find_soft_directions(nv_arena *arena, const nv_measuring_site *site,
                                     const nv_structure *structure, const double *factor,
                                     int64_t most, double least_gain, nv_soft_directions *soft,
                                     natvi_error *error);

#endif
