/* With a = dof / 2 and L = log(1 + x^2 / dof), the smaller tail of Student's t is
 *
 *     P = 1 / (2 B(a, 1/2)) int_L^inf exp(-a y) (1 - exp(-y))^(-1/2) dy.
 *
 * For large L it is the sum of the steps of its recurrence in a. Otherwise a few such steps make a
 * large, and the integral is expanded in incomplete gamma functions (DiDonato and Morris 1992). */
#include "base/special.h"

#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdbool.h>

static const double half_log_two_pi = 0.91893853320467274178;
static const double large = 12; /* the asymptotic series are exact to rounding from here on */

enum {
    MOST_TERMS = 400,
    MOST_NEWTON_STEPS = 100
};

double nv_stirling_rest(double x)
{
    if (x < large) {
        const int steps = (int)ceil(large - x);
        double product = 1;
        for (int k = 1; k < steps; k++)
            product *= x + k;
        const double y = x + steps;
        return nv_stirling_rest(fmax(y, large)) + (y - 0.5) * log(y) - (x + 0.5) * log(x) - steps -
               log(product);
    }
    const double s = 1 / (x * x);
    const double high = 1. / 1680 - s * (1. / 1188 - s * (691. / 360360));
    return (1. / 12 - s * (1. / 360 - s * (1. / 1260 - s * high))) / x;
}

double nv_digamma_rest(double x)
{
    if (x < large) {
        const int steps = (int)ceil(large - x);
        double sum = 0;
        for (int k = 0; k < steps; k++)
            sum += 1 / (x + k);
        return nv_digamma_rest(fmax(x + steps, large)) + sum - log1p(steps / x);
    }
    const double s = 1 / (x * x);
    const double high = 1. / 240 - s * (1. / 132 - s * (691. / 32760));
    return 0.5 / x + s * (1. / 12 - s * (1. / 120 - s * (1. / 252 - s * high)));
}

/* log(1 + x) = 2 atanh(r), with r = x / (2 + x) */
double nv_log1p_rest(double x)
{
    if (!(fabs(x) < 0.1))
        return log1p(x) - x;
    const double r = x / (2 + x);
    double series = 0;
    for (int k = 13; k > 1; k -= 2)
        series = (series + 2. / k) * r * r;
    return r * (series - x);
}

/* Far to the left, phi / Phi = |x| + 1 / (|x| + 2 / (|x| + ...)). */
nv_log_cdf nv_log_normal_cdf(double x)
{
    const double log_density = -0.5 * x * x - half_log_two_pi;
    if (x < -20) {
        double ratio = -x;
        for (int k = 10; k > 0; k--)
            ratio = k / ratio - x;
        return (nv_log_cdf){log_density - log(ratio), ratio, 0};
    }
    const double tail = 0.5 * erfc(fabs(x) * M_SQRT1_2);
    if (x < 0)
        return (nv_log_cdf){log(tail), exp(log_density) / tail, 0};
    return (nv_log_cdf){log1p(-tail), exp(log_density) / (1 - tail), 0};
}

/* log(Gamma(a + 1/2) / (Gamma(a) sqrt(a))) */
static double half_step(double a)
{
    return a * nv_log1p_rest(0.5 / a) + nv_stirling_rest(a + 0.5) - nv_stirling_rest(a);
}

/* Its derivative, digamma(a + 1/2) - digamma(a) - 1 / (2 a) */
static double half_step_slope(double a)
{
    return nv_log1p_rest(0.5 / a) + nv_digamma_rest(a) - nv_digamma_rest(a + 0.5);
}

nv_student nv_student_make(double dof)
{
    const double a = dof / 2;
    const int shift = a < large ? (int)ceil(large - a) : 0;
    const double b = a + shift;
    return (nv_student){.dof = dof,
                        .log_peak = half_step(a) - half_log_two_pi,
                        .log_peak_by_dof = half_step_slope(a) / 2,
                        .shift = shift,
                        .log_norm = half_step(b) - 0.5 * log1p(-0.25 / b),
                        .digamma_step = half_step_slope(b) + 0.5 / b};
}

