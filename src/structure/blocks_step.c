/* The steps of a block factor. Each is updated = B C for an element C of the group, which is
 * made a tile at a time and never stored. C's tail comes before the pass, and its head after. */
#include "structure/blocks.h"

#include "base/simd.h"
#include "structure/triangle.h"

/* The part of a matrix on the dense coordinates. */
typedef struct {
    double *hh; /* k_h x k_h */
    double *th; /* k_t x k_h: the head's rows at the tail's columns, transposed */
    double *tt; /* k_t x k_t */
} corner;

typedef struct {
    const nv_structure *self;
    const nv_block *head, *tail;
    int64_t k_h, k_t;
    const double *factor, *tangent;
    double step;
    double *updated;

    corner b, c;     /* of B and of C; c starts as that of step X */
    double *crossed; /* k_t x k_h: (B_hm C_mt)^T, summed over the tiles so far */
    nv_tile tile;
    double *c_d, *c_hm, *c_tm; /* the tile of C's diagonal and strips; first that of step X */
    double *spare;             /* for the step's own use */
} product;

int64_t nv_blocks_step_work(const nv_structure *self)
{
    const nv_blocks *blocks = self->details;
    const int64_t k = blocks->rank;
    return 4 * k * k + 2 * (1 + k) * blocks->width +
           nv_root_work(nv_max(blocks->head.size, blocks->tail.size));
}

static corner get_corner(const product *s, const double *array, double **space)
{
    corner result;
    result.hh = nv_take(space, s->k_h * s->k_h);
    result.th = nv_take(space, s->k_t * s->k_h);
    result.tt = nv_take(space, s->k_t * s->k_t);
    nv_block_get_triangle(s->self, s->head, array, result.hh);
    nv_block_gather(s->self, s->tail, s->k_h, array + s->head->offset, result.th);
    nv_block_get_triangle(s->self, s->tail, array, result.tt);
    return result;
}

/* Turns a tangent's triangle into that symmetric block of step X. */
static void unpack_triangle(int64_t k, double step, double *x)
{
    for (int64_t i = 0; i < k; i++) {
        for (int64_t j = 0; j < i; j++)
            x[j * k + i] = x[i * k + j] *= M_SQRT1_2 * step;
        x[i * k + i] *= step;
    }
}

static product begin(const nv_structure *self, const double *factor, const double *tangent,
                     double step, double *updated)
{
    const nv_blocks *blocks = self->details;
    product s = {.self = self,
                 .head = &blocks->head,
                 .tail = &blocks->tail,
                 .k_h = blocks->head.size,
                 .k_t = blocks->tail.size,
                 .factor = factor,
                 .tangent = tangent,
                 .step = step};
    s.updated = updated;
    double *space = self->scratch + self->read_scratch_size;
    s.c_d = nv_take(&space, (1 + blocks->rank) * blocks->width);
    s.b = get_corner(&s, factor, &space);
    s.c = get_corner(&s, tangent, &space);
    s.crossed = nv_take(&space, s.k_t * s.k_h);
    s.spare = space;
    unpack_triangle(s.k_h, step, s.c.hh);
    unpack_triangle(s.k_t, step, s.c.tt);
    nv_scale(s.k_t * s.k_h, M_SQRT1_2 * step, s.c.th);
    nv_fill(s.k_t * s.k_h, 0, s.crossed);
    return s;
}

/* Starts a tile as that of step X, with zeros at the dense coordinates. */
NV_VECTORISED static void load_tile(product *s, int64_t first)
{
    s->tile = nv_tile_at(s->self, first);
    const int64_t width = s->tile.width;
    s->c_hm = s->c_d + width;
    s->c_tm = s->c_hm + s->k_h * width;
    for (int64_t j = 0; j <= s->k_h + s->k_t; j++) {
        const double weight = j == 0 ? s->step : M_SQRT1_2 * s->step;
        const double *from = s->tangent + j * s->self->dimension + first;
        double *to = s->c_d + j * width;
#pragma omp simd
        for (int64_t i = 0; i < width; i++)
            to[i] = weight * from[i];
    }
    nv_blocks_keep_middle(s->self, s->tile, 1 + s->k_h + s->k_t, s->c_d);
}

/* to = from diag(weights), for rows x width matrices */
NV_VECTORISED static void weigh_columns(int64_t rows, int64_t width, const double *from,
                                        int64_t from_stride, const double *weights, double *to,
                                        int64_t to_stride)
{
    for (int64_t j = 0; j < rows; j++)
#pragma omp simd
        for (int64_t i = 0; i < width; i++)
            to[j * to_stride + i] = from[j * from_stride + i] * weights[i];
}

