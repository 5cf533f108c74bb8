/* What a summary says of one parameter, from its draws or from its marginal density. */
#ifndef NATVI_POSTERIOR_MARGINAL_H
#define NATVI_POSTERIOR_MARGINAL_H

#include "model/layout.h"
#include "posterior/term.h"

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
