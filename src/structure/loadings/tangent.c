/* Tangents and steps of the structure `factor`. Let the rows of U be an orthonormal basis of G's
 * columns, and P = I - U^T U. In whitened coordinates the covariance can move along
 *     X = P diag(x) P + U^T C U + U^T A + A^T U,   with A = A P,
 * and the three kinds of term are orthogonal. A tangent is x sqrt(diag P), and then C U + sqrt(2)
 * A.
 *
 * The true squared length of the first term is x^T (P * P) x, entry by entry. diag P bounds that
 * matrix, and is near it unless one coordinate holds much of a loading. So the step in D errs on
 * the short side, and the gradient is exact. */
#include "structure/loadings/loadings.h"

#include "base/random.h"

#include <lapacke.h>

enum {
    TILE = 64,       /* vectors of a batch at a time */
    LAPACK_WORK = 96 /* for each loading */
};

/* The least variance of a loading, beside a residual one of 1. At 0 it would have no direction. */
static const double least_loading = 1e-6;

typedef struct {
    int64_t k, p;
    double *u;        /* k x p */
    double *lengths;  /* p: sqrt(diag P) */
    double *rows;     /* 3 k x p */
    double *vector;   /* p */
    double *small[4]; /* 3 k x 3 k each, or TILE x k */
    double *rest;
} frame;

static int64_t small_size(int64_t k)
{
    return k * nv_max(9 * k, TILE);
}

int64_t nv_loadings_tangent_work(int64_t p, int64_t k)
{
    return (4 * k + 2) * p + 4 * small_size(k) + nv_root_work(3 * k) + (3 + LAPACK_WORK) * k;
}

static frame frame_of(const nv_structure *self)
{
    const int64_t k = self->spec.rank[0];
    const int64_t p = self->dimension;
    double *u = self->scratch + self->read_scratch_size;
    frame f = {k, p, u, u + k * p, u + (k + 1) * p, .vector = u + (4 * k + 1) * p};
    for (int i = 0; i < 4; i++)
        f.small[i] = f.vector + p + i * small_size(k);
    f.rest = f.small[3] + small_size(k);
    return f;
}

/* A coordinate that lies within the loadings has no term of its own. */
static double over_length(const frame *f, int64_t i, double x)
{
    return f->lengths[i] == 0 ? 0 * x : x / f->lengths[i];
}

/* along = vectors U^T */
static void project(const frame *f, int64_t count, const double *vectors, double *along)
{
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, count, f->k, f->p, 1, vectors, f->p, f->u, f->p, 0, along,
            f->k);
}

/* vectors <- keep vectors + multiple along U */
static void expand(const frame *f, int64_t count, double multiple, const double *along, double keep,
                   double *vectors)
{
    nv_gemm(NV_PLAIN, NV_PLAIN, count, f->p, f->k, multiple, along, f->k, f->u, f->p, keep, vectors,
            f->p);
}

/* to = (from from^T)^(-1/2) from, which moves smoothly with `from`. */
static void orthonormalise_evenly(const frame *f, const double *from, double *to)
{
    const int64_t k = f->k;
    double *axes = f->small[0];
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, k, k, f->p, 1, from, f->p, from, f->p, 0, axes, k);
    if (!nv_all_finite(k * k, axes) || !nv_diagonalise(k, axes, f->rest))
        nv_fill(k * k, NAN, axes);
    for (int64_t j = 0; j < k; j++)
        nv_scale(k, f->rest[j] > 1e-14 * f->rest[k - 1] ? pow(f->rest[j], -0.25) : 0, axes + j * k);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, k, k, k, 1, axes, k, axes, k, 0, f->small[1], k);
    nv_gemm(NV_PLAIN, NV_PLAIN, k, f->p, k, 1, f->small[1], k, from, f->p, 0, to, f->p);
}

