/* Coefficients and random effects x, standardised given their variances (Tan 2021).
 *
 * Near its mode the likelihood is that of a normal in x - centre, with precision f G and linear
 * term f b, where f = exp(power w[dispersion_at]). The priors add the precision P, which holds the
 * effects' inverse covariances, and the linear term a. With L L^T = f G + P,
 *
 *     x = centre + L^-T (w + L^-1 (f b + a)).
 *
 * For a Gaussian likelihood and all of G, w is then standard normal whatever the variances are: the
 * effects are as good as integrated out. Any other G or b changes the coordinates, but not the
 * posterior. */
#ifndef NATVI_EFFECTS_STANDARDISATION_H
#define NATVI_EFFECTS_STANDARDISATION_H

#include "effects/covariance.h"
#include "effects/factor.h"

#define NV_MOST_EFFECTS 32 /* of a level */

/* Effects that may be correlated. The last three are coordinates. */
typedef struct {
    int64_t levels, width; /* J and k */
    int64_t stride;        /* from one level's effects to the next's */
    int64_t sd_at, cor_at, effects_at;
} nv_effect_term;

typedef struct nv_standardisation {
    /* What the output stores. */
    int64_t dimension; /* p, of a point */
    int64_t size;      /* m, of x */
    int64_t term_count;
    const nv_effect_term *terms;
    nv_elimination pattern; /* of L. Its order lists the coordinates of x. */
    double *information;    /* G, for each entry of L */
    /* m each, in that order. The last two are the coefficients' diagonal of P, and a. */
    double *centre, *linear, *prior_precision, *prior_linear;
    int64_t dispersion_at;
    double power;

    /* What nv_standardisation_prepare() adds. */
    int64_t *position; /* p: each coordinate's place in the order, or -1 */
    nv_lane_factor factor;
    nv_covariance *covariances; /* for each term */
    int32_t *places;            /* of P among the entries: by term, level, row and column */
    nv_lanes *scale;            /* f */
    nv_lanes *offsets, *means;  /* m: x - centre, and L^-1 (f b + a) */
    nv_lanes *by_w, *by_linear; /* m: derivatives */
} nv_standardisation;

/* Needs only the sizes, the terms and the pattern. Returns false if those do not fit together, or
 * if memory fails, which marks the arena. */
bool nv_standardisation_prepare(nv_arena *arena, nv_standardisation *self);

/* Then gives a new one zeros for G and the four vectors. A failure marks the arena. */
void nv_standardisation_allocate(nv_arena *arena, nv_standardisation *self);

/* sums += G vector, both in the pattern's order */
void nv_add_information_product(const nv_standardisation *self, const double *vector, double *sums);

/* Takes on another's map, but keeps its own centre. Returns false if their patterns differ, or if
 * memory fails. */
bool nv_standardisation_adopt(nv_standardisation *self, const nv_standardisation *other);

/* These three take from 1 to NV_LANES points, and the first two work in place: w to x, and back.
 * A point has p coordinates. On the way to x it may end before the effects, whose w is then 0. */
void nv_unstandardise(const nv_standardisation *self, int64_t count, int64_t p, double *points);
void nv_standardise(const nv_standardisation *self, int64_t count, int64_t p, double *points);

/* After nv_unstandardise(), makes a loss in x the loss in w: adds minus the log density of the
 * effects given their covariances, and the Jacobian. `gradients` may be NULL. So may `slopes`,
 * which are more of the gradient in x, in the pattern's order. */
void nv_standardise_loss(const nv_standardisation *self, int64_t count, int64_t p,
                         const nv_lanes *slopes, double *values, double *gradients);

/* Takes any number of points to x, and their partial correlations to correlations. */
void nv_standardisation_constrain(const nv_standardisation *self, int64_t count, int64_t p,
                                  double *points);

#endif
