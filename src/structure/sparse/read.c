/* The functions that read a sparse factor. A tile puts the same entry of several vectors side by
 * side, so each entry of L is one vector operation, whatever the pattern. */
#include "base/simd.h"
#include "structure/sparse/matrix.h"
#include "structure/sparse/sparse.h"

void nv_load_tile(const nv_structure *self, int64_t count, const double *vectors, double *tile)
{
    const int64_t p = self->dimension;
    for (int64_t j = 0; j < p; j++) {
        const double *from = vectors + self->spec.elimination.order[j];
        for (int64_t lane = 0; lane < NV_LANES; lane++)
            tile[j * NV_LANES + lane] = lane < count ? from[lane * p] : 0;
    }
}

void nv_store_tile(const nv_structure *self, int64_t count, const double *tile, double *vectors)
{
    const int64_t p = self->dimension;
    for (int64_t j = 0; j < p; j++) {
        double *to = vectors + self->spec.elimination.order[j];
        for (int64_t lane = 0; lane < nv_min(count, NV_LANES); lane++)
            to[lane * p] = tile[j * NV_LANES + lane];
    }
}

NV_INLINE void add_lanes(double multiple, const double *restrict from, double *restrict to)
{
#pragma omp simd
    for (int lane = 0; lane < NV_LANES; lane++)
        to[lane] += multiple * from[lane];
}

/* Column j's part of x <- L x, or of x <- L^-1 x. */
NV_INLINE void scatter(const nv_elimination *at, const double *l, int64_t j, bool inverse,
                       double *tile)
{
    const double pivot = l[at->starts[j]];
    double x[NV_LANES] = {0};
    add_lanes(inverse ? -1 / pivot : 1, tile + j * NV_LANES, x);
    for (int64_t n = at->starts[j] + 1; n < at->starts[j + 1]; n++)
        add_lanes(l[n], x, tile + (int64_t)at->rows[n] * NV_LANES);
    for (int lane = 0; lane < NV_LANES; lane++)
        tile[j * NV_LANES + lane] = (inverse ? -1 : pivot) * x[lane];
}

/* Likewise for L^T. Two sums halve the wait for each addition. */
NV_INLINE void gather(const nv_elimination *at, const double *l, int64_t j, bool inverse,
                      double *tile)
{
    const double pivot = inverse ? 1 / l[at->starts[j]] : l[at->starts[j]];
    double even[NV_LANES] = {0};
    double odd[NV_LANES] = {0};
    int64_t n = at->starts[j] + 1;
    for (; n + 1 < at->starts[j + 1]; n += 2) {
        add_lanes(l[n], tile + (int64_t)at->rows[n] * NV_LANES, even);
        add_lanes(l[n + 1], tile + (int64_t)at->rows[n + 1] * NV_LANES, odd);
    }
    if (n < at->starts[j + 1])
        add_lanes(l[n], tile + (int64_t)at->rows[n] * NV_LANES, even);
    double *x = tile + j * NV_LANES;
#pragma omp simd
    for (int lane = 0; lane < NV_LANES; lane++)
        x[lane] = pivot * x[lane] + (inverse ? -pivot : 1) * (even[lane] + odd[lane]);
}

NV_VECTORISED void nv_sparse_act(const nv_structure *self, const double *factor, nv_action action,
                                 double *tile)
{
    const nv_elimination at = self->spec.elimination;
    const int64_t p = self->dimension;
    for (int64_t j = p - 1; j >= 0 && action == NV_B; j--)
        scatter(&at, factor, j, false, tile);
    for (int64_t j = 0; j < p && action == NV_B_INVERSE; j++)
        scatter(&at, factor, j, true, tile);
    for (int64_t j = 0; j < p && action == NV_B_TRANSPOSED; j++)
        gather(&at, factor, j, false, tile);
    for (int64_t j = p - 1; j >= 0 && action == NV_B_INVERSE_TRANSPOSED; j--)
        gather(&at, factor, j, true, tile);
}

static void act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                double *vectors)
{
    double *tile = self->scratch;
    for (int64_t first = 0; first < count; first += NV_LANES) {
        nv_load_tile(self, count - first, vectors + first * self->dimension, tile);
        nv_sparse_act(self, factor, action, tile);
        nv_store_tile(self, count - first, tile, vectors + first * self->dimension);
    }
}