/* A loading of zeros is given a direction at random. A second pass removes the first's rounding. */
static void locate(const nv_structure *self, const double *factor)
{
    const frame f = frame_of(self);
    const int64_t k = f.k;
    const int64_t p = f.p;
    for (int64_t j = 0; j < k; j++) {
        double *g = f.u + j * p;
        for (int64_t i = 0; i < p; i++)
            g[i] = factor[(1 + j) * p + i] / factor[i];
        if (nv_dot(p, g, g) == 0)
            nv_random_normals((nv_stream){.purpose = NV_RANDOM_START, .component = j}, 0, p, g);
    }
    orthonormalise_evenly(&f, f.u, f.rows);
    orthonormalise_evenly(&f, f.rows, f.u);
    nv_fill(p, 0, f.lengths);
    nv_add_column_products(k, p, f.u, f.u, p, f.lengths);
    for (int64_t i = 0; i < p; i++)
        f.lengths[i] = f.lengths[i] > 1 - 1e-9 ? 0 : sqrt(1 - f.lengths[i]);
}

/* Adds the first term of a symmetric X, from y = U X and the frame's vector = diag X. Both are
 * overwritten. */
static void add_residual_part(const frame *f, double *y, double *tangent)
{
    project(f, f->k, y, f->small[0]);
    expand(f, f->k, 1, f->small[0], -2, y);
    nv_add_column_products(f->k, f->p, f->u, y, f->p, f->vector);
    for (int64_t i = 0; i < f->p; i++)
        tangent[i] += over_length(f, i, f->vector[i]);
}

/* Adds the other terms, from y = U X. */
static void add_loading_part(const frame *f, const double *y, double *tangent)
{
    const int64_t k = f->k;
    const double *along = f->small[0];
    project(f, k, y, f->small[0]);
    for (int64_t i = 0; i < k; i++)
        for (int64_t j = 0; j < k; j++)
            f->small[1][i * k + j] =
                (along[i * k + j] + along[j * k + i]) / 2 - M_SQRT2 * along[i * k + j];
    nv_axpy(k * f->p, M_SQRT2, y, tangent + f->p);
    expand(f, k, 1, f->small[1], 1, tangent + f->p);
}

/* y += (U a^T) b / 2 */
static void add_half_product(const frame *f, int64_t count, const double *a, const double *b,
                             double *y)
{
    for (int64_t first = 0; first < count; first += TILE) {
        const int64_t rows = nv_min(TILE, count - first);
        project(f, rows, a + first * f->p, f->small[0]);
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, f->k, f->p, rows, 0.5, f->small[0], f->k, b + first * f->p,
                f->p, 1, y, f->p);
    }
}

static void add_products(const nv_structure *self, int64_t count, const double *z, const double *r,
                         bool one_sided, double *tangent)
{
    const frame f = frame_of(self);
    const int64_t size = f.k * f.p;
    nv_fill(2 * size, 0, f.rows);
    nv_fill(f.p, 0, f.vector);
    nv_add_column_products(count, f.p, z, r, f.p, f.vector);
    add_half_product(&f, count, z, r, f.rows);
    nv_axpy(size, 2, f.rows, f.rows + size);
    add_half_product(&f, count, r, z, f.rows);
    add_loading_part(&f, one_sided ? f.rows + size : f.rows, tangent);
    add_residual_part(&f, f.rows, tangent);
}

static void add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                      double *tangent)
{
    add_products(self, count, a, b, false, tangent);
}

static void add_responses(const nv_structure *self, int64_t count, const double *z, const double *r,
                          double *tangent)
{
    add_products(self, count, z, r, true, tangent);
}

static void add_identity(const nv_structure *self, double multiple, double *tangent)
{
    const frame f = frame_of(self);
    nv_axpy(f.p, multiple, f.lengths, tangent);
    nv_axpy(f.k * f.p, multiple, f.u, tangent + f.p);
}

