/* Riemannian descent with momentum on a product of manifolds (Tran, Nguyen and Nguyen 2021,
 * algorithm 1):
 *
 *     Y <- omega Y + (1 - omega) Proj(direction),   x' = R_x(-step Y),   Y <- Transport_(x, x')(Y).
 */
#ifndef NATVI_MANIFOLD_MOMENTUM_H
#define NATVI_MANIFOLD_MOMENTUM_H

#include "manifold/manifold.h"

enum {
    NV_MOST_MANIFOLDS = 4
};

/* A point or a tangent is its parts', end to end. */
typedef struct {
    int count;
    nv_manifold parts[NV_MOST_MANIFOLDS];
    int64_t offsets[NV_MOST_MANIFOLDS];
    int64_t size, work_size;
} nv_product;

/* A zeroed product has no parts. */
void nv_product_append(nv_product *product, nv_manifold part);

void nv_product_project(const nv_product *product, const double *point, double *vector,
                        double *work);

/* The first equation, for a direction that has been projected. */
void nv_product_blend(const nv_product *product, double omega, const double *direction,
                      double *momentum);

/* The other two, with a step for each part. */
void nv_product_step(const nv_product *product, const double *steps, const double *point,
                     double *momentum, double *next, double *work);

#endif
