/* A fit on a small dense target, for the suites of this folder. */
#ifndef NATVI_TESTS_FIT_RIG_H
#define NATVI_TESTS_FIT_RIG_H

#include "harness.h"

#include "fit/loop/fit.h"

enum {
    P = 6
};

/* l(w) = sum_i f((A w - c)_i), with f(x) = x^2 / 2 + quartic x^4 / 4. */
typedef struct {
    double a[P * P], c[P];
    double quartic;
    double edge;           /* l is not finite where w_0 is above this */
    int64_t beyond;        /* such evaluations so far */
    double hessian[P * P]; /* the weighted sum of the last batch's */
} target;

target *random_target(double quartic, uint32_t seed);

/* The structure of this name in P dimensions, with its scratch. */
nv_structure *structure_named(const char *name);

/* An element of the group that is moderately far from I. */
void random_factor(const nv_structure *structure, uint32_t seed, double *factor);

/* A started fit with a fixed step. The options' other fields are filled in. */
nv_fit *start_fit(target *goal, const char *structure, nv_fit_options options);

/* Proj(B^-1 H B^-T), for a dense matrix H. */
double *whitened_matrix(const nv_structure *structure, const double *factor, const double *h);

#endif