static void apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                          double *product)
{
    const frame f = frame_of(self);
    const int64_t k = f.k;
    const int64_t p = f.p;
    double *along = f.small[0];
    double *pulled = f.small[1];
    project(&f, 1, vector, along);
    nv_copy(p, vector, f.vector);
    expand(&f, 1, -1, along, 1, f.vector);
    /* With T = C U + sqrt(2) A, C U v = U T^T U v, and A^T U v = P T^T U v / sqrt(2). */
    nv_gemm(NV_PLAIN, NV_PLAIN, 1, p, k, 1, along, k, tangent + p, p, 0, f.rows, p);
    project(&f, 1, f.rows, pulled);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, 1, k, p, M_SQRT1_2, f.vector, p, tangent + p, p, 1, pulled, k);
    for (int64_t i = 0; i < p; i++)
        product[i] = over_length(&f, i, tangent[i]) * f.vector[i] + M_SQRT1_2 * f.rows[i];
    project(&f, 1, product, along);
    nv_axpy(k, -1, along, pulled);
    expand(&f, 1, 1, pulled, 1, product);
}

static void multiply_columns(int64_t count, int64_t p, const double *multipliers, double *rows)
{
    for (double *row = rows; row < rows + count * p; row += p)
        for (int64_t i = 0; i < p; i++)
            row[i] *= multipliers[i];
}

/* S P = P, so the first term needs only D H D. */
static void accumulate_hessian(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator)
{
    const frame f = frame_of(self);
    const int64_t k = f.k;
    const int64_t p = f.p;
    double *products = f.rows + k * p;
    locate(self, factor);
    nv_copy(k * p, f.u, f.rows);
    nv_fill(2 * k * p, 0, products);
    nv_fill(p, 0, f.vector);
    self->ops->act(self, factor, NV_B_INVERSE_TRANSPOSED, k, f.rows);
    h->apply(h->context, k, f.rows, products);
    self->ops->act(self, factor, NV_B_INVERSE, k, products);
    add_loading_part(&f, products, accumulator);

    products += k * p;
    nv_copy(k * p, f.u, f.rows);
    multiply_columns(k, p, factor, f.rows);
    h->apply(h->context, k, f.rows, products);
    h->diagonal(h->context, f.vector);
    multiply_columns(k, p, factor, products);
    for (int64_t i = 0; i < p; i++)
        f.vector[i] *= factor[i] * factor[i];
    add_residual_part(&f, products, accumulator);
}

/* The step takes D^2 to D^2 (I + E), with E diagonal, and the whitened covariance to
 *     P (I + E) P + (U - step A)^T (I + step C)^-1 (U - step A).
 * In the units of D, what that adds to I + E is V^T K V. This sets the frame's rows to V, and its
 * vector to 1 + E; and small[3] to K, which is
 *     | I  0            0 |          | (I + step C)^(-1/2) (U S^T - step A) |
 *     | 0  U E U^T - I -I |   for    | U                                    |
 *     | 0  -I           0 |          | U E                                  | */
static void form_step(const nv_structure *self, const double *factor, const double *tangent,
                      double step, double floor)
{
    const frame f = frame_of(self);
    const int64_t k = f.k;
    const int64_t p = f.p;
    double *c = f.small[0];
    for (int64_t i = 0; i < p; i++)
        f.vector[i] = 1 / nv_floored(1 + step * over_length(&f, i, tangent[i]), floor);
    for (int block = 0; block < 3; block++)
        nv_copy(k * p, f.u, f.rows + block * k * p);
    self->ops->act(self, factor, NV_B_INVERSE_TRANSPOSED, k, f.rows);
    for (int64_t n = 0; n < k * p; n += p) {
        for (int64_t i = 0; i < p; i++) {
            f.rows[n + i] = f.rows[n + i] / factor[i] - step * M_SQRT1_2 * tangent[p + n + i];
            f.rows[2 * k * p + n + i] *= f.vector[i] - 1;
        }
    }
    project(&f, k, tangent + p, c);
    expand(&f, k, step * M_SQRT1_2, c, 1, f.rows);
    nv_scale(k * k, step, c);
    nv_shift_diagonal(k, 1, c);
    nv_mirror_lower(k, c);
    nv_floored_root(k, floor, c, f.rest);
    nv_substitute(k, c, k, false, nv_columns(f.rows, p, p));

    double *middle = f.small[3];
    nv_fill(9 * k * k, 0, middle);
    project(&f, k, f.rows + 2 * k * p, c);
    for (int64_t i = 0; i < k; i++) {
        middle[i * 3 * k + i] = 1;
        for (int64_t j = 0; j < k; j++)
            middle[(k + i) * 3 * k + k + j] = c[i * k + j] - (i == j);
        middle[(k + i) * 3 * k + 2 * k + i] = middle[(2 * k + i) * 3 * k + k + i] = -1;
    }
}

