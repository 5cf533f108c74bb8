/* t = log(g / a), for g from the gamma distribution of shape a and rate 1. It is drawn through its
 * quantile function, so it moves smoothly with a (Figurnov, Mohamed and Mnih 2018). */
#ifndef NATVI_FAMILY_GAMMA_VARIATE_H
#define NATVI_FAMILY_GAMMA_VARIATE_H

/* Below this shape, draws would underflow. */
#define NV_LEAST_SHAPE 0.05

double nv_gamma_variate(double a, double uniform);

/* dt / da, at that uniform number */
double nv_gamma_variate_slope(double a, double uniform);

double nv_gamma_variate_log_density(double a, double t);

/* trigamma(a) - 1 / a */
double nv_trigamma_rest(double a);

#endif
