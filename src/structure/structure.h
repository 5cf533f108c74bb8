/* Matrix groups for the factor B of a precision matrix B B^T (Lin, Nielsen, Khan and Schmidt 2021).
 *
 * An nv_structure describes a group, and is shared by all components. Its functions work on three
 * kinds of flat array, which the caller owns:
 *
 *   factor   an element B of the group
 *   tangent  a symmetric matrix X in the span of {M + M^T}, M in the group's local space. It is
 *            packed so that the plain dot product of two tangents is their Frobenius product.
 *   accumulator  as much of a symmetric H as it takes to find Proj(B^-1 H B^-T); linear in H
 *
 * Proj is the orthogonal projection onto the tangents. Batches are count x p, a vector a row, in
 * the model's own order of coordinates; a count may be 0. Nothing here allocates or fails: numbers
 * that are not finite give a result that is not finite.
 *
 * The parts of a factor give B as follows, in numpy. For `full`, B = factor, which is lower
 * triangular. For the block structures, where a part that would be empty is left out:
 *
 *   head, tail = dense[:rank[0]], dense[rank[0]:]   # swapped if the name ends in "lower"
 *   B = np.diag(factor_diagonal)
 *   B[head, :] += factor_rows                       # len(head) x p
 *   B[:, tail] += factor_columns.T                  # len(tail) x p
 *
 * In both cases log det B is the sum of the logarithms of B's diagonal, which is positive. For
 * `circulant`, B x = ifft2(factor_spectrum * fft2(x)), and for `toeplitz`, B[i, i + j] =
 * factor_lags[j].
 *
 * `factor` and `sparse` are no groups, so their tangents depend on the factor that they are at: see
 * nv_locate(). Their dot product may also overstate a length, which only shortens a step. */
#ifndef NATVI_STRUCTURE_STRUCTURE_H
#define NATVI_STRUCTURE_STRUCTURE_H

#include "base/linear.h"
#include "parallel/subcomm.h"

typedef struct nv_structure nv_structure;

#define NV_SETTINGS 6

/* For kronecker: matrices that tile the coordinates, each in C order; see groups.h. */
typedef struct {
    const char *sides[2];  /* the structures over a matrix's rows and over its columns */
    int64_t rank[2];       /* of each side's blocks, as far as the side has room */
    int64_t count;         /* of matrices; or 0 for one column with diagonal sides */
    const int64_t *shapes; /* count x 2, which the caller keeps */
} nv_kronecker_spec;

/* For sparse: B[order[i], order[j]] = L[i, j], where L is lower triangular and has the pattern of a
 * Cholesky factor. Without the arrays, L is diagonal. */
typedef struct {
    const int64_t *order;  /* p */
    const int64_t *starts; /* p + 1: where each of L's columns begins among its entries */
    const int32_t *rows;   /* of the entries, rising within each column */
} nv_elimination;

/* Which group. The block structures have up to two dense blocks, of distinct coordinates. */
typedef struct {
    const char *name; /* as in the input: diagonal, full, upper, ... */
    int64_t dimension;
    int64_t rank[2];      /* the blocks' sizes: k for upper and lower, k1 and k2 for Heisenberg */
    const int64_t *dense; /* rank[0] + rank[1] coordinates, or NULL for the papers' choice: the
                             first rank[0] and the last rank[1] */
    int64_t grid[2];      /* for circulant: rows and columns, or zeros for one row */
    int64_t bandwidth;    /* for toeplitz: the longest lag in a step, or 0 for p - 1 */
    int64_t settings[NV_SETTINGS]; /* for a general family, which has no group: family/general.h */
    nv_kronecker_spec kronecker;
    nv_elimination elimination;
} nv_structure_spec;

/* A named piece of a factor, as the output file stores it. The pieces tile the factor. */
typedef struct {
    const char *name;
    int rank; /* 1 or 2 */
    int64_t shape[2];
    const char *axes[2]; /* names; one that runs over all p coordinates starts with "coordinate" */
    int64_t offset;      /* into the factor */
} nv_factor_part;

typedef enum {
    NV_B,                   /* x <- B x */
    NV_B_TRANSPOSED,        /* x <- B^T x */
    NV_B_INVERSE,           /* x <- B^-1 x */
    NV_B_INVERSE_TRANSPOSED /* x <- B^-T x */
} nv_action;

