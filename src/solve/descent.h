/* Limited-memory BFGS on l, for many points at once, so that the model sees one batch. It is only
 * for finding modes. Nothing here is collective. Unlike line_search.h, a walker has one trial
 * in each batch, so it takes the first that descends, and carries its size to the next direction.
 */
#ifndef NATVI_SOLVE_DESCENT_H
#define NATVI_SOLVE_DESCENT_H

#include "model/target.h"

enum {
    NV_DESCENT_MEMORY = 12
};

typedef struct {
    int64_t dimension;
    bool active;
    double value;
    double *point; /* p */
    /* The rest is in units of the scales. */
    double *gradient, *direction; /* p */
    double *ring;                 /* of NV_DESCENT_MEMORY pairs; see lbfgs.h */
    double curvatures[NV_DESCENT_MEMORY];
    int64_t pairs; /* ever stored */
    double step, length;
} nv_walker;

typedef struct {
    int64_t count;
    nv_walker *walkers;
    const double *scales; /* p */
    double *points, *values, *gradients;
} nv_descent;

/* The caller checks the arena. */
nv_descent nv_descent_allocate(nv_arena *arena, int64_t dimension, int64_t count,
                               const double *scales);

/* Starts a walker from its `point`, pulled towards `centre` until the model is finite. */
void nv_descent_launch(nv_target *target, const nv_descent *descent, nv_walker *walker,
                       const double *centre);

/* One evaluation for each active walker. One that can descend no further becomes inactive. */
void nv_descent_advance(nv_target *target, const nv_descent *descent);

#endif
