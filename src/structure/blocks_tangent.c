/* Projections onto the tangents of a block structure.
 *
 * An accumulator has a tangent's shape. It holds diag H, then sqrt(2) H B^-T e_j for each dense
 * coordinate j. */
#include "structure/blocks.h"

#include "base/simd.h"
#include "structure/triangle.h"

int64_t nv_blocks_tangent_work(const nv_structure *self)
{
    const nv_blocks *blocks = self->details;
    const int64_t k = blocks->rank;
    const int64_t k_t = blocks->tail.size;
    return nv_max(nv_max(k * self->dimension, 2 * k * NV_TILE_HEIGHT), k_t * (k_t + blocks->width));
}

/* entries (k x count) = the dense coordinates of a batch, the head's first */
static void gather_dense(const nv_structure *self, int64_t count, const double *vectors,
                         double *entries)
{
    const nv_blocks *blocks = self->details;
    nv_block_gather(self, &blocks->head, count, vectors, entries);
    nv_block_gather(self, &blocks->tail, count, vectors, entries + blocks->head.size * count);
}

/* Turns the head's square from sqrt(2) a b^T into the mean of that and its transpose. `a` and `b`
 * are the head's entries of a batch. */
static void balance_head(const nv_structure *self, int64_t count, const double *a, const double *b,
                         double *tangent)
{
    const nv_block *head = &((const nv_blocks *)self->details)->head;
    for (int64_t j = 0; j < head->size; j++)
        for (int64_t i = 0; i < j; i++)
            tangent[head->offset + j * self->dimension + head->at[i]] +=
                M_SQRT1_2 * (nv_dot(count, a + i * count, b + j * count) -
                             nv_dot(count, a + j * count, b + i * count));
}

/* With `one_sided`, the head's strip takes only the head of a times the rest of b. */
static void add_products(const nv_structure *self, int64_t count, const double *a, const double *b,
                         bool one_sided, double *tangent)
{
    const nv_blocks *blocks = self->details;
    const int64_t p = self->dimension;
    const int64_t k = blocks->rank;
    const int64_t skipped = one_sided ? blocks->head.size : 0;
    double *a_dense = self->scratch + self->read_scratch_size;
    double *b_dense = a_dense + k * NV_TILE_HEIGHT;
    for (int64_t row = 0; row < count; row += NV_TILE_HEIGHT) {
        const int64_t height = nv_min(NV_TILE_HEIGHT, count - row);
        gather_dense(self, height, a + row * p, a_dense);
        gather_dense(self, height, b + row * p, b_dense);
        if (one_sided)
            balance_head(self, height, a_dense, b_dense, tangent);
        nv_scale(skipped * height, 2, a_dense);
        for (int64_t first = 0; first < p; first += NV_TILE_WIDTH) {
            const int64_t width = nv_tile_at(self, first).width;
            const double *a_tile = a + row * p + first;
            const double *b_tile = b + row * p + first;
            nv_add_column_products(height, width, a_tile, b_tile, p, tangent + first);
            if (k == 0)
                continue;
            nv_gemm(NV_PLAIN, NV_PLAIN, k, width, height, M_SQRT1_2, a_dense, height, b_tile, p, 1,
                    tangent + p + first, p);
            nv_gemm(NV_PLAIN, NV_PLAIN, k - skipped, width, height, M_SQRT1_2,
                    b_dense + skipped * height, height, a_tile, p, 1,
                    tangent + (1 + skipped) * p + first, p);
        }
    }
    nv_blocks_clear_unused(self, tangent);
}

void nv_blocks_add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                         double *tangent)
{
    add_products(self, count, a, b, false, tangent);
}

/* The tail keeps both sides. Where the middle is coupled, the middle's residuals stay large at the
 * optimum while the tail's vanish, so z_i r_j is the quieter one there. The same holds for the
 * head, but there the automatic step takes that noise out; see fit/step/regression.c. */
