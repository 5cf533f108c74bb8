/* One hidden unit of the neural family: y = (h(e + bias) - centre) / spread, for a standard normal
 * e. The activation h is the sigmoid, or sinh(asinh u + skew), which is the identity at zero skew
 * (Jones and Pewsey 2009). With the second, y has mean 0 and variance 1. */
#ifndef NATVI_FAMILY_UNIT_H
#define NATVI_FAMILY_UNIT_H

#include <stdbool.h>

enum {
    NV_UNIT_BIAS,
    NV_UNIT_SKEW,
    NV_UNIT_PARAMETERS
};

typedef struct {
    bool sigmoid;
    double bias, cosh_skew, sinh_skew;
    double centre, spread;
} nv_unit;

typedef struct {
    double y;
    double slope, bend; /* dy/de, and the derivative of its logarithm */
    double root;        /* sqrt(1 + (e + bias)^2), so that dh/dskew = root h' */
} nv_unit_output;

/* Expectations over e. */
typedef struct {
    double mean, variance; /* of y */
    double information;    /* E[d^2], where d is the slope of y's log density */
    /* For each parameter t: dy/dt has the part -drift - growth y, from the centre and spread. */
    double drift[NV_UNIT_PARAMETERS], growth[NV_UNIT_PARAMETERS];
    double fisher[NV_UNIT_PARAMETERS];
} nv_unit_moments;

/* Finds the centre and the spread. */
nv_unit nv_skewed_unit(double bias, double skew);

nv_unit_output nv_unit_at(const nv_unit *unit, double e);

nv_unit_moments nv_unit_integrate(const nv_unit *unit);

/* dy/dt, at a fixed e */
double nv_unit_sensitivity(const nv_unit_moments *moments, nv_unit_output at, int t);

#endif
