/* The Cholesky factors Q = L L^T of several sparse matrices with one pattern, a lane each, and
 * their derivatives in reverse mode (Smith 1995), which CHOLMOD lacks. */
#ifndef NATVI_EFFECTS_FACTOR_H
#define NATVI_EFFECTS_FACTOR_H

#include "effects/lanes.h"
#include "structure/sparse/cholesky.h"

#define NV_MOST_UPDATES 0x1p25

typedef struct {
    int64_t side;
    const int64_t *starts; /* of the columns, each of which begins with its diagonal */
    const int32_t *rows;
    int32_t *targets;   /* the entry that each update changes, column by column */
    int64_t updates;    /* in all */
    nv_lanes *entries;  /* of Q's lower triangle, and then of L */
    nv_lanes *inverses; /* side: 1 / L_jj */
    nv_lanes *adjoints; /* a function's derivatives in the entries of L, and then of Q */
} nv_lane_factor;

/* The multiplications of one factorisation. */
double nv_count_updates(int64_t side, const int64_t *starts);

/* Returns false if the pattern is not a Cholesky factor's, or if memory fails, which marks the
 * arena. */
bool nv_lane_factor_create(nv_arena *arena, int64_t side, const nv_elimination *pattern,
                           nv_lane_factor *self);

/* The place of entry (i, j) or of its mirror image; or -1. */
int64_t nv_lane_factor_find(const nv_lane_factor *self, int64_t i, int64_t j);

/* A lane whose matrix is not positive definite is left not finite. */
void nv_lane_factorise(const nv_lane_factor *self);

/* In place: L^-1 v, L^-T v and L^T v. */
void nv_lane_solve(const nv_lane_factor *self, nv_lanes *v);
void nv_lane_solve_transposed(const nv_lane_factor *self, nv_lanes *v);
void nv_lane_multiply_transposed(const nv_lane_factor *self, nv_lanes *v);

/* Adds log det L. */
void nv_lane_add_log_determinant(const nv_lane_factor *self, nv_lanes *sum);

/* Turns `adjoints` from those of L into those of Q. */
void nv_lane_factor_reverse(const nv_lane_factor *self);

#endif