/* Turns the frame's rows V into m orthonormal rows Q, and sets small[2], 3 k x m, to V Q^T. */
static bool orthonormalise(const frame *f, int64_t m)
{
    const int p = nv_int(f->p);
    const int64_t count = 3 * f->k;
    double *work = f->rest + count;
    const int room = nv_int(LAPACK_WORK * f->k);
    if (!nv_all_finite(count * f->p, f->rows))
        return false;
    LAPACKE_dgeqrf_work(LAPACK_COL_MAJOR, p, nv_int(count), f->rows, p, f->rest, work, room);
    for (int64_t i = 0; i < count; i++)
        for (int64_t j = 0; j < m; j++)
            f->small[2][i * m + j] = j <= i ? f->rows[i * f->p + j] : 0;
    return LAPACKE_dorgqr_work(LAPACK_COL_MAJOR, p, nv_int(m), nv_int(m), f->rows, p, f->rest, work,
                               room) == 0;
}

/* Sets small[1], k x m, to the loadings in the basis Q: the k leading eigenvectors of V^T K V,
 * scaled, and then turned to lie nearest the old ones. */
static bool find_loadings(const frame *f, int64_t m)
{
    const int64_t k = f->k;
    const int side = nv_int(k);
    const double *v = f->small[2];
    double *leading = f->small[0] + (m - k) * m;
    nv_gemm(NV_PLAIN, NV_PLAIN, 3 * k, m, 3 * k, 1, f->small[3], 3 * k, v, m, 0, f->small[1], m);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, m, m, 3 * k, 1, v, m, f->small[1], m, 0, f->small[0], m);
    if (!nv_diagonalise(m, f->small[0], f->rest))
        return false;
    double *turn = f->small[3];
    double *left = turn + k * k;
    double *right = left + k * k;
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, k, k, m, 1, v + k * m, m, leading, m, 0, turn, k);
    for (int64_t j = 0; j < k; j++)
        nv_scale(m, sqrt(fmax(f->rest[m - k + j], least_loading)), leading + j * m);
    if (LAPACKE_dgesvd_work(LAPACK_COL_MAJOR, 'A', 'A', side, side, turn, side, f->rest, left, side,
                            right, side, f->rest + k, nv_int(LAPACK_WORK * k)) != 0)
        return false;
    nv_gemm(NV_PLAIN, NV_PLAIN, k, k, k, 1, right, k, left, k, 0, turn, k);
    nv_gemm(NV_PLAIN, NV_PLAIN, k, m, k, 1, turn, k, leading, m, 0, f->small[1], m);
    return true;
}

static void advance(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated)
{
    const frame f = frame_of(self);
    const int64_t p = f.p;
    const int64_t m = nv_min(3 * f.k, p);
    locate(self, factor);
    form_step(self, factor, tangent, step, floor);
    for (int64_t i = 0; i < p; i++) {
        f.vector[i] = 1 / sqrt(f.vector[i]);
        updated[i] = factor[i] / f.vector[i];
    }
    multiply_columns(3 * f.k, p, f.vector, f.rows);
    if (!orthonormalise(&f, m) || !find_loadings(&f, m)) {
        nv_fill(self->factor_size, NAN, updated);
        return;
    }
    nv_gemm(NV_PLAIN, NV_PLAIN, f.k, p, m, 1, f.small[1], m, f.rows, p, 0, updated + p, p);
    multiply_columns(f.k, p, updated, updated + p);
}

void nv_loadings_tangent_ops(nv_structure_ops *ops)
{
    ops->locate = locate;
    ops->add_outer = add_outer;
    ops->add_responses = add_responses;
    ops->add_identity = add_identity;
    ops->apply_tangent = apply_tangent;
    ops->accumulate_hessian = accumulate_hessian;
    ops->whiten_accumulator = nv_already_whitened;
    ops->retract = nv_retract_by_advance;
    ops->advance = advance;
}
