/* The functions that read a factor of the structure `factor`. */
#include "structure/loadings/loadings.h"

#include <string.h>

enum {
    TILE = 64 /* vectors of a batch at a time */
};

typedef struct {
    int64_t k, p;
    double *g;              /* k x p: G^T */
    double *root, *shifted; /* k x k: L, and I + L */
    double *tile;           /* TILE x k */
} core;

/* It takes O(k^2 p), so the last is kept, with a copy of its factor. */
static core core_of(const nv_structure *self, const double *factor)
{
    const int64_t k = self->spec.rank[0];
    const int64_t p = self->dimension;
    double *root = self->scratch + k * p;
    const core c = {k, p, self->scratch, root, root + k * k, root + 2 * k * k};
    double *known = c.tile + TILE * k;
    if (!memcmp((const void *)known, factor, (size_t)self->factor_size * sizeof *factor))
        return c;
    nv_copy(self->factor_size, factor, known);
    for (int64_t j = 0; j < k; j++)
        for (int64_t i = 0; i < p; i++)
            c.g[j * p + i] = factor[(1 + j) * p + i] / factor[i];
    nv_set_identity(k, c.root);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, k, k, p, 1, c.g, p, c.g, p, 1, c.root, k);
    if (!nv_cholesky(k, c.root))
        nv_fill(k * k, NAN, c.root);
    nv_copy(k * k, c.root, c.shifted);
    nv_shift_diagonal(k, 1, c.shifted);
    return c;
}

static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    nv_fill(self->factor_size, 0, factor);
    for (int64_t i = 0; i < self->dimension; i++)
        factor[i] = 1 / diagonal[i];
}

static void scale(const nv_structure *self, double multiplier, double *factor)
{
    nv_scale(self->factor_size, 1 / multiplier, factor);
}

static void stretch(int64_t p, const double *d, bool multiply, int64_t count, double *vectors)
{
    for (double *x = vectors; x < vectors + count * p; x += p)
        for (int64_t i = 0; i < p; i++)
            x[i] = multiply ? x[i] * d[i] : x[i] / d[i];
}

/* The part of the action that S makes. */
static void bend(const core *c, nv_action action, int64_t count, double *vectors)
{
    const int64_t k = c->k;
    const nv_vectors t = nv_rows(c->tile, count, k);
    const bool transposed = action == NV_B_INVERSE || action == NV_B_TRANSPOSED;
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, count, k, c->p, 1, vectors, c->p, c->g, c->p, 0, c->tile, k);
    if (action == NV_B_TRANSPOSED)
        nv_substitute(k, c->root, k, false, t);
    nv_substitute(k, c->shifted, k, transposed, t);
    if (action == NV_B)
        nv_substitute(k, c->root, k, true, t);
    nv_gemm(NV_PLAIN, NV_PLAIN, count, c->p, k, nv_action_inverts(action) ? 1 : -1, c->tile, k,
            c->g, c->p, 1, vectors, c->p);
}

static void act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                double *vectors)
{
    const core c = core_of(self, factor);
    const bool diagonal_first = action == NV_B_INVERSE || action == NV_B_TRANSPOSED;
    if (diagonal_first)
        stretch(c.p, factor, nv_action_inverts(action), count, vectors);
    for (int64_t first = 0; first < count; first += TILE)
        bend(&c, action, nv_min(TILE, count - first), vectors + first * c.p);
    if (!diagonal_first)
        stretch(c.p, factor, nv_action_inverts(action), count, vectors);
}

static double log_determinant(const nv_structure *self, const double *factor)
{
    const core c = core_of(self, factor);
    double sum = 0;
    for (int64_t i = 0; i < c.p; i++)
        sum -= log(factor[i]);
    for (int64_t j = 0; j < c.k; j++)
        sum -= log(c.root[j * c.k + j]);
    return sum;
}

static void variances(const nv_structure *self, const double *factor, double *result)
{
    const int64_t p = self->dimension;
    nv_fill(p, 0, result);
    nv_add_column_products(1 + self->spec.rank[0], p, factor, factor, p, result);
}

/* B B^T = D^-1 (I - G L^-T L^-1 G^T) D^-1 */
static void precisions(const nv_structure *self, const double *factor, double *result)
{
    const core c = core_of(self, factor);
    nv_substitute(c.k, c.root, c.k, false, nv_columns(c.g, c.p, c.p));
    c.tile[TILE * c.k] = 0; /* no factor starts so, and G is spent */
    nv_fill(c.p, 0, result);
    nv_add_column_products(c.k, c.p, c.g, c.g, c.p, result);
    for (int64_t i = 0; i < c.p; i++)
        result[i] = (1 - result[i]) / (factor[i] * factor[i]);
}

static const nv_structure_ops reading_ops = {.set_diagonal = set_diagonal,
                                             .scale = scale,
                                             .act = act,
                                             .log_determinant = log_determinant,
                                             .variances = variances,
                                             .precisions = precisions};

natvi_status nv_loadings_create(nv_arena *arena, nv_structure *self, natvi_error *error)
{
    const int64_t k = self->spec.rank[0];
    const int64_t p = self->dimension;
    if (k == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "structure factor needs a rank of 1 or more; or use structure diagonal");
    NV_TRY(nv_structure_check_size(self, 1 + k, error));
    nv_structure_add_part(arena, self,
                          (nv_factor_part){"factor_residuals", 1, {p}, {"coordinate"}, 0});
    nv_structure_add_part(
        arena, self, (nv_factor_part){"factor_loadings", 2, {k, p}, {"loading", "coordinate"}, p});
    nv_structure_ops *ops = NV_NEW(arena, nv_structure_ops, 1);
    NV_TRY(nv_arena_check(arena, error));
    *ops = reading_ops;
    nv_loadings_tangent_ops(ops);
    self->ops = ops;
    self->factor_size = self->tangent_size = (1 + k) * p;
    self->read_scratch_size = k * (p + 2 * k + TILE) + self->factor_size;
    self->scratch_size = self->read_scratch_size + nv_loadings_tangent_work(p, k);
    return NATVI_OK;
}