/* (B C)_mm = D C_mm,   (B C)_hm = B_hm C_mm + A C_hm,   (B C)_mt = D C_mt + B_mt C_tt */
static void multiply_tile(const product *s)
{
    const int64_t p = s->self->dimension;
    const int64_t width = s->tile.width;
    const double *b = s->factor + s->tile.first;
    double *updated = s->updated + s->tile.first;
    weigh_columns(1 + s->k_h, width, b, p, s->c_d, updated, p);
    if (s->k_h > 0)
        nv_gemm(NV_PLAIN, NV_PLAIN, s->k_h, width, s->k_h, 1, s->b.hh, s->k_h, s->c_hm, width, 1,
                updated + s->head->offset, p);
    if (s->k_t == 0)
        return;
    weigh_columns(s->k_t, width, s->c_tm, width, b, updated + s->tail->offset, p);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, s->k_t, width, s->k_t, 1, s->c.tt, s->k_t, b + s->tail->offset,
            p, 1, updated + s->tail->offset, p);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, s->k_t, s->k_h, width, 1, s->c_tm, width, b + s->head->offset,
            p, 1, s->crossed, s->k_h);
}

/* (B C)_hh = A C_hh,   (B C)_ht = A C_ht + B_hm C_mt + B_ht C_tt,   (B C)_tt = T C_tt */
static void multiply_corner(const product *s)
{
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, s->k_t, s->k_h, s->k_h, 1, s->c.th, s->k_h, s->b.hh, s->k_h, 1,
            s->crossed, s->k_h);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, s->k_t, s->k_h, s->k_t, 1, s->c.tt, s->k_t, s->b.th, s->k_h, 1,
            s->crossed, s->k_h);
    nv_triangle_multiply(s->k_h, s->b.hh, s->c.hh);
    nv_triangle_multiply(s->k_t, s->b.tt, s->c.tt);
    nv_block_set_triangle(s->self, s->head, s->c.hh, s->updated);
    nv_block_scatter(s->self, s->tail, s->k_h, s->crossed, s->updated + s->head->offset);
    nv_block_set_triangle(s->self, s->tail, s->c.tt, s->updated);
    nv_blocks_clear_unused(s->self, s->updated);
}

/* With S = I + step X:  C_mt = S_mt C_tt^-T,  C_ii^2 = max(floor, S_ii - |C_it|^2) */
NV_VECTORISED static void factor_middle(const product *s, double floor)
{
    const int64_t width = s->tile.width;
    double *d = s->c_d;
    nv_triangle_act(s->k_t, s->c.tt, NV_B_INVERSE, nv_columns(s->c_tm, width, width));
    for (const double *row = s->c_tm; row < s->c_tm + s->k_t * width; row += width) {
#pragma omp simd
        for (int64_t i = 0; i < width; i++)
            d[i] -= row[i] * row[i];
    }
#pragma omp simd
    for (int64_t i = 0; i < width; i++) /* the last term keeps the floor from hiding -infinity */
        d[i] = sqrt(1 + d[i] < floor ? floor : 1 + d[i]) + 0 * d[i];
}

/* C_hm = (S_hm - C_ht C_mt^T) C_mm^-1. Takes C_hm C_hm^T from the head's pivot block. */
NV_VECTORISED static void factor_head(const product *s)
{
    const int64_t width = s->tile.width;
    const double *d = s->c_d;
    double *reciprocals = s->spare;
    if (s->k_h == 0)
        return;
    if (s->k_t > 0)
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, s->k_h, width, s->k_t, -1, s->c.th, s->k_h, s->c_tm, width,
                1, s->c_hm, width);
#pragma omp simd
    for (int64_t i = 0; i < width; i++)
        reciprocals[i] = 1 / d[i];
    weigh_columns(s->k_h, width, s->c_hm, width, reciprocals, s->c_hm, width);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, s->k_h, s->k_h, width, -1, s->c_hm, width, s->c_hm, width, 1,
            s->c.hh, s->k_h);
}

/* block <- the root of I + block */
static void factor_pivot(const product *s, int64_t k, double floor, double *block)
{
    nv_shift_diagonal(k, 1, block);
    nv_floored_root(k, floor, block, s->spare);
}

void nv_blocks_advance(const nv_structure *self, const double *factor, const double *tangent,
                       double step, double floor, double *updated)
{
    product s = begin(self, factor, tangent, step, updated);
    factor_pivot(&s, s.k_t, floor, s.c.tt);
    nv_triangle_act(s.k_t, s.c.tt, NV_B_INVERSE, nv_columns(s.c.th, s.k_h, s.k_h));
    for (int64_t first = 0; first < self->dimension; first += NV_TILE_WIDTH) {
        load_tile(&s, first);
        factor_middle(&s, floor);
        factor_head(&s);
        multiply_tile(&s);
    }
    if (s.k_t > 0)
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, s.k_h, s.k_h, s.k_t, -1, s.c.th, s.k_h, s.c.th, s.k_h, 1,
                s.c.hh, s.k_h);
    factor_pivot(&s, s.k_h, floor, s.c.hh);
    multiply_corner(&s);
}

