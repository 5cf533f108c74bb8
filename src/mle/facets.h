/* The facets of the rows' convex hull that are nearest to their centre. At an infinite slant the
 * skew-normal is a half-normal whose edge touches the hull. On whitened rows its log likelihood is
 * the Gaussian's plus n (log 2 - log(1 + h^2) / 2), where h is the distance to that edge. */
#ifndef NATVI_MLE_FACETS_H
#define NATVI_MLE_FACETS_H

#include "base/arena.h"
#include "base/random.h"

#include <mpi.h>

typedef struct {
    MPI_Comm world;
    int64_t d, count;
    double *normals;  /* count x d: of length 1, and pointing inwards */
    double *depths;   /* count: how far behind the centre the last row is */
    double *lasts;    /* count x d: those rows */
    double *own;      /* count: the depths of this rank's rows */
    int64_t *rows;    /* count: which those are */
    double *products; /* a block of rows x count */
} nv_facets;

/* Rough operations for each row and each direction. */
double nv_facets_cost(int64_t d);

/* Not collective. Room for a search from `count` directions. */
nv_facets nv_facets_allocate(nv_arena *arena, MPI_Comm world, int64_t d, int64_t count);

/* Collective. Turns random directions until their depths are least, over each rank's `rows` x d
 * whitened rows. The minima are local, and approximate. */
void nv_facets_find(const nv_facets *self, nv_stream stream, int64_t rows, const double *z);

/* Not collective. Returns the least depth, with its normal, and strikes off all that are like it.
 * Infinite once none is left. */
double nv_facets_take(const nv_facets *self, double *normal);

#endif
