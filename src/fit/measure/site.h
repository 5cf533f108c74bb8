/* A Gaussian as the first rank measures the model around it. Nothing in this folder is collective,
 * but for nv_serve() and nv_measure(). */
#ifndef NATVI_FIT_MEASURE_SITE_H
#define NATVI_FIT_MEASURE_SITE_H

#include "base/random.h"
#include "fit/measure/service.h"
#include "structure/structure.h"

typedef struct {
    nv_service *service;
    nv_stream stream;
    int64_t p;
    double *mean;
    double *scales; /* p: each coordinate's standard deviation, given the others */

    /* The Hessian H is the mean of those at an antithetic pair of draws. At the mean itself, that
     * of a hierarchical model is often indefinite. */
    double *pair, *pair_gradients; /* 2 x p */
    double *points, *gradients;    /* work: 2 NV_PROBES x p */
    double difference;             /* the step of a product, as a share of its vector */
} nv_measuring_site;

enum {
    NV_PROBES = 8 /* directions at a time */
};

/* The parts of a site's stream. */
typedef enum {
    NV_FOR_SCALES,
    NV_FOR_DESCENT,
    NV_FOR_PAIR,
    NV_FOR_PATTERN,
    NV_FOR_KINKS,
    NV_FOR_LANCZOS,
    NV_FOR_SCORE
} nv_site_use;

/* Vector `index` of p standard normal numbers for that use; or their signs. */
void nv_site_normals(const nv_measuring_site *self, nv_site_use use, int64_t index, double *vector);
void nv_site_signs(const nv_measuring_site *self, nv_site_use use, int64_t index, double *vector);

/* Chooses pair `index`, from the Gaussian that has this factor, or nearer its mean where the model
 * rejects that. Sets the difference, and returns whether products can be taken. */
bool nv_site_choose_pair(nv_measuring_site *self, const nv_structure *structure,
                         const double *factor, int64_t index);

/* A difference that reaches across kinks, between which the Hessian shows nothing. */
#define NV_LONG_DIFFERENCE 1.5

/* vectors <- H vectors, by differences of gradients. Each is at most about a draw long. */
void nv_site_multiply(const nv_measuring_site *self, int64_t count, double *vectors);

/* E[l + log q] for this factor, but for a constant, on draws that are the same for any factor. It
 * is infinite if one of them is rejected. */
double nv_site_score(const nv_measuring_site *self, const nv_structure *structure,
                     const double *factor);

#endif
