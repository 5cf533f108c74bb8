/* Each root is a Cholesky factor where that is accurate, and otherwise comes from an LQ
 * decomposition, which does not square the condition number.
 *
 * LAPACK sees the transpose of a matrix in C order: its U^T U is our L L^T, and its QR our LQ. */
#include "structure/triangle.h"

#include "base/simd.h"

#include <cblas.h>
#include <lapacke.h>

enum {
    BLOCK_WORK = 64, /* doubles for each row that let LAPACK use its blocked routines */
    INDEX_WORK = 8   /* integers for each row, for dsyevd */
};

/* The largest norm of h(M), whose eigenvalues are at least 1/2, at which it is safe to square. */
static const double largest_squared_norm = 32;

/* The largest condition number at which a floored matrix is formed. */
static const double largest_formed_condition = 1e6;

static int64_t eigen_work(int64_t n)
{
    return 2 * n * n + BLOCK_WORK * n;
}

int64_t nv_root_work(int64_t n)
{
    return n + INDEX_WORK * n + eigen_work(n);
}

/* The lower triangle of product = alpha a a^T + beta product. */
static void gram(int64_t n, double alpha, const double *a, double beta, double *product)
{
    cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, nv_int(n), nv_int(n), alpha, a, nv_int(n),
                beta, product, nv_int(n));
}

/* a = L Q^T. Leaves L, with no negative diagonal entry, in a's lower triangle. */
static void lq(int64_t n, double *a, double *q, double *work)
{
    const int side = nv_int(n);
    double *reflectors = work;
    LAPACKE_dgeqrfp_work(LAPACK_COL_MAJOR, side, side, a, side, reflectors, work + n,
                         nv_int(BLOCK_WORK * n));
    if (!q)
        return;
    nv_set_identity(n, q);
    LAPACKE_dormqr_work(LAPACK_COL_MAJOR, 'R', 'T', side, side, side, a, side, reflectors, q, side,
                        work + n, nv_int(BLOCK_WORK * n));
}

/* Clears the upper triangle. No diagonal entry of L is below its least singular value, so raising
 * one to a bound on that value only undoes rounding. */
static void finish(int64_t n, double least_singular_value, double *l)
{
    for (int64_t i = 0; i < n; i++) {
        if (l[i * n + i] < least_singular_value)
            l[i * n + i] = least_singular_value;
        nv_fill(n - i - 1, 0, l + i * n + i + 1);
    }
}

/* Bounds on the eigenvalues of a symmetric matrix: the better of Gershgorin's discs and
 * 1 +- |S - I|_F. */
typedef struct {
    double least, greatest;
} bounds;

NV_VECTORISED static bounds bound_eigenvalues(int64_t n, const double *s)
{
    bounds discs = {INFINITY, -INFINITY};
    double squares = 0;
    for (int64_t i = 0; i < n; i++) {
        const double centre = s[i * n + i];
        double radius = -fabs(centre);
        squares += 1 - 2 * centre;
#pragma omp simd reduction(+ : radius, squares)
        for (int64_t j = 0; j < n; j++) {
            radius += fabs(s[i * n + j]);
            squares += s[i * n + j] * s[i * n + j];
        }
        discs.least = centre - radius < discs.least ? centre - radius : discs.least;
        discs.greatest = centre + radius > discs.greatest ? centre + radius : discs.greatest;
    }
    const double distance = sqrt(fabs(squares));
    return (bounds){fmax(discs.least, 1 - distance), fmin(discs.greatest, 1 + distance)};
}

/* Factors S, if no eigenvalue is below the floor. Otherwise leaves it as it was. */
static bool factor_above_floor(int64_t n, double floor, double *s, double *work)
{
    if (bound_eigenvalues(n, s).least < floor) {
        nv_copy(n * n, s, work);
        nv_shift_diagonal(n, -floor, work);
        if (!nv_cholesky(n, work))
            return false;
    }
    for (int64_t i = 0; i < n; i++)
        work[i] = s[i * n + i];
    if (nv_cholesky(n, s))
        return true;
    for (int64_t i = 0; i < n; i++) /* the upper triangle is still whole */
        for (int64_t j = 0; j <= i; j++)
            s[i * n + j] = j < i ? s[j * n + i] : work[i];
    return false;
}

bool nv_diagonalise(int64_t n, double *s, double *work)
{
    const int side = nv_int(n);
    double *space = work + n + INDEX_WORK * n;
    if (eigen_work(n) > NV_LARGEST_SIDE) /* dsyevd cannot be told of so much */
        return LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'U', side, s, side, work, space,
                                  nv_int(BLOCK_WORK * n)) == 0;
    return LAPACKE_dsyevd_work(LAPACK_COL_MAJOR, 'V', 'U', side, s, side, work, space,
                               nv_int(eigen_work(n)), (lapack_int *)(work + n),
                               nv_int(INDEX_WORK * n)) == 0;
}

/* With S = V diag(lambda) V^T, factors W W^T for W = V diag(max(lambda, floor))^(1/2). */
static bool factor_raised(int64_t n, double floor, double *s, double *work)
{
    if (!nv_diagonalise(n, s, work))
        return false;
    const double *values = work;
    double *w = work + n;
    /* The longest column goes first, so that the reflections do not swamp the short ones. */
    for (int64_t j = 0; j < n; j++) {
        const double length = sqrt(fmax(values[n - 1 - j], floor));
        for (int64_t i = 0; i < n; i++)
            w[i * n + j] = length * s[(n - 1 - j) * n + i];
    }
    if (values[n - 1] < largest_formed_condition * floor) {
        gram(n, 1, w, 0, s);
        if (nv_cholesky(n, s))
            return true;
    }
    nv_copy(n * n, w, s);
    lq(n, s, NULL, work);
    return true;
}

void nv_floored_root(int64_t n, double floor, double *s, double *work)
{
    if (n == 0)
        return;
    if (!nv_all_finite(n * n, s) ||
        !(factor_above_floor(n, floor, s, work) || factor_raised(n, floor, s, work)))
        nv_fill(n * n, NAN, s);
    finish(n, sqrt(floor), s);
}

void nv_retraction_root(int64_t n, double *m, double *q, double *work)
{
    if (n == 0)
        return;
    double *h = work;
    nv_copy(n * n, m, h);
    gram(n, 0.5, m, 1, h);
    nv_shift_diagonal(n, 1, h);
    nv_mirror_lower(n, h);
    if (!nv_all_finite(n * n, h)) {
        nv_fill(n * n, NAN, m);
        if (q)
            nv_fill(n * n, NAN, q);
    } else if (bound_eigenvalues(n, h).greatest > largest_squared_norm) {
        nv_copy(n * n, h, m);
        lq(n, m, q, work);
    } else {
        gram(n, 1, h, 0, m);
        (void)nv_cholesky(n, m); /* the condition number is small */
        if (q) {                 /* Q = h(M) L^-T */
            nv_copy(n * n, h, q);
            nv_triangle_act(n, m, NV_B_INVERSE, nv_rows(q, n, n));
        }
    }
    finish(n, 0.5, m);
}
