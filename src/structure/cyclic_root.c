/* As in root.c, each root is a Cholesky factor where that is accurate, and otherwise comes from a
 * QR decomposition, which does not square the condition number. */
#include "structure/cyclic.h"

#include "base/linear.h"
#include "structure/scalapack.h"

#include <math.h>

/* The largest norm of M at which h(M), whose eigenvalues are at least 1/2, is safe to square. */
static const double largest_squared_step = 7;

/* What pdsyevd, and the routines that it calls, need. It covers pdgeqrf and the sweeps too. */
static int64_t solver_work(const nv_cyclic *self)
{
    const int64_t block = self->rows.block;
    return 2 * self->size + 8 * (int64_t)self->n +
           2 * block * (self->rows.most + self->columns.most + block + 2);
}

static int64_t index_work(const nv_cyclic *self)
{
    return 7 * (int64_t)self->n + 8 * (int64_t)self->columns.places + 2;
}

/* A vector, then a matrix, then the solvers' own. Most of the last is touched only when a floor
 * binds. */
int64_t nv_cyclic_root_work(const nv_cyclic *self)
{
    return self->n + 1 + self->size + solver_work(self) + index_work(self);
}

static double *spare_matrix(const nv_cyclic *self, double *work)
{
    return work + self->n + 1;
}

static double *solver_space(const nv_cyclic *self, double *work)
{
    return spare_matrix(self, work) + self->size;
}

/* A bound on a symmetric matrix's eigenvalues: the lesser of its Frobenius norm and its largest
 * absolute column sum. NaN unless the matrix is finite. */
static double bound_norm(const nv_cyclic *self, const double *x, double *sums)
{
    nv_fill(self->n, 0, sums);
    for (int64_t j = 0; j < self->columns.count; j++) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int64_t i = 0; i < self->rows.count; i++)
            sum += fabs(x[j * self->rows.most + i]);
        sums[nv_deal_whole(&self->columns, j)] = sum;
    }
    sums[self->n] = nv_dot(self->size, x, x);
    nv_subcomm_sum(self->subcomm, self->n + 1, sums);
    double largest = 0;
    for (int64_t j = 0; j < self->n; j++)
        largest = fmax(largest, sums[j]);
    return nv_all_finite(self->n, sums) ? fmin(largest, sqrt(sums[self->n])) : NAN;
}

static bool cholesky(const nv_cyclic *self, double *matrix, double *work)
{
    return nv_cyclic_cholesky(self, matrix, solver_space(self, work));
}

/* a = Q R. Leaves R, with no negative diagonal entry, in a's upper triangle. */
static void qr(const nv_cyclic *self, double *a, double *work)
{
    const int room = nv_int(solver_work(self));
    int info = 0;
    pdgeqrf_(&self->n, &self->n, a, &first_index, &first_index, self->descriptor, work,
             spare_matrix(self, work), &room, &info);
    double *diagonal = work;
    nv_fill(self->n, 0, diagonal);
    for (int64_t j = 0; j < self->columns.count; j++)
        if (nv_cyclic_diagonal(self, a, j))
            diagonal[nv_deal_whole(&self->columns, j)] = *nv_cyclic_diagonal(self, a, j);
    nv_subcomm_sum(self->subcomm, self->n, diagonal);
    for (int64_t i = 0; i < self->rows.count; i++) /* no row moves down, so this may overlap */
        diagonal[i] = copysign(1, diagonal[nv_deal_whole(&self->rows, i)]);
    for (int64_t j = 0; j < self->columns.count; j++)
        for (int64_t i = 0; i < self->rows.count; i++)
            a[j * self->rows.most + i] *= diagonal[i];
}

/* No diagonal entry is below the least singular value, so raising one only undoes rounding. */
static void finish(const nv_cyclic *self, bool sound, double least_singular_value, double *root)
{
    for (int64_t j = 0; j < self->columns.count; j++) {
        const double *entry = nv_cyclic_diagonal(self, root, j);
        if (!sound)
            nv_fill(self->rows.count, NAN, root + j * self->rows.most);
        if (entry && *entry < least_singular_value)
            root[entry - root] = least_singular_value;
    }
    nv_cyclic_clear_lower(self, root);
}

/* With S = V diag(lambda) V^T, decomposes diag(max(lambda, floor))^(1/2) V^T. `root` holds -S, so
 * that the longest row comes first, and the reflections do not swamp the short ones. */
static bool factor_raised(const nv_cyclic *self, double floor, double *root, double *work)
{
    const int *descriptor = self->descriptor;
    double *vectors = spare_matrix(self, work);
    double *space = solver_space(self, work);
    const int room = nv_int(solver_work(self));
    const int index_room = nv_int(index_work(self));
    int info = 0;
    pdsyevd_("V", "L", &self->n, root, &first_index, &first_index, descriptor, work, vectors,
             &first_index, &first_index, descriptor, space, &room, (int *)(space + room),
             &index_room, &info, 1, 1);
    if (!nv_subcomm_all(self->subcomm, info == 0))
        return false;
    for (int64_t j = 0; j < self->columns.count; j++)
        nv_scale(self->rows.count, sqrt(fmax(-work[nv_deal_whole(&self->columns, j)], floor)),
                 vectors + j * self->rows.most);
    pdtran_(&self->n, &self->n, &one, vectors, &first_index, &first_index, descriptor, &zero, root,
            &first_index, &first_index, descriptor);
    qr(self, root, work);
    return true;
}

/* Each attempt forms its matrix afresh from X, which spares a copy. */
static bool factor_floored(const nv_cyclic *self, const double *x, double step, double floor,
                           double *root, double *work)
{
    const double norm = fabs(step) * bound_norm(self, x, work);
    if (!isfinite(norm))
        return false;
    bool above = 1 - norm >= floor;
    if (!above) {
        nv_cyclic_combine(self, step, x, 1 - floor, root);
        above = cholesky(self, root, work);
    }
    nv_cyclic_combine(self, step, x, 1, root);
    if (above && cholesky(self, root, work))
        return true;
    nv_cyclic_combine(self, -step, x, -1, root);
    return factor_raised(self, floor, root, work);
}

void nv_cyclic_floored_root(const nv_cyclic *self, const double *x, double step, double floor,
                            double *root, double *work)
{
    finish(self, factor_floored(self, x, step, floor, root, work), sqrt(floor), root);
}

void nv_cyclic_retraction_root(const nv_cyclic *self, const double *x, double step, double *root,
                               double *work)
{
    const double norm = fabs(step) / 2 * bound_norm(self, x, work);
    double *h = spare_matrix(self, work);
    nv_cyclic_combine(self, step / 2, x, 0, root);
    nv_cyclic_combine(self, step / 2, x, 1, h);
    nv_cyclic_add_gram(self, 0.5, root, false, h, solver_space(self, work));
    nv_cyclic_mirror(self, h);
    bool sound = nv_subcomm_all(self->subcomm, nv_all_finite(self->size, h));
    if (sound && norm <= largest_squared_step) {
        nv_fill(self->size, 0, root);
        nv_cyclic_add_gram(self, 1, h, false, root, solver_space(self, work));
        sound = cholesky(self, root, work);
    } else if (sound) {
        nv_copy(self->size, h, root);
        qr(self, root, work);
    }
    finish(self, sound, 0.5, root);
}
