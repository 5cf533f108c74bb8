/* Tangents and steps of a sparse factor. Its Gaussian is a product of regressions, of each
 * coordinate on the rows of its column, so the Fisher matrix has a block for each column.
 *
 * Let S be the rows below a supernode, and R R^T their covariance. Then y = R^-1 (L^-T z)_S is
 * standard normal, and independent of the supernode's own z. A tangent's column j holds X's entry
 * for z_j with itself, and sqrt(2) times those for z_j with the supernode's later z and with y. */
#include "base/simd.h"
#include "structure/sparse/sparse.h"

#include <string.h>

/* A regression on m coordinates is stable only with more than m draws. So the step of a longer
 * column than this is shortened in proportion. */
static const double longest_column = 32;

static void locate(const nv_structure *self, const double *factor)
{
    const nv_sparse_work work = nv_sparse_work_of(self);
    if (memcmp((const void *)work.located, factor, (size_t)self->factor_size * sizeof *factor) == 0)
        return;
    nv_copy(self->factor_size, factor, work.located);
    nv_selected_inverse(self, factor, work.roots);
}

/* Applies R^-1, or R^-T, to the rows below; and multiplies all that is off the diagonal by `weight`
 * and by the shortening. */
static void convert_panel(const nv_supernode *node, const double *roots, bool transposed,
                          double weight, double *panel)
{
    const int64_t n = node->n;
    const int64_t m = n + node->s;
    nv_substitute(node->s, roots + node->root, node->s, transposed,
                  nv_columns(panel + n * n, n, n));
    for (int64_t j = 0; j < n; j++) {
        const double multiple = weight * sqrt(fmin(1, longest_column / (double)(m - j)));
        for (int64_t i = j + 1; i < m; i++)
            panel[i * n + j] *= multiple;
    }
}

static void convert(const nv_structure *self, bool transposed, double weight, const double *from,
                    double *to)
{
    const nv_supernodes *nodes = self->details;
    const nv_sparse_work work = nv_sparse_work_of(self);
    for (const nv_supernode *node = nodes->first; node < nodes->end; node++) {
        nv_load_panel(self, node, from, work.panels[0]);
        convert_panel(node, work.roots, transposed, weight, work.panels[0]);
        nv_store_panel(self, node, work.panels[0], to);
    }
}

/* Adds r_j z_i to each entry within a supernode, and r_j (L^-T z)_i to each below. */
NV_VECTORISED static void add_tile(const nv_structure *self, const nv_sparse_work *work)
{
    const nv_supernodes *nodes = self->details;
    const nv_elimination at = self->spec.elimination;
    for (const nv_supernode *node = nodes->first; node < nodes->end; node++) {
        const int64_t end = node->first + node->n;
        for (int64_t j = node->first; j < end; j++) {
            const double *r = work->other_tiles[1] + j * NV_LANES;
            for (int64_t n = at.starts[j]; n < at.starts[j + 1]; n++) {
                const int64_t i = at.rows[n];
                const double *z = (i < end ? work->other_tiles[0] : work->tile) + i * NV_LANES;
                work->entries[n] += ((z[0] * r[0] + z[4] * r[4]) + (z[2] * r[2] + z[6] * r[6])) +
                                    ((z[1] * r[1] + z[5] * r[5]) + (z[3] * r[3] + z[7] * r[7]));
            }
        }
    }
}

static void add_products(const nv_structure *self, int64_t count, const double *z, const double *r,
                         double weight, double *tangent)
{
    _Static_assert(NV_LANES == 8, "add_tile() spells them out");
    const nv_sparse_work work = nv_sparse_work_of(self);
    const int64_t p = self->dimension;
    if (count == 0)
        return;
    nv_fill(self->factor_size, 0, work.entries);
    for (int64_t first = 0; first < count; first += NV_LANES) {
        nv_load_tile(self, count - first, z + first * p, work.other_tiles[0]);
        nv_load_tile(self, count - first, r + first * p, work.other_tiles[1]);
        nv_copy(NV_LANES * p, work.other_tiles[0], work.tile);
        nv_sparse_act(self, work.located, NV_B_INVERSE_TRANSPOSED, work.tile);
        add_tile(self, &work);
    }
    convert(self, false, M_SQRT2, work.entries, work.entries);
    nv_axpy(self->tangent_size, weight, work.entries, tangent);
}