/* L, also where x^2 overflows */
static double log_spread(const nv_student *t, double x)
{
    return fabs(x) < 1e100 ? log1p(x * x / t->dof) : 2 * log(fabs(x)) - log(t->dof);
}

/* A part of P. */
typedef struct {
    double log_value;
    double by_a; /* the derivative of log_value at a fixed L */
} tail_part;

/* P(a) - P(a + count), whose terms have the ratios exp(-L) (a + k + 1/2) / (a + k + 1) */
static tail_part recurrence(const nv_student *t, double spread, int count)
{
    const double a = t->dof / 2;
    const double decay = exp(-spread);
    double term = 1;
    double term_by_a = 0;
    double sum = 0;
    double sum_by_a = 0;
    for (int k = 0; k < count && term > 1e-17; k++) {
        sum += term;
        sum_by_a += term * term_by_a;
        const double inverse = 1 / ((a + k + 0.5) * (a + k + 1));
        term *= decay * (a + k + 0.5) * (a + k + 0.5) * inverse;
        term_by_a += 0.5 * inverse;
    }
    return (tail_part){t->log_peak - a * spread + log(sum * sqrt(-expm1(-spread) / t->dof)),
                       2 * t->log_peak_by_dof - 0.5 / a - spread + sum_by_a / sum};
}

/* P(a + shift). With r = a + shift - 1/4, the integrand is exp(-r y) y^(-1/2) sum c_n y^(2n), and
 * the moments of y under the first two factors follow from one another. */
static tail_part expansion(const nv_student *t, double spread)
{
    /* The series of sqrt((y / 2) / sinh(y / 2)) */
    static const double c[] = {1.0,
                               -0.020833333333333332,
                               0.000390625,
                               -7.879670965608466e-06,
                               1.6967665791721782e-07,
                               -3.805064191721906e-09,
                               8.748377596315407e-11,
                               -2.044523359411974e-12,
                               4.833351797967704e-14,
                               -1.152434101767386e-15,
                               2.76605204359937e-17,
                               -6.67428195089166e-19,
                               1.61745507718158e-20};
    const double rate = t->dof / 2 + t->shift - 0.25;
    const double inverse = 1 / rate;
    const double w = sqrt(2 * rate * spread);
    const nv_log_cdf normal = nv_log_normal_cdf(-w);
    double edge = 0.5 * w * normal.slope;
    double moment = 1;
    double sum = 0;
    double mean = 0;
    for (int n = 0; n < (int)(sizeof c / sizeof *c) && fabs(c[n]) * moment > 1e-18; n++) {
        sum += c[n] * moment;
        moment = ((2 * n + 0.5) * moment + edge) * inverse;
        mean += c[n] * moment;
        moment = ((2 * n + 1.5) * moment + edge * spread) * inverse;
        edge *= spread * spread;
    }
    return (tail_part){t->log_norm + normal.value + log(sum), t->digamma_step - mean / sum};
}

static tail_part smaller_tail(const nv_student *t, double spread)
{
    if (!(spread < 1))
        return recurrence(t, spread, MOST_TERMS);
    const tail_part far = expansion(t, spread);
    if (t->shift == 0)
        return far;
    const tail_part near = recurrence(t, spread, t->shift);
    const double ratio = exp(near.log_value - far.log_value);
    return (tail_part){far.log_value + log1p(ratio), (far.by_a + ratio * near.by_a) / (1 + ratio)};
}

nv_log_cdf nv_log_t_cdf(const nv_student *t, double x)
{
    const double spread = log_spread(t, x);
    const tail_part tail = smaller_tail(t, spread);
    const double hazard = exp(t->log_peak - 0.5 * (t->dof + 1) * spread - tail.log_value);
    const double by_dof = 0.5 * (tail.by_a + hazard * fabs(x) / t->dof);
    if (x < 0)
        return (nv_log_cdf){tail.log_value, hazard, by_dof};
    const double mass = exp(tail.log_value);
    const double odds = mass / (1 - mass);
    return (nv_log_cdf){log1p(-mass), odds * hazard, -odds * by_dof};
}