typedef struct {
    /* B = diag(diagonal), which is positive; or a multiple of I, if the group has no other */
    void (*set_diagonal)(const nv_structure *self, const double *diagonal, double *factor);
    /* B <- multiplier B */
    void (*scale)(const nv_structure *self, double multiplier, double *factor);
    /* Acts in place on each vector of the batch. */
    void (*act)(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                double *vectors);
    double (*log_determinant)(const nv_structure *self, const double *factor);
    /* variances = diag (B B^T)^-1 */
    void (*variances)(const nv_structure *self, const double *factor, double *variances);
    /* precisions = diag B B^T */
    void (*precisions)(const nv_structure *self, const double *factor, double *precisions);
    /* matrix = B B^T, as an accumulator. Only a group whose accumulator of H is the tangent Proj(H)
     * has this; else NULL. */
    void (*dense_precision)(const nv_structure *self, const double *factor, double *matrix);

    /* Only for a structure that is no group; see nv_locate(). */
    void (*locate)(const nv_structure *self, const double *factor);
    /* X += Proj(sum_s (a_s b_s^T + b_s a_s^T) / 2) */
    void (*add_outer)(const nv_structure *self, int64_t count, const double *a, const double *b,
                      double *tangent);
    /* Optional. Like add_outer() where the sum of the r_s z_s^T is symmetric on average, but with
     * less noise: of each two mirrored entries it takes the one in which z has the denser side. */
    void (*add_responses)(const nv_structure *self, int64_t count, const double *z, const double *r,
                          double *tangent);
    /* X += multiple I */
    void (*add_identity)(const nv_structure *self, double multiple, double *tangent);
    /* product = X vector */
    void (*apply_tangent)(const nv_structure *self, const double *tangent, const double *vector,
                          double *product);
    /* Only for a group whose accumulate_hessian() may need p products: whether h spares it. */
    bool (*accumulates_quickly)(const nv_structure *self, const nv_operator *h);
    /* Adds H to an accumulator that starts as zeros. Unless the structure is spread, the operator
     * may call its act(), precisions() and dense_precision(), on any factor. */
    void (*accumulate_hessian)(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator);
    /* Turns an accumulator of H, in place, into the tangent Proj(B^-1 H B^-T). */
    void (*whiten_accumulator)(const nv_structure *self, const double *factor, double *accumulator);
    /* Optional, where it is quicker than an accumulator; see nv_whiten_identity(). */
    void (*whiten_identity)(const nv_structure *self, const double *factor, double *tangent);

    /* The papers' step: updated = B h(M), with h(M) = I + M + M^2 / 2 and M + M^T = step X.
     * Only B B^T matters, so dense blocks are brought back to triangular form. */
    void (*retract)(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double *updated);
    /* A step that agrees with retract() to first order and stays sound for any X: updated = B C,
     * where C is the Cholesky factor of I + step X within the group's pattern, with each pivot
     * block's eigenvalues raised to at least `floor`, in (0, 1). */
    void (*advance)(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated);
    /* Only with a head. Like advance(), but X's entries between the head and the rest come already
     * solved: the rest's whitened regression on the head moves by minus `step` times them, and they
     * take nothing from the head's pivot block. */
    void (*regress)(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated);
} nv_structure_ops;

struct nv_structure {
    const nv_structure_ops *ops;
    nv_structure_spec spec; /* with `dense` filled in */
    int64_t dimension;      /* p */
    int64_t factor_size;    /* doubles in a factor */
    int64_t tangent_size;   /* doubles in a tangent, and in an accumulator */
    bool complete;          /* the group reaches every precision matrix */
    int64_t head_size;      /* coordinates with a dense row of B, on which the rest regress */
    const int64_t *head;
    nv_factor_part *parts;
    int part_count;
    /* NULL, unless factors and tangents are spread over it; see spread.h. The two sizes above are
     * then one rank's, and a sum over a tangent ends with nv_subcomm_sum(). */
    nv_subcomm *subcomm;
    int64_t whole_factor_size, whole_tangent_size;
    const void *details; /* the group's own */

    /* Work space, which the creator's caller allocates once it knows that there is room. To read
     * factors (the functions up to dense_precision()), read_scratch_size doubles are enough. */
    int64_t scratch_size, read_scratch_size;
    double *scratch;
};

/* The registered names, NULL-ended. */
extern const char *const nv_structure_names[];

/* Two of them. A structure's spec has the very pointer. */
extern const char nv_loadings_name[], nv_sparse_name[];
/* Those that can be a side of kronecker. */
extern const char *const nv_side_names[];

bool nv_kronecker_same(const nv_kronecker_spec *a, const nv_kronecker_spec *b);

/* Tangents are at this factor from now on: until the next such call, or the next function that is
 * given a factor and a tangent or an accumulator. */
static inline void nv_locate(const nv_structure *self, const double *factor)
{
    if (self->ops->locate)
        self->ops->locate(self, factor);
}

/* Whether the two are one structure. */
bool nv_structure_same(const nv_structure_spec *a, const nv_structure_spec *b);

/* tangent = Proj(B^-1 B^-T) */
void nv_whiten_identity(const nv_structure *self, const double *factor, double *tangent);

/* Makes a full structure that is not spread accumulate products with H, and never H itself. That is
 * slower, but holds for a far worse condition number. Any other structure stays as it is. */
void nv_full_use_products(nv_structure *self);

/* How many dense blocks the named structure has: 0, 1 or 2. */
int nv_structure_block_count(const char *name);

/* The name, with the grid, the bandwidth or the sides where it has them. */
const char *nv_structure_title(nv_arena *arena, const nv_structure_spec *spec);

/* For whatever completes a structure. A failure marks the arena. */
void nv_structure_add_part(nv_arena *arena, nv_structure *self, nv_factor_part part);

/* Allocates O(p) at most, beside a copy of any elimination, and leaves `scratch` NULL. Blocks that
 * do not fit the dimension, and repeated or out-of-range coordinates, are NATVI_BAD_INPUT. The rank
 * of a block that the structure does not have is taken as 0. */
natvi_status nv_structure_create(nv_arena *arena, const nv_structure_spec *spec,
                                 nv_structure **structure, natvi_error *error);

#endif
