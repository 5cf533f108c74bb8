/* The marginal of one component in one coordinate. It is univariate skew-t, or one of its limits
 * (Azzalini and Capitanio 2003). */
#include "posterior/marginal.h"

#include "family/standard.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

/* Rounding may have taken delta to 1. */
static double inner_delta(const nv_term *term)
{
    return fmax(fmin(term->delta, 1 - 1e-15), 1e-15 - 1);
}

double nv_term_slant(const nv_term *term)
{
    const double delta = inner_delta(term);
    return delta / sqrt((1 - delta) * (1 + delta));
}

double nv_term_density(const nv_term *term, double z)
{
    const nv_family_kind kind = {.slanted = term->delta != 0, .heavy = term->dof > 0};
    return exp(nv_standard_at(&kind, 1, term->dof, z * z, nv_term_slant(term) * z).value);
}

/* Owen's T function, with the radial tail G(r^2) of the spherical bivariate normal or t:
 *     T = 1 / (2 pi) int_0^atanh(delta) G(z^2 cosh^2 u) / cosh u du.
 * The rule is Gauss and Legendre's of 4 points, on short panels. */
static double owen(const nv_term *term, double z)
{
    static const double nodes[] = {-0.8611363115940526, -0.3399810435848563, 0.3399810435848563,
                                   0.8611363115940526};
    static const double weights[] = {0.3478548451374538, 0.6521451548625461, 0.6521451548625461,
                                     0.3478548451374538};
    const double end = atanh(inner_delta(term));
    const int panels = (int)ceil(fabs(end) / 0.2);
    double sum = 0;
    for (int i = 0; i < 4 * panels; i++) {
        const int panel = i / 4;
        const double c = cosh((panel + 0.5 + nodes[i % 4] / 2) * end / panels);
        const double squared = z * z * c * c;
        const double exponent = term->dof > 0 ? term->dof * log1p(squared / term->dof) : squared;
        sum += weights[i % 4] * exp(-exponent / 2) / c * end / (2 * panels);
    }
    return sum / (2 * M_PI);
}

double nv_term_distribution(const nv_term *term, double z)
{
    double symmetric = erfc(-z * M_SQRT1_2) / 2;
    if (term->dof > 0 && isfinite(z)) {
        const nv_student t = nv_student_make(term->dof);
        symmetric = exp(nv_log_t_cdf(&t, z).value);
    }
    return term->delta == 0 ? symmetric : symmetric - 2 * owen(term, z);
}

/* E z = delta E |t|, and E z^2 = E t^2, where t is z without its slant */
void nv_term_moments(const nv_term *term, double *mean, double *variance)
{
    const double dof = term->dof;
    *mean = term->delta * sqrt(M_2_PI);
    *variance = 1 - *mean * *mean;
    if (dof == 0)
        return;
    *mean = dof > 1 ? term->delta * 2 * exp(nv_student_make(dof).log_peak) * dof / (dof - 1) : NAN;
    *variance = dof > 2 ? dof / (dof - 2) - *mean * *mean : INFINITY;
}

static double symmetric_quantile(const nv_term *term, double level)
{
    if (term->dof == 0)
        return gsl_cdf_ugaussian_Pinv(level);
    const nv_student t = nv_student_make(term->dof);
    return nv_t_quantile(&t, level);
}

/* z lies between -|t| and |t| in distribution. */
void nv_term_bracket(const nv_term *term, double normal, double *low, double *high)
{
    *low = *high = normal;
    if (nv_term_is_normal(term))
        return;
    const double level = erfc(-normal * M_SQRT1_2) / 2;
    *low = symmetric_quantile(term, term->delta == 0 ? level : level / 2);
    *high = term->delta == 0 ? *low : symmetric_quantile(term, (1 + level) / 2);
}