/* Newton's method on log P as a function of log |x|, which is concave. */
double nv_t_quantile(const nv_student *t, double probability)
{
    const double tail = fmin(probability, 1 - probability);
    const double z = gsl_cdf_ugaussian_Qinv(tail);
    double size = z * (1 + (z * z + 1) / (4 * t->dof));
    for (int i = 0; i < MOST_NEWTON_STEPS && size > 0; i++) {
        const nv_log_cdf at = nv_log_t_cdf(t, -size);
        const double step = (at.value - log(tail)) / (at.slope * size);
        size = fmin(size * exp(step), 1e150);
        if (fabs(step) < 1e-8 || size == 1e150)
            break;
    }
    return probability < 0.5 ? -size : size;
}

/* The lower or upper tail of v = chi^2_2a / 2a, with its slope in log v. `log_peak` is the log
 * density of log v at 0. A series gives the lower tail, and Legendre's fraction the upper. */
static nv_log_cdf gamma_tail(double a, double log_peak, double log_v, bool lower)
{
    const double x = a * exp(log_v);
    const double log_density = log_peak + a * (log_v + 1) - x;
    const bool by_series = x < a + 4;
    double term = by_series ? 1 / a : 1 / (x + 1 - a);
    double sum = term;
    double ratio = term;
    for (int k = 1; k < MOST_TERMS && fabs(term) > 1e-16 * sum; k++) {
        if (by_series) {
            term *= x / (a + k);
        } else {
            const double b = x + 2 * k + 1 - a;
            ratio = 1 / (b + k * (a - k) * ratio);
            term *= b * ratio - 1;
        }
        sum += term;
    }
    double value = log_density + log(sum);
    if (by_series != lower)
        value = log(-expm1(value));
    return (nv_log_cdf){value, (lower ? 1 : -1) * exp(log_density - value), 0};
}

/* Cornish and Fisher's series for that quantile, from the normal's z */
static double cornish_fisher(double a, double z)
{
    const double r = 1 / sqrt(a);
    const double s = z * z;
    const double terms[] = {1,
                            z,
                            (s - 1) / 3,
                            z * (s - 7) / 36,
                            (16 - s * (7 + 3 * s)) / 810,
                            z * (s * (256 + 9 * s) - 433) / 38880,
                            (1472 - s * (923 + s * (243 - 12 * s))) / 204120};
    double sum = 0;
    for (int k = 6; k >= 0; k--)
        sum = sum * r + terms[k];
    return sum;
}

/* Newton's method on the log of the smaller tail as a function of log v, which is concave. */
double nv_mean_chi_square_quantile(double dof, double probability)
{
    const double a = dof / 2;
    const double z = gsl_cdf_ugaussian_Pinv(probability);
    if (!(a < 1000))
        return cornish_fisher(a, z);
    const bool lower = probability < 0.5;
    const double target = lower ? log(probability) : log1p(-probability);
    const double log_peak = 0.5 * log(a) - half_log_two_pi - nv_stirling_rest(a);
    /* The first term of the series gives a lower bound. */
    double log_v = (log(probability * a) - log_peak) / a - 1;
    if (a > 1 && z * z < 4 * a)
        log_v = fmax(log_v, log(cornish_fisher(a, z)));
    for (int i = 0; i < MOST_NEWTON_STEPS; i++) {
        const nv_log_cdf at = gamma_tail(a, log_peak, log_v, lower);
        const double step = (target - at.value) / at.slope;
        log_v += fmin(step, 1 + fmax(-log_v, 0) / 2);
        if (fabs(step) < 1e-7)
            break;
    }
    return fmax(exp(log_v), 1e-200);
}

/* The recurrence takes a to where the asymptotic series is exact to rounding. */
double nv_trigamma_rest(double a)
{
    double sum = 0;
    for (int k = 0; k < 20 && a < 20; k++) {
        sum += 1 / (a * a * (a + 1));
        a += 1;
    }
    const double s = 1 / (a * a);
    const double high = 1. / 42 - s * (1. / 30 - s * (5. / 66));
    return sum + s * (0.5 + (1. / 6 - s * (1. / 30 - s * high)) / a);
}
