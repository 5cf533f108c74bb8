/* Square matrices that lie block-cyclic over a sub-communicator (Blackford et al. 1997, ScaLAPACK
 * Users' Guide, chapter 4). They are in ScaLAPACK's order, by columns, so a lower triangular B in C
 * order is seen here as the upper triangular U = B^T.
 *
 * Every rank's array has the size of the largest part, and is padded with zeros. That gives all
 * ranks of a sub-communicator the same offsets and message lengths, and so the same rounding. */
#ifndef NATVI_STRUCTURE_CYCLIC_H
#define NATVI_STRUCTURE_CYCLIC_H

#include "parallel/subcomm.h"

enum {
    NV_CYCLIC_BLOCK = 128 /* the side of a block, at most */
};

/* How the rows, or the columns, are dealt out. */
typedef struct {
    int64_t block;
    int place, places;
    int64_t count; /* that this rank has */
    int64_t most;  /* that any rank has */
    MPI_Comm comm; /* the ranks at all the places, with this one's share of the other side */
} nv_deal;

typedef struct {
    const nv_subcomm *subcomm;
    int n;
    nv_deal rows, columns;
    int64_t size; /* doubles in a rank's array; a column of it has rows.most */
    int context;  /* of BLACS */
    int descriptor[9];
} nv_cyclic;

/* The shape at one position among `ranks` ranks, without communicators. */
nv_cyclic nv_cyclic_shape(int64_t n, int ranks, int position);

/* Collective. `arena` owns the BLACS grid. */
natvi_status nv_cyclic_create(nv_arena *arena, const nv_subcomm *subcomm, int64_t n,
                              nv_cyclic **cyclic, natvi_error *error);

/* Rows or columns that lie together both in the whole matrix and in a rank's array. */
typedef struct {
    int64_t local, whole, count;
} nv_run;

/* The rest of the block, from local index `local` on. Past the last its count is not positive. */
static inline nv_run nv_deal_run(const nv_deal *deal, int64_t local)
{
    const int64_t turn = local / deal->block;
    const int64_t end =
        (turn + 1) * deal->block < deal->count ? (turn + 1) * deal->block : deal->count;
    return (nv_run){local, (turn * deal->places + deal->place) * deal->block + local % deal->block,
                    end - local};
}

static inline int64_t nv_deal_whole(const nv_deal *deal, int64_t local)
{
    return nv_deal_run(deal, local).whole;
}

/* The place that has this row or column. */
static inline int nv_deal_owner(const nv_deal *deal, int64_t whole)
{
    return (int)(whole / deal->block % deal->places);
}

/* How many of the first `whole` this rank has. */
int64_t nv_deal_before(const nv_deal *deal, int64_t whole);

/* The next six do not communicate. */

/* This rank's entry of the diagonal in column `column` of its array, or NULL. */
const double *nv_cyclic_diagonal(const nv_cyclic *self, const double *matrix, int64_t column);
/* matrix += multiple I + diag(diagonal); `diagonal` may be NULL */
void nv_cyclic_shift(const nv_cyclic *self, double multiple, const double *diagonal,
                     double *matrix);
/* to = multiple from + shift I */
void nv_cyclic_combine(const nv_cyclic *self, double multiple, const double *from, double shift,
                       double *to);
void nv_cyclic_clear_lower(const nv_cyclic *self, double *matrix);
/* Copies this rank's entries of some whole columns, n numbers each, in or out. */
void nv_cyclic_put(const nv_cyclic *self, nv_range columns, const double *whole, double *matrix);
void nv_cyclic_get(const nv_cyclic *self, nv_range columns, const double *matrix, double *whole);

/* The rest are collective. */

/* Copies the upper triangle to the lower. */
void nv_cyclic_mirror(const nv_cyclic *self, double *matrix);

/* cyclic_sweep.c. U is upper triangular, with its zeros stored. `work` has room for a block and
 * three panels each of rows and of columns; nv_cyclic_root_work() is enough. */

/* Turns the upper triangle of a symmetric matrix into the U of U^T U, if it has one. */
bool nv_cyclic_cholesky(const nv_cyclic *self, double *matrix, double *work);
/* symmetric <- U^-T symmetric U^-1 */
void nv_cyclic_whiten(const nv_cyclic *self, const double *u, double *symmetric, double *work);
/* product += alpha a^T a, at least in the upper triangle. `a` may be an upper `triangular` one. */
void nv_cyclic_add_gram(const nv_cyclic *self, double alpha, const double *a, bool triangular,
                        double *product, double *work);
/* left <- left right, for upper triangular matrices */
void nv_cyclic_multiply(const nv_cyclic *self, double *left, const double *right, double *work);

/* cyclic_root.c: the counterparts of root.c. Each sets `root` to an upper triangular U with a
 * positive diagonal. */
int64_t nv_cyclic_root_work(const nv_cyclic *self);
/* U^T U = I + step X, after raising its eigenvalues to at least `floor` */
void nv_cyclic_floored_root(const nv_cyclic *self, const double *x, double step, double floor,
                            double *root, double *work);
/* U^T U = h(M)^2, where M = step X / 2 */
void nv_cyclic_retraction_root(const nv_cyclic *self, const double *x, double step, double *root,
                               double *work);

#endif