void nv_blocks_add_responses(const nv_structure *self, int64_t count, const double *z,
                             const double *r, double *tangent)
{
    add_products(self, count, z, r, true, tangent);
}

/* A strip holds each pair of entries off the diagonal once. */
void nv_blocks_apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                             double *product)
{
    const nv_blocks *blocks = self->details;
    const int64_t p = self->dimension;
    for (int64_t i = 0; i < p; i++)
        product[i] = tangent[i] * vector[i];
    for (int64_t j = 0; j < blocks->rank; j++) {
        const int64_t at = nv_dense_at(blocks, j);
        const double *strip = tangent + (1 + j) * p;
        nv_axpy(p, M_SQRT1_2 * vector[at], strip, product);
        product[at] += M_SQRT1_2 * nv_dot(p, strip, vector);
    }
}

void nv_blocks_accumulate_hessian(const nv_structure *self, const double *factor,
                                  const nv_operator *h, double *accumulator)
{
    const nv_blocks *blocks = self->details;
    const int64_t p = self->dimension;
    h->diagonal(h->context, accumulator);
    if (blocks->rank == 0)
        return;
    double *probes = self->scratch + self->read_scratch_size;
    nv_blocks_probes(self, factor, probes);
    h->apply(h->context, blocks->rank, probes, accumulator + p);
}

/* Row i of H = B X B^T gives the middle of X's diagonal from X's strips:
 * X_ii = (H_ii - B_it (X_tt B_it^T + 2 d_i X_ti)) / d_i^2. `x_tt` and the strips are times
 * sqrt(2). */
NV_VECTORISED static void whiten_diagonal(const nv_structure *self, const double *factor,
                                          nv_tile tile, const double *x_tt, double *work,
                                          double *accumulator)
{
    const nv_block *tail = &((const nv_blocks *)self->details)->tail;
    const int64_t p = self->dimension;
    const double *d = factor + tile.first;
    double *diagonal = accumulator + tile.first;
    nv_gemm(NV_PLAIN, NV_PLAIN, tail->size, tile.width, tail->size, M_SQRT1_2, x_tt, tail->size,
            d + tail->offset, p, 0, work, tile.width);
    for (int64_t j = 0; j < tail->size; j++) {
        const double *b = d + tail->offset + j * p;
        const double *x = diagonal + tail->offset + j * p;
#pragma omp simd
        for (int64_t i = 0; i < tile.width; i++)
            diagonal[i] -= b[i] * (work[j * tile.width + i] + M_SQRT2 * d[i] * x[i]);
    }
#pragma omp simd
    for (int64_t i = 0; i < tile.width; i++)
        diagonal[i] /= d[i] * d[i];
}

/* Copies the block's entries of X's diagonal from its strip, where they are times sqrt(2). */
static void copy_diagonal(const nv_structure *self, const nv_block *block, double *tangent)
{
    for (int64_t j = 0; j < block->size; j++)
        tangent[block->at[j]] =
            M_SQRT1_2 * tangent[block->offset + j * self->dimension + block->at[j]];
}

void nv_blocks_whiten_accumulator(const nv_structure *self, const double *factor,
                                  double *accumulator)
{
    const nv_blocks *blocks = self->details;
    const nv_block *tail = &blocks->tail;
    const int64_t p = self->dimension;
    nv_blocks_act(self, factor, NV_B_INVERSE, blocks->rank, accumulator + p);
    double *x_tt = self->scratch + self->read_scratch_size;
    nv_block_gather(self, tail, tail->size, accumulator + tail->offset, x_tt);
    for (int64_t first = 0; first < p; first += NV_TILE_WIDTH)
        whiten_diagonal(self, factor, nv_tile_at(self, first), x_tt, x_tt + tail->size * tail->size,
                        accumulator);
    copy_diagonal(self, &blocks->head, accumulator);
    copy_diagonal(self, tail, accumulator);
    nv_blocks_clear_unused(self, accumulator);
}
