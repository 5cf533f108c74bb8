/* Products with E[hess l], over a slot's last half of draws: from the model's Hessian, or else from
 * differences of its gradient. They are for straight after nv_estimate(). */
#ifndef NATVI_FIT_STEP_PRODUCTS_H
#define NATVI_FIT_STEP_PRODUCTS_H

#include "fit/estimate/iteration.h"

enum {
    NV_PRODUCT_TALLIES = 2 /* doubles that follow the products, as work space */
};

typedef struct {
    nv_iteration *it;
    const nv_slot *slot;
    const double *component; /* whose whitened coordinates they are in */
    int64_t draws, stride;   /* differences are at every stride-th of the half's first draws */
    int64_t most;            /* vectors at a time */
    double *work;            /* most x p */
} nv_products;

/* Collective over the group. products (most x p, and the tallies) = vectors B^-1 E[hess l] B^-T.
 * Returns false if there is no product, or if any member has a `count` of 0. */
bool nv_hessian_products(const nv_products *self, int64_t count, const double *vectors,
                         double *products);

#endif
