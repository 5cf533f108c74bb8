/* Dense references for the structures. A group is known to the suites by a basis of its local
 * space alone: projections, local coordinates and the group's pattern all follow from that. A new
 * group joins by adding its basis to the table in bases.c. */
#ifndef NATVI_TESTS_STRUCTURE_REFERENCE_H
#define NATVI_TESTS_STRUCTURE_REFERENCE_H

#include "matrix.h"

#include "structure/structure.h"

/* Sparse p x p matrices M_e, whose symmetric parts are orthogonal to each other. */
typedef struct {
    int64_t element, row, column;
    double value;
} basis_entry;

typedef struct {
    int64_t size;
    int64_t right; /* how many, at the end, are the right sides of kronecker */
    int64_t entry_count, capacity;
    basis_entry *entries;
} basis;

/* The basis for a spec whose `dense` is filled in. The test fails if there is none. */
basis local_basis(const nv_structure_spec *spec);

/* For the block structures and `full`: 0, 1 or 2 for each coordinate in the head, the middle or
 * the tail. NULL for any other group. */
const int *coordinate_levels(const nv_structure_spec *spec);

/* A structure, and a random factor of it. */
typedef struct {
    const nv_structure *structure;
    const nv_structure_ops *ops;
    int64_t p;
    basis basis;
    uint32_t seed; /* the first of a hundred that are the example's own */
    double *factor;
    double *b; /* the factor as a matrix */
} example;

enum {
    ANY_SIZE = 1000,
    GROUPS = 1,
    OTHERS = 2 /* which have no basis; test_located.c finds theirs from the factor */
};

/* Calls `check` on every registered structure of these kinds, in many shapes of up to `largest`
 * coordinates. What it takes from test_arena lasts for the call. */
void for_examples_of(int kinds, int64_t largest, void (*check)(const example *e));

#define for_each_example(largest, check) for_examples_of(GROUPS | OTHERS, largest, check)
#define for_each_group(largest, check) for_examples_of(GROUPS, largest, check)

/* The structure, with its scratch. */
nv_structure *new_structure(const nv_structure_spec *spec);

/* A factor as a matrix, by its action on the identity. */
double *matrix_of(const example *e, const double *factor);
/* B B^T */
double *precision_of(const example *e, const double *factor);
/* Space for a factor, full of NaN. */
double *unset_factor(const example *e);
/* The structure's tangent Proj(x), for a symmetric matrix x. */
double *tangent_of(const example *e, const double *x);
/* The structure's tangent Proj(B^-1 H B^-T), by way of an accumulator. */
double *whitened(const example *e, const double *factor, const double *h);

/* A step of either kind: advance() with a floor, or retract() for a floor of 0. */
double *stepped(const example *e, const double *factor, const double *tangent, double step,
                double floor);

/* sum_e coordinates_e M_e */
double *local_matrix(const example *e, const double *coordinates);
/* The coordinates of the local M with M + M^T = Proj(x). */
double *local_coordinates(const example *e, const double *x);
/* Proj(x) */
double *projected(const example *e, const double *x);
/* h(M) = I + M + M^2 / 2 */
double *h_of(int64_t p, const double *m);

/* h(step M) for the local M of these coordinates. Each side of kronecker has an h of its own. */
double *local_step(const example *e, const double *coordinates, double step);

/* A dense matrix as an operator. */
typedef struct {
    int64_t p;
    const double *matrix;
} matrix_context;

nv_operator matrix_operator(matrix_context *context);

/* The arrays agree to `tolerance`, in the sense of difference(). */
#define CHECK_SAME(count, actual, expected, tolerance)                                             \
    check_close(difference((count), (actual), (expected)), 0, (tolerance), #actual, __FILE__,      \
                __LINE__)

#endif