static void add_responses(const nv_structure *self, int64_t count, const double *z, const double *r,
                          double *tangent)
{
    add_products(self, count, z, r, 1, tangent);
}

static void add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                      double *tangent)
{
    add_products(self, count, a, b, a == b ? 1 : 0.5, tangent);
    add_products(self, a == b ? 0 : count, b, a, 0.5, tangent);
}

static void add_identity(const nv_structure *self, double multiple, double *tangent)
{
    for (int64_t j = 0; j < self->dimension; j++)
        tangent[self->spec.elimination.starts[j]] += multiple;
}

/* The tile's first lane is L^-T v, and its second gathers what L^-1 is still to act on. */
static void apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                          double *product)
{
    const nv_supernodes *nodes = self->details;
    const nv_elimination *at = &self->spec.elimination;
    const nv_sparse_work work = nv_sparse_work_of(self);
    convert(self, true, M_SQRT1_2, tangent, work.entries);
    nv_load_tile(self, 1, vector, work.tile);
    nv_sparse_act(self, work.located, NV_B_INVERSE_TRANSPOSED, work.tile);
    nv_fill(self->dimension, 0, product);
    for (const nv_supernode *node = nodes->first; node < nodes->end; node++) {
        const int64_t end = node->first + node->n;
        for (int64_t j = node->first; j < end; j++) {
            for (int64_t n = at->starts[j]; n < at->starts[j + 1]; n++) {
                const int64_t i = at->rows[n];
                double *lanes = work.tile + i * NV_LANES;
                product[at->order[j]] +=
                    work.entries[n] * (i < end ? vector[at->order[i]] : lanes[0]);
                if (i > j)
                    *(i < end ? product + at->order[i] : lanes + 1) +=
                        work.entries[n] * vector[at->order[j]];
            }
        }
    }
    nv_sparse_act(self, work.located, NV_B_INVERSE, work.tile);
    for (int64_t j = 0; j < self->dimension; j++)
        product[at->order[j]] += work.tile[j * NV_LANES + 1];
}

static void accumulate_hessian(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator)
{
    locate(self, factor);
    double *room = self->scratch + self->scratch_size - 3 * self->dimension;
    nv_project_by_products(self, factor, h, room, accumulator);
}

/* Each regression takes its own Newton step, and leaves the marginal of its predictors as it is.
 * Noise in one column then never passes to another. */
static void advance(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated)
{
    const nv_supernodes *nodes = self->details;
    const nv_sparse_work work = nv_sparse_work_of(self);
    double *l = work.panels[0];
    double *x = work.panels[1];
    locate(self, factor);
    for (const nv_supernode *node = nodes->first; node < nodes->end; node++) {
        const int64_t n = node->n;
        nv_load_panel(self, node, factor, l);
        nv_load_panel(self, node, tangent, x);
        convert_panel(node, work.roots, true, M_SQRT1_2 * step, x);
        for (int64_t j = 0; j < n; j++) {
            const double pivot = sqrt(nv_floored(1 + step * x[j * n + j], floor));
            x[j * n + j] = pivot;
            for (int64_t i = j + 1; i < n + node->s; i++)
                x[i * n + j] /= pivot;
        }
        nv_gemm(NV_PLAIN, NV_PLAIN, node->s, n, n, 1, l + n * n, n, x, n, 1, x + n * n, n);
        nv_multiply(n, l, n, false, nv_columns(x, n, n));
        nv_store_panel(self, node, x, updated);
    }
}

void nv_sparse_tangent_ops(nv_structure_ops *ops)
{
    ops->locate = locate;
    ops->add_outer = add_outer;
    ops->add_responses = add_responses;
    ops->add_identity = add_identity;
    ops->apply_tangent = apply_tangent;
    ops->accumulates_quickly = nv_never_quickly;
    ops->accumulate_hessian = accumulate_hessian;
    ops->whiten_accumulator = nv_already_whitened;
    ops->retract = nv_retract_by_advance;
    ops->advance = advance;
}
