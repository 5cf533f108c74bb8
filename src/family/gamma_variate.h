/* t = log(g / a), for g from the gamma distribution of shape a and rate 1. It is drawn through its
 * quantile function, so it moves smoothly with a (Figurnov, Mohamed and Mnih 2018). */
#ifndef NATVI_FAMILY_GAMMA_VARIATE_H
#define NATVI_FAMILY_GAMMA_VARIATE_H

#include "family/form.h"

/* Below this shape, draws would underflow. */
#define NV_LEAST_SHAPE 0.05

double nv_gamma_variate(double a, double uniform);

/* dt / da, at that uniform number */
double nv_gamma_variate_slope(double a, double uniform);

double nv_gamma_variate_log_density(double a, double t);

/* trigamma(a) - 1 / a */
double nv_trigamma_rest(double a);

/* Number `index` of the `each` uniform numbers of draw s, which its partner has reflected. */
double nv_form_uniform(const nv_form_draws *draws, int64_t s, int64_t each, int64_t index);

#endif
