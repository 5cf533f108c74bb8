/* Limited-memory BFGS for many points at once, so that the function sees one batch. Unlike
 * line_search.h, a walker has one trial in each batch, so it takes the first that descends, and
 * carries its size to the next direction. Nothing here is collective. */
#ifndef NATVI_SOLVE_DESCENT_H
#define NATVI_SOLVE_DESCENT_H

#include "base/arena.h"

enum {
    NV_DESCENT_MEMORY = 12,
    NV_WALKER_VECTORS = 2 * NV_DESCENT_MEMORY + 5
};

typedef struct {
    int64_t dimension;
    bool active;
    double value;                         /* NaN until the function has been finite at `point` */
    double *point, *gradient, *direction; /* p */
    double *ring;                         /* of NV_DESCENT_MEMORY pairs; see lbfgs.h */
    double curvatures[NV_DESCENT_MEMORY];
    int64_t pairs; /* ever stored */
    double step;
} nv_walker;

typedef struct {
    void (*evaluate)(void *context, int64_t count, const double *points, double *values,
                     double *gradients);
    void *context;
    int64_t count;
    nv_walker *walkers;
    double *points, *values, *gradients;
} nv_descent;

/* The caller checks the arena, and sets the function. */
nv_descent nv_descent_allocate(nv_arena *arena, int64_t dimension, int64_t count);

/* Starts a walker from its `point`, which is pulled towards 0 until the function is finite. */
void nv_walker_launch(nv_walker *walker);

/* One evaluation for each active walker, of which it returns the count. One that can descend no
 * further becomes inactive. */
int64_t nv_descent_advance(const nv_descent *descent);

#endif
