/* The two-loop recursion of limited-memory BFGS (Nocedal and Wright 2006, algorithm 7.4). */
#ifndef NATVI_SOLVE_LBFGS_H
#define NATVI_SOLVE_LBFGS_H

#include "base/linear.h"

enum {
    NV_MOST_PAIRS = 30
};

/* A ring of pairs: a move s, and then the change y in the gradient. A vector is in `pieces` of
 * `width`, and each piece has its own ring, `stride` after the last. */
typedef struct {
    const double *ring;
    const double *curvatures; /* s . y for each place in the ring; NULL if all are 1 */
    int64_t pairs, capacity;  /* ever stored, and held */
    int64_t pieces, width, stride;
} nv_lbfgs;

/* vector <- H vector, for the inverse Hessian H that the pairs make of the one that `first`
 * applies. */
void nv_lbfgs_apply(const nv_lbfgs *self, void (*first)(const void *context, double *vector),
                    const void *context, double *vector);

#endif
