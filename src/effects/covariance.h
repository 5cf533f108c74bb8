/* The covariance A A^T of a term's k correlated effects, a point to a lane. Its coordinates are the
 * k log standard deviations; and for each pair a < b, by b and then a, the inverse tanh of their
 * partial correlation given the effects before a (Lewandowski, Kurowicka and Joe 2009). */
#ifndef NATVI_EFFECTS_COVARIANCE_H
#define NATVI_EFFECTS_COVARIANCE_H

#include "base/arena.h"
#include "effects/lanes.h"

typedef struct {
    int64_t width;         /* k */
    int64_t sd_at, cor_at; /* in a point */
    /* k x k each */
    nv_lanes *root, *inverse; /* A and A^-1, lower triangular */
    nv_lanes *precision;
    nv_lanes *adjoint; /* a function's symmetric derivative in the precision, for the gradient */
    nv_lanes *work;
    nv_lanes *partials, *secants; /* tanh and 1 / cosh of each pair's coordinate */
} nv_covariance;

/* A failure marks the arena. */
nv_covariance nv_covariance_allocate(nv_arena *arena, int64_t width, int64_t sd_at, int64_t cor_at);

/* From `count` points of p coordinates: at least one, and at most a lane each. */
void nv_covariance_set(const nv_covariance *self, int64_t count, const double *points, int64_t p);

/* Adds `multiple` log det A. */
void nv_covariance_add_log_determinant(const nv_covariance *self, double multiple, nv_lanes *sum);

/* Adds the gradients of the function that `adjoint` is of, plus `multiple` log det A. */
void nv_covariance_add_gradients(const nv_covariance *self, double multiple, int64_t count,
                                 double *gradients, int64_t p);

/* Replaces the pairs' coordinates by their correlations. */
void nv_covariance_put_correlations(const nv_covariance *self, int64_t count, double *points,
                                    int64_t p);

#endif
