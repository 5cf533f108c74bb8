/* What a summary says of one parameter, from its draws or from its marginal density. */
#ifndef NATVI_POSTERIOR_MARGINAL_H
#define NATVI_POSTERIOR_MARGINAL_H

#include "model/layout.h"

/* One term of a mixture: x = share g(mean + sd z), where g is the link and z has the standard
 * density of family/standard.h. `mean` and `sd` are w's moments only if z is normal. */
typedef struct {
    double weight, mean, sd;
    double share; /* in [0, 1] with the link NV_UNIT, and otherwise 1 */
    double delta; /* a / sqrt(1 + a^2), for the slant a */
    double dof;   /* 0 for normal tails */
} nv_term;

static inline bool nv_term_is_normal(const nv_term *term)
{
    return term->delta == 0 && term->dof == 0;
}

double nv_term_slant(const nv_term *term);

/* These three describe z. A mean that does not exist is NaN, and a variance infinite. */
double nv_term_density(const nv_term *term, double z);
double nv_term_distribution(const nv_term *term, double z);
void nv_term_moments(const nv_term *term, double *mean, double *variance);

/* Bounds on the quantile of z at the level Phi(normal). They meet if z is symmetric. */
void nv_term_bracket(const nv_term *term, double normal, double *low, double *high);

enum {
    NV_MEAN,
    NV_SD,
    NV_Q05,
    NV_Q50,
    NV_Q95,
    NV_FIGURES
};

extern const char *const nv_figure_names[NV_FIGURES];

/* The sd divides by count - 1, and quantiles interpolate linearly between order statistics (type 7
 * of Hyndman and Fan 1996). Reorders `values`, of which there is at least one. */
void nv_figures_of_draws(int64_t count, double *values, double *figures);

/* g(w), for the link NV_IDENTITY, NV_POSITIVE or NV_UNIT */
double nv_link(nv_transform link, double w);

/* The quantile of the term's mean + sd z at the level Phi(normal). */
double nv_term_quantile(const nv_term *term, double normal);

/* The weights are positive, and sum to 1. A mean that does not exist is NaN or infinite, and such
 * an sd infinite. */
void nv_figures_of_mixture(nv_transform link, int64_t count, const nv_term *terms, double *figures);

#endif
