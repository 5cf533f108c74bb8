/* Univariate exponential families, as independent factors (Lin et al. 2021, appendix G). Each has
 * one or two parameters tau, which are its natural ones up to sign and shift. distributions.c has
 * the distributions, and univariate.c the general family that they share. */
#ifndef NATVI_FAMILY_UNIVARIATE_H
#define NATVI_FAMILY_UNIVARIATE_H

#include "family/general.h"

typedef enum {
    NV_HALF_LINE, /* w = log x */
    NV_INTERVAL,  /* w = logit x */
    NV_TWO_POINTS /* w = x; tau is a logit, and not positive as all others are */
} nv_univariate_support;

/* Derivatives at one draw. */
typedef struct {
    double path[2];  /* dw / dtau, at fixed random numbers */
    double slope;    /* d log q / dw */
    double score[2]; /* d log q / dtau, at fixed w */
} nv_univariate_slopes;

/* A family kind's `details`. A draw comes from two uniform numbers u. */
typedef struct {
    nv_univariate_support support;
    int count;            /* of parameters */
    const char *names[2]; /* of their arrays */
    double least[2];      /* the automatic step keeps them above these */
    bool rigid;           /* its one parameter only shifts w */
    void (*start)(double mean, double scale, double *tau);
    double (*centre)(const double *tau);
    double (*draw)(const double *tau, const double *u);
    double (*log_density)(const double *tau, double w);
    /* `u` is NULL if only the score is wanted. */
    nv_univariate_slopes (*slopes)(const double *tau, const double *u, double w);
    /* The Fisher matrix's entries 00, 01 and 11. With one parameter, only the first. */
    void (*fisher)(const double *tau, double *entries);
} nv_univariate;

/* The second has no gradients along a path. */
extern const nv_general_family nv_continuous_factors, nv_discrete_factors;

extern const nv_family_kind nv_gamma_family, nv_beta_family, nv_exponential_family,
    nv_inverse_gaussian_family, nv_bernoulli_family;

#endif
