/* The marginal of one component in one coordinate. It is univariate skew-t, or one of its limits
 * (Azzalini and Capitanio 2003). */
#ifndef NATVI_POSTERIOR_TERM_H
#define NATVI_POSTERIOR_TERM_H

#include <stdbool.h>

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

#endif
