/* Special functions. They keep their relative accuracy far into the tails, pass NaN on, and never
 * call an error handler. */
#ifndef NATVI_BASE_SPECIAL_H
#define NATVI_BASE_SPECIAL_H

/* The log of a distribution function F at x. */
typedef struct {
    double value;  /* log F */
    double slope;  /* its derivative in x, f / F: for the normal, the inverse of Mills's ratio */
    double by_dof; /* its derivative in the degrees of freedom, if there are any */
} nv_log_cdf;

nv_log_cdf nv_log_normal_cdf(double x);

/* Student's t distribution, with the constants that depend only on its degrees of freedom. */
typedef struct {
    double dof;
    double log_peak, log_peak_by_dof; /* the log density at 0, and its derivative */
    int shift;                        /* what takes dof / 2 into the range of the expansion */
    double log_norm, digamma_step;    /* the expansion's constants, at dof / 2 + shift */
} nv_student;

nv_student nv_student_make(double dof);
nv_log_cdf nv_log_t_cdf(const nv_student *t, double x);

/* The x with T(x) = probability, which is in (0, 1). It is capped at 1e150 in size. */
double nv_t_quantile(const nv_student *t, double probability);

/* The quantile of chi^2_dof / dof, to 8 digits or better. It is at least 1e-200. */
double nv_mean_chi_square_quantile(double dof, double probability);

/* log Gamma(x) - ((x - 1/2) log x - x + log(2 pi) / 2), for x > 0 */
double nv_stirling_rest(double x);

/* log x - digamma(x), for x > 0 */
double nv_digamma_rest(double x);

/* trigamma(a) - 1 / a */
double nv_trigamma_rest(double a);

/* log(1 + x) - x */
double nv_log1p_rest(double x);

#endif
