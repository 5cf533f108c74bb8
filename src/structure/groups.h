/* What the groups share. Each gives the registry a function that completes a structure whose `spec`
 * and `dimension` are set and valid. The registry checks the arena afterwards. */
#ifndef NATVI_STRUCTURE_GROUPS_H
#define NATVI_STRUCTURE_GROUPS_H

#include "base/fourier.h"
#include "structure/structure.h"

#include <math.h>

natvi_status nv_full_create(nv_arena *arena, nv_structure *self, natvi_error *error);

/* The spec's first block is the head and its second the tail, unless the name ends in "lower". */
natvi_status nv_blocks_create(nv_arena *arena, nv_structure *self, natvi_error *error);

/* These two check the spec's grid or bandwidth, and fill in its default. */
natvi_status nv_circulant_create(nv_arena *arena, nv_structure *self, natvi_error *error);
natvi_status nv_toeplitz_create(nv_arena *arena, nv_structure *self, natvi_error *error);

natvi_status nv_kronecker_create(nv_arena *arena, nv_structure *self, natvi_error *error);
const char *nv_kronecker_title(nv_arena *arena, const nv_kronecker_spec *spec);

/* `factor`, whose first rank counts its loadings, and `sparse`. They are no groups. */
natvi_status nv_loadings_create(nv_arena *arena, nv_structure *self, natvi_error *error);
natvi_status nv_sparse_create(nv_arena *arena, nv_structure *self, natvi_error *error);

/* NATVI_BAD_INPUT if a factor of `rows` x p numbers is so large that sizes would overflow. */
natvi_status nv_structure_check_size(const nv_structure *self, int64_t rows, natvi_error *error);

/* The entries of nv_structure_ops that no two groups share, from functions of the same names. */
#define NV_OWN_OPERATIONS                                                                          \
    .set_diagonal = set_diagonal, .act = act, .log_determinant = log_determinant,                  \
    .variances = variances, .precisions = precisions, .add_outer = add_outer,                      \
    .apply_tangent = apply_tangent, .accumulate_hessian = accumulate_hessian, .retract = retract,  \
    .advance = advance

/* Entries that some do share: for a factor that is linear in B, for a tangent that starts with X's
 * eigenvalues or diagonal, and for an accumulator that takes p products and is the tangent. */
void nv_scale_entries(const nv_structure *self, double multiplier, double *factor);
void nv_shift_entries(const nv_structure *self, double multiple, double *tangent);
bool nv_never_quickly(const nv_structure *self, const nv_operator *h);
void nv_already_whitened(const nv_structure *self, const double *factor, double *accumulator);

/* For a structure that is no group, and so has no B h(M). */
void nv_retract_by_advance(const nv_structure *self, const double *factor, const double *tangent,
                           double step, double *updated);

/* The multiple of I that stands in for a diagonal matrix: the one with the same determinant. */
double nv_geometric_mean(int64_t count, const double *diagonal);

/* tangent += Proj(B^-1 H B^-T), or Proj(H) if `factor` is NULL, exactly, from p products with H.
 * `work` is 3 p. */
void nv_project_by_products(const nv_structure *self, const double *factor, const nv_operator *h,
                            double *work, double *tangent);

/* An eigenvalue, raised to the floor. One that is not finite stays so. */
static inline double nv_floored(double eigenvalue, double floor)
{
    return isfinite(eigenvalue) ? fmax(eigenvalue, floor) : NAN;
}

/* Power series in x, cut off after n terms. They multiply as triangular Toeplitz matrices do. Each
 * function takes O(n log n). */
typedef struct nv_series {
    int64_t length;                  /* n */
    nv_fourier fourier;              /* of at least 2 n points, so that no product wraps round */
    double *waves;                   /* room for one transform, which any function may use */
    const struct nv_series *shorter; /* of half the length, for inverses; NULL for a short series */
} nv_series;

/* The caller checks the arena. */
const nv_series *nv_series_create(nv_arena *arena, int64_t length);

/* v_i <- sum_j a_j v_(i - j) for `count` vectors, or if `transposed` sum_j a_j v_(i + j). */
void nv_series_multiply(const nv_series *self, const double *a, bool transposed, int64_t count,
                        double *vectors);

/* inverse = 1 / a. `work` is n. */
void nv_series_invert(const nv_series *self, const double *a, double *inverse, double *work);

/* a <- exp(a). `work` is n. */
void nv_series_exponentiate(const nv_series *self, double *a, double *work);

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
