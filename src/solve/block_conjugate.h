/* Block conjugate gradients, for A x = r with a symmetric A and several r. They share their search
 * directions, so a direction that is hard for all of them is found only once. */
#ifndef NATVI_SOLVE_BLOCK_CONJUGATE_H
#define NATVI_SOLVE_BLOCK_CONJUGATE_H

#include "base/linear.h"

typedef struct {
    int64_t size, count; /* A is size x size, and there are `count` right-hand sides */
    void *context;
    /* products = vectors A, for `rows` of them; there is room for `count`. Returning false ends the
     * solve. It is called with no rows when this rank has finished, and must then return false, so
     * that ranks that round differently can stop together. */
    bool (*multiply)(void *context, int64_t rows, const double *vectors, double *products);
    double relative, absolute; /* tolerances on the residuals' sum of squares */
    int most_rounds;
    double *residuals; /* count x size. In: each r. */
    double *work;      /* nv_block_system_work() */
} nv_block_system;

static inline int64_t nv_block_system_work(int64_t size, int64_t count)
{
    return count * (2 * size + count);
}

/* Sets the solutions, count x size, and `decrements`, count x count, to each x_i . r_j. It stops
 * short at a direction that has no positive curvature. Returns whether it took a step. */
bool nv_block_conjugate_gradients(const nv_block_system *system, double *solutions,
                                  double *decrements);

#endif