void nv_load_panel(const nv_structure *self, const nv_supernode *node, const double *entries,
                   double *panel)
{
    const double *next = entries + self->spec.elimination.starts[node->first];
    for (int64_t j = 0; j < node->n; j++)
        for (int64_t i = 0; i < node->n + node->s; i++)
            panel[i * node->n + j] = i < j ? 0 : *next++;
}

void nv_store_panel(const nv_structure *self, const nv_supernode *node, const double *panel,
                    double *entries)
{
    double *next = entries + self->spec.elimination.starts[node->first];
    for (int64_t j = 0; j < node->n; j++)
        for (int64_t i = j; i < node->n + node->s; i++)
            *next++ = panel[i * node->n + j];
}

/* The pattern is filled, so it holds every pair of the rows below a supernode. */
static void gather_square(const nv_elimination *at, const nv_supernode *node, const double *entries,
                          double *square)
{
    const int64_t s = node->s;
    for (int64_t a = 0; a < s; a++) {
        const int64_t end = at->starts[node->below[a] + 1];
        for (int64_t b = a, n = at->starts[node->below[a]]; b < s; b++, n++) {
            n = at->rows[n] == node->below[b] ? n : nv_seek(at->rows, n, end, node->below[b]);
            square[a * s + b] = square[b * s + a] = entries[n];
        }
    }
}

/* Rounding must not leave the covariance singular. */
static void take_root(int64_t s, const double *square, double *root)
{
    nv_copy(s * s, square, root);
    for (int64_t i = 0; i < s; i++)
        root[i * s + i] *= 1 + 1e-13;
    if (s > 0 && !nv_cholesky(s, root))
        nv_fill(s * s, NAN, root);
}

/* Takahashi's recursion. With N a supernode, S the rows below it, and K = L_SN L_NN^-1,
 *     V_SN = -V_SS K,   V_NN = (L_NN L_NN^T)^-1 - K^T V_SN. */
void nv_selected_inverse(const nv_structure *self, const double *factor, double *roots)
{
    const nv_supernodes *nodes = self->details;
    const nv_sparse_work work = nv_sparse_work_of(self);
    double *l = work.panels[0];
    double *v = work.panels[1];
    for (const nv_supernode *node = nodes->end; node-- > nodes->first;) {
        const int64_t n = node->n;
        const int64_t s = node->s;
        gather_square(&self->spec.elimination, node, work.entries, work.square);
        if (roots)
            take_root(s, work.square, roots + node->root);
        nv_load_panel(self, node, factor, l);
        nv_substitute(n, l, n, true, nv_rows(l + n * n, s, n));
        nv_gemm(NV_PLAIN, NV_PLAIN, s, n, s, -1, work.square, s, l + n * n, n, 0, v + n * n, n);
        nv_set_identity(n, v);
        nv_substitute(n, l, n, false, nv_rows(v, n, n));
        nv_substitute(n, l, n, true, nv_rows(v, n, n));
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, n, n, s, -1, l + n * n, n, v + n * n, n, 1, v, n);
        nv_store_panel(self, node, v, work.entries);
    }
}

static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    const nv_elimination *at = &self->spec.elimination;
    nv_fill(self->factor_size, 0, factor);
    for (int64_t j = 0; j < self->dimension; j++)
        factor[at->starts[j]] = diagonal[at->order[j]];
}

static double log_determinant(const nv_structure *self, const double *factor)
{
    double sum = 0;
    for (int64_t j = 0; j < self->dimension; j++)
        sum += log(factor[self->spec.elimination.starts[j]]);
    return sum;
}

static void variances(const nv_structure *self, const double *factor, double *result)
{
    const nv_elimination *at = &self->spec.elimination;
    const double *covariances = nv_sparse_work_of(self).entries;
    nv_selected_inverse(self, factor, NULL);
    for (int64_t j = 0; j < self->dimension; j++)
        result[at->order[j]] = covariances[at->starts[j]];
}

static void precisions(const nv_structure *self, const double *factor, double *result)
{
    const nv_elimination *at = &self->spec.elimination;
    nv_fill(self->dimension, 0, result);
    for (int64_t n = 0; n < self->factor_size; n++)
        result[at->order[at->rows[n]]] += factor[n] * factor[n];
}

void nv_sparse_reading_ops(nv_structure_ops *ops)
{
    ops->set_diagonal = set_diagonal;
    ops->scale = nv_scale_entries;
    ops->act = act;
    ops->log_determinant = log_determinant;
    ops->variances = variances;
    ops->precisions = precisions;
}
