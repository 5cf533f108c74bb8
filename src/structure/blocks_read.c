/* What is read off a block factor: its actions, and the diagonals of B B^T and of its inverse. */
#include "structure/blocks.h"

#include "base/simd.h"
#include "structure/triangle.h"

int64_t nv_blocks_read_work(const nv_structure *self)
{
    const nv_blocks *blocks = self->details;
    const int64_t k = blocks->rank;
    return k * k + nv_max(k * NV_TILE_HEIGHT, k * blocks->width + k) + blocks->width +
           nv_triangle_inverse_norms_work(k);
}

/* An action on part of a batch. One block is the source, whose entries spread along its strip to
 * other coordinates. The other is the sink, which collects from other coordinates. The source is
 * the tail for B and B^-1, and the head for their transposes. */
typedef struct {
    const nv_structure *self;
    const double *factor;
    nv_action action;
    const nv_block *source, *sink;
    double *source_triangle, *sink_triangle; /* A and T, for an inverse */
    double *source_entries, *sink_entries;   /* each block's size x count */
    double *reciprocals;                     /* of a tile of the diagonal */
    int64_t count;
    double *vectors; /* count x p */
    bool sparse; /* they are zero but for their dense coordinates, and the rest is not yet set */
} sweep;

/* x += sign (source entries)^T strip */
static void spread(const sweep *s, nv_tile tile, double sign)
{
    const int64_t p = s->self->dimension;
    if (s->source->size > 0)
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, s->count, tile.width, s->source->size, sign,
                s->source_entries, s->count, s->factor + s->source->offset + tile.first, p, 1,
                s->vectors + tile.first, p);
}

/* sink entries += sign strip x^T */
static void collect(const sweep *s, nv_tile tile, double sign)
{
    const int64_t p = s->self->dimension;
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, s->sink->size, s->count, tile.width, sign,
            s->factor + s->sink->offset + tile.first, p, s->vectors + tile.first, p, 1,
            s->sink_entries, s->count);
}

NV_VECTORISED static void weigh(const sweep *s, nv_tile tile, const double *weights)
{
    for (int64_t row = 0; row < s->count; row++) {
        double *x = s->vectors + row * s->self->dimension + tile.first;
#pragma omp simd
        for (int64_t i = 0; i < tile.width; i++)
            x[i] *= weights[i];
    }
}

NV_VECTORISED static void invert(int64_t n, const double *x, double *reciprocals)
{
#pragma omp simd
    for (int64_t i = 0; i < n; i++)
        reciprocals[i] = 1 / x[i];
}

/* B is the sum of its diagonal and its two strips. */
static void multiply(const sweep *s)
{
    const int64_t p = s->self->dimension;
    for (int64_t first = 0; first < p; first += NV_TILE_WIDTH) {
        const nv_tile tile = nv_tile_at(s->self, first);
        collect(s, tile, 1);
        weigh(s, tile, s->factor + first);
        spread(s, tile, 1);
    }
    for (int64_t j = 0; j < s->sink->size; j++)
        for (int64_t row = 0; row < s->count; row++)
            s->vectors[row * p + s->sink->at[j]] += s->sink_entries[j * s->count + row];
}

/* Moves the sink's right-hand sides out of a tile, leaving zeros. */
static void drain_sink(const sweep *s, nv_tile tile)
{
    for (int64_t j = 0; j < s->sink->size; j++) {
        if (!nv_tile_has(tile, s->sink->at[j]))
            continue;
        for (int64_t row = 0; row < s->count; row++) {
            double *x = s->vectors + row * s->self->dimension + s->sink->at[j];
            s->sink_entries[j * s->count + row] += *x;
            *x = 0;
        }
    }
}

/* Puts the source's solutions into a tile. */
static void restore_source(const sweep *s, nv_tile tile)
{
    for (int64_t j = 0; j < s->source->size; j++)
        if (nv_tile_has(tile, s->source->at[j]))
            for (int64_t row = 0; row < s->count; row++)
                s->vectors[row * s->self->dimension + s->source->at[j]] =
                    s->source_entries[j * s->count + row];
}

/* Substitution: the source, then the middle, then the sink. */
static void solve(const sweep *s)
{
    nv_triangle_act(s->source->size, s->source_triangle, s->action,
                    nv_columns(s->source_entries, s->count, s->count));
    for (int64_t first = 0; first < s->self->dimension; first += NV_TILE_WIDTH) {
        const nv_tile tile = nv_tile_at(s->self, first);
        for (int64_t row = 0; row < s->count && s->sparse; row++)
            nv_fill(tile.width, 0, s->vectors + row * s->self->dimension + first);
        spread(s, tile, -1);
        drain_sink(s, tile);
        invert(tile.width, s->factor + first, s->reciprocals);
        weigh(s, tile, s->reciprocals);
        restore_source(s, tile);
        collect(s, tile, -1);
    }
    nv_triangle_act(s->sink->size, s->sink_triangle, s->action,
                    nv_columns(s->sink_entries, s->count, s->count));
    nv_block_scatter(s->self, s->sink, s->count, s->sink_entries, s->vectors);
}

