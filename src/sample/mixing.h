/* How well an ensemble's chains have mixed, in their worst parameters. */
#ifndef NATVI_SAMPLE_MIXING_H
#define NATVI_SAMPLE_MIXING_H

#include "sample/ensemble.h"

/* A figure that cannot be computed, as for chains that are stuck, is as bad as can be. */
typedef struct {
    double r_hat;
    double effective_size; /* the lesser of those of the bulk and the tails */
    /* That of Gaussian draws whose standard deviation would be as accurate as this one's. */
    double spread_size;
    int64_t slowest; /* the parameter with the least effective size */
} nv_mixing;

/* Collective. */
natvi_status nv_measure_mixing(const nv_ensemble *self, int64_t recorded, nv_mixing *mixing,
                               natvi_error *error);

/* Collective. Sets the mean and the variance of each parameter, p each, over all that was recorded;
 * and the variance of the chains' own means. */
void nv_pool_moments_of_chains(const nv_ensemble *self, int64_t recorded, double *means,
                               double *variances, double *between);

/* Collective. Gives every rank `count` of the watched parameters, each as chains x `length`. */
void nv_gather_watched(const nv_ensemble *self, nv_range columns, int64_t length, double *draws);

#endif
