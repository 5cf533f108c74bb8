/* The Kronecker structure: a matrix Gaussian for each of the matrices that tile the coordinates
 * (Lin, Nielsen, Khan and Schmidt 2021, appendix I).
 *
 * A d x q matrix W, in C order, has the factor U (x) V, which takes it to U W V^T. The left side U
 * and the right side V each belong to a group of their own, whose table does all the algebra.
 *
 * A tangent is X_U (x) I + I (x) X_V. A multiple of the identity could go to either side, which is
 * why the paper's Fisher matrix is singular, and why its block-diagonal one moves the scale twice.
 * Here X_V has no trace, so the two terms are orthogonal and the natural gradient is exact. They
 * are stored as sqrt(q) X_U and sqrt(d) X_V. Likewise, det V is kept at 1. */
#ifndef NATVI_STRUCTURE_KRONECKER_H
#define NATVI_STRUCTURE_KRONECKER_H

#include "structure/structure.h"

enum {
    NV_LEFT,
    NV_RIGHT,
    NV_KRONECKER_PROBES = 8 /* products at a time, in an accumulator */
};

typedef struct {
    nv_structure *group;     /* without scratch */
    int64_t factor, tangent; /* its offsets in those of the whole structure */
} nv_side;

typedef struct {
    int64_t offset; /* of its first coordinate */
    int64_t d, q;
    nv_side sides[2];
} nv_kronecker_matrix;

/* An nv_structure's `details`. The scratch is two tiles, the sides' scratch, and a spare part. */
typedef struct {
    const nv_kronecker_matrix *first, *end;
    int64_t tile;  /* doubles in a tile, which holds one matrix or more */
    int64_t spare; /* where that part starts */
} nv_kronecker;

extern const nv_structure_ops nv_kronecker_ops;

#endif