static void act(const nv_structure *self, const double *factor, nv_action action, bool sparse,
                int64_t count, double *vectors)
{
    const nv_blocks *blocks = self->details;
    const bool transposed = nv_action_transposes(action);
    sweep s = {.self = self,
               .factor = factor,
               .action = action,
               .sparse = sparse,
               .source = transposed ? &blocks->head : &blocks->tail,
               .sink = transposed ? &blocks->tail : &blocks->head};
    double *space = self->scratch;
    s.reciprocals = nv_take(&space, blocks->width);
    s.source_entries = nv_take(&space, s.source->size * NV_TILE_HEIGHT);
    s.sink_entries = nv_take(&space, s.sink->size * NV_TILE_HEIGHT);
    s.source_triangle = nv_take(&space, s.source->size * s.source->size);
    s.sink_triangle = space;
    if (nv_action_inverts(action)) {
        nv_block_get_triangle(self, s.source, factor, s.source_triangle);
        nv_block_get_triangle(self, s.sink, factor, s.sink_triangle);
    }
    for (int64_t first = 0; first < count; first += NV_TILE_HEIGHT) {
        s.count = nv_min(NV_TILE_HEIGHT, count - first);
        s.vectors = vectors + first * self->dimension;
        nv_block_gather(self, s.source, s.count, s.vectors, s.source_entries);
        if (sparse)
            nv_block_gather(self, s.sink, s.count, s.vectors, s.sink_entries);
        else
            nv_fill(s.sink->size * s.count, 0, s.sink_entries);
        (nv_action_inverts(action) ? solve : multiply)(&s);
    }
}

void nv_blocks_act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                   double *vectors)
{
    act(self, factor, action, false, count, vectors);
}

void nv_blocks_probes(const nv_structure *self, const double *factor, double *probes)
{
    const nv_blocks *blocks = self->details;
    for (int64_t j = 0; j < blocks->rank; j++)
        for (int64_t i = 0; i < blocks->rank; i++)
            probes[j * self->dimension + nv_dense_at(blocks, i)] = i == j ? M_SQRT2 : 0;
    act(self, factor, NV_B_INVERSE_TRANSPOSED, true, blocks->rank, probes);
}

/* Variance i is |B^-1 e_i|^2, which in the middle is (1 + |A^-1 B_hi|^2) / d_i^2. */
void nv_blocks_variances(const nv_structure *self, const double *factor, double *variances)
{
    const nv_blocks *blocks = self->details;
    const nv_block *head = &blocks->head;
    const int64_t p = self->dimension;
    /* The tail's are kept beyond the scratch of act(), whose vector is the result array. */
    double *dense = self->scratch + self->read_scratch_size - blocks->rank;
    for (int64_t j = 0; j < blocks->tail.size; j++) {
        nv_fill(p, 0, variances);
        variances[blocks->tail.at[j]] = 1;
        nv_blocks_act(self, factor, NV_B_INVERSE, 1, variances);
        dense[head->size + j] = nv_dot(p, variances, variances);
    }
    double *a = self->scratch;
    double *copy = a + head->size * head->size;
    nv_block_get_triangle(self, head, factor, a);
    nv_triangle_inverse_norms(head->size, a, dense, copy);
    for (int64_t first = 0; first < p; first += NV_TILE_WIDTH) {
        const int64_t width = nv_tile_at(self, first).width;
        for (int64_t j = 0; j < head->size; j++)
            nv_copy(width, factor + head->offset + j * p + first, copy + j * width);
        nv_triangle_act(head->size, a, NV_B_INVERSE, nv_columns(copy, width, width));
        nv_fill(width, 1, variances + first);
        nv_add_column_products(head->size, width, copy, copy, width, variances + first);
        for (int64_t i = first; i < first + width; i++)
            variances[i] /= factor[i] * factor[i];
    }
    nv_block_scatter(self, head, 1, dense, variances);
    nv_block_scatter(self, &blocks->tail, 1, dense + head->size, variances);
}

/* Precision i is the squared length of row i of B. */
void nv_blocks_precisions(const nv_structure *self, const double *factor, double *precisions)
{
    const nv_blocks *blocks = self->details;
    const int64_t p = self->dimension;
    for (int64_t first = 0; first < p; first += NV_TILE_WIDTH) {
        const int64_t width = nv_tile_at(self, first).width;
        for (int64_t i = first; i < first + width; i++)
            precisions[i] = factor[i] * factor[i];
        const double *columns = factor + blocks->tail.offset + first;
        nv_add_column_products(blocks->tail.size, width, columns, columns, p, precisions + first);
    }
    for (int64_t j = 0; j < blocks->head.size; j++) {
        const double *row = factor + blocks->head.offset + j * p;
        precisions[blocks->head.at[j]] += nv_dot(p, row, row);
    }
}