/* With r for the middle and the tail together, C_hr = step X_hr C_rr. */
void nv_blocks_regress(const nv_structure *self, const double *factor, const double *tangent,
                       double step, double floor, double *updated)
{
    product s = begin(self, factor, tangent, step, updated);
    factor_pivot(&s, s.k_t, floor, s.c.tt);
    nv_triangle_act(s.k_t, s.c.tt, NV_B_TRANSPOSED, nv_columns(s.c.th, s.k_h, s.k_h));
    for (int64_t first = 0; first < self->dimension; first += NV_TILE_WIDTH) {
        load_tile(&s, first);
        const int64_t width = s.tile.width;
        factor_middle(&s, floor);
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, s.k_t, s.k_h, width, 1, s.c_tm, width, s.c_hm, width, 1,
                s.c.th, s.k_h);
        weigh_columns(s.k_h, width, s.c_hm, width, s.c_d, s.c_hm, width);
        multiply_tile(&s);
    }
    factor_pivot(&s, s.k_h, floor, s.c.hh);
    multiply_corner(&s);
}

/* The papers' step has C = h(M) diag(Q_h, I, Q), where the rotations make C's dense blocks
 * triangular. M is step X, with the diagonal blocks halved and nothing below them. */
typedef struct {
    double *m_tt, *q; /* k_t x k_t */
    double *h_th;     /* k_t x k_h: the transpose of h(M)_ht */
    double *h_strips; /* k x width: a tile of h(M)_hm, then of the transpose of h(M)_mt */
} retraction;

/* h(M)_hm = M_hm + (M_hh M_hm + M_hm M_mm) / 2, and likewise for the tail. Adds this tile's share
 * of M_hm M_mt / 2 to h(M)_ht. */
NV_VECTORISED static void retract_tile(const product *s, const retraction *r)
{
    const int64_t width = s->tile.width;
    double *d = s->c_d;
    double *h_tm = r->h_strips + s->k_h * width;
    for (int64_t j = 0; j < s->k_h + s->k_t; j++) {
        const double *m = s->c_hm + j * width;
        double *h = r->h_strips + j * width;
#pragma omp simd
        for (int64_t i = 0; i < width; i++)
            h[i] = m[i] * (1 + 0.25 * d[i]);
    }
#pragma omp simd
    for (int64_t i = 0; i < width; i++)
        d[i] = 1 + 0.5 * d[i] * (1 + 0.25 * d[i]);
    nv_gemm(NV_PLAIN, NV_PLAIN, s->k_h, width, s->k_h, 0.5, s->c.hh, s->k_h, s->c_hm, width, 1,
            r->h_strips, width);
    nv_gemm(NV_PLAIN, NV_PLAIN, s->k_t, width, s->k_t, 0.5, r->m_tt, s->k_t, s->c_tm, width, 1,
            h_tm, width);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, s->k_t, s->k_h, width, 0.5, s->c_tm, width, s->c_hm, width, 1,
            r->h_th, s->k_h);
    nv_copy(s->k_h * width, r->h_strips, s->c_hm);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, s->k_t, width, s->k_t, 1, r->q, s->k_t, h_tm, width, 0,
            s->c_tm, width);
}

void nv_blocks_retract(const nv_structure *self, const double *factor, const double *tangent,
                       double step, double *updated)
{
    product s = begin(self, factor, tangent, step, updated);
    const int64_t k_h = s.k_h;
    const int64_t k_t = s.k_t;
    retraction r;
    r.m_tt = nv_take(&s.spare, k_t * k_t);
    r.q = nv_take(&s.spare, k_t * k_t);
    r.h_th = nv_take(&s.spare, k_t * k_h);
    r.h_strips = s.spare;
    nv_scale(k_h * k_h, 0.5, s.c.hh);
    nv_scale(k_t * k_t, 0.5, s.c.tt);
    nv_copy(k_t * k_t, s.c.tt, r.m_tt);
    nv_retraction_root(k_t, s.c.tt, r.q, s.spare);

    /* h(M)_ht = M_ht + (M_hh M_ht + M_hm M_mt + M_ht M_tt) / 2 */
    nv_copy(k_t * k_h, s.c.th, r.h_th);
    nv_gemm(NV_PLAIN, NV_PLAIN, k_t, k_h, k_h, 0.5, s.c.th, k_h, s.c.hh, k_h, 1, r.h_th, k_h);
    nv_gemm(NV_PLAIN, NV_PLAIN, k_t, k_h, k_t, 0.5, r.m_tt, k_t, s.c.th, k_h, 1, r.h_th, k_h);
    for (int64_t first = 0; first < self->dimension; first += NV_TILE_WIDTH) {
        load_tile(&s, first);
        retract_tile(&s, &r);
        multiply_tile(&s);
    }
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, k_t, k_h, k_t, 1, r.q, k_t, r.h_th, k_h, 0, s.c.th, k_h);
    nv_retraction_root(k_h, s.c.hh, NULL, s.spare);
    multiply_corner(&s);
}
