/* A row of mean, sd, q05, q50 and q95 for each parameter, for when the stored draws are too few. */
#ifndef NATVI_SAMPLE_MARGINALS_H
#define NATVI_SAMPLE_MARGINALS_H

#include "family/mixture.h"
#include "model/target.h"

enum {
    NV_MARGINAL_FIGURES = 5,
    NV_MARGINAL_BATCH = 8 /* of points that go to the natural scale together */
};

/* Takes the points to the natural scale. Adds them less the centre to the p sums, and their squares
 * to the next p. */
void nv_add_natural_moments(const nv_layout *layout, int64_t count, const double *centre,
                            double *points, double *sums);

/* Makes the sums of `count` points their means, and then their variances. */
void nv_finish_moments(int64_t p, int64_t count, const double *centre, double *sums);

/* Fills a row with a normal's figures; and replaces its quantiles by those of draws, which it
 * reorders. */
void nv_put_normal_figures(double mean, double variance, double *row);
void nv_put_quantiles(int64_t count, double *draws, double *row);

/* Collective. The table of q, from many plain draws, for a layout that has no formula for it. */
natvi_status nv_drawn_marginals(nv_arena *arena, const nv_mixture *mixture, const nv_target *target,
                                uint64_t seed, double **table, natvi_error *error);

#endif
