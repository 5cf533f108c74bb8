/* The operator for nv_glm_hessian. A product passes over the rows once, or not at all where there
 * are so few coefficients that their own block is quick to form. */
#include "model/glm/glm.h"
#include "model/symmetric.h"
#include "structure/triangle.h"

enum {
    WIDEST_QUICK_GRAM = 128,
    WIDEST_GRAM = 2048
};

_Static_assert((int)WIDEST_QUICK_GRAM <= NV_GLM_ROWS, "`scaled` has room for a quick gram");

/* A column is nearly a combination of others if they leave less than this share of its squared
 * length. Their products with each other then keep under 7 digits of what tells them apart. */
#define LEAST_SHARE 1e-9

void nv_glm_hessian_begin(nv_glm *glm, const nv_glm_selection *selection)
{
    nv_glm_hessian *h = &glm->hessian;
    h->selection = *selection;
    h->gram_ready = false;
    nv_fill(selection->count, 0, h->curvature);
    nv_fill(glm->p, 0, h->diagonal);
    nv_fill(glm->m * glm->p, 0, h->d_border);
    nv_fill(glm->p, 0, h->t_border);
    nv_fill((glm->p - glm->q) * glm->q, 0, h->cross);
    for (int64_t a = 0; a < glm->m; a++)
        nv_fill(selection->count, 0, h->by_d + a * glm->room);
    if (glm->design.groups > 0) {
        nv_fill(selection->count, 0, h->by_t);
        nv_fill(selection->count, 0, h->by_w);
    }
}

/* The row of `cross` for the coordinate `at` gets multiples of the rows from `first` to `end`. */
NV_VECTORISED static void add_cross(nv_glm *glm, const nv_glm_block *block, int64_t first,
                                    int64_t end, const double *multiples, int64_t at)
{
    const int64_t q = glm->q;
    double *restrict sum = glm->hessian.cross + (at - q) * q;
    for (int64_t i = first; i < end; i++) {
        const double multiple = multiples[block->first + i];
        for (int64_t k = 0; k < q; k++)
            sum[k] += multiple * block->rows.x[i * q + k];
    }
}

void nv_glm_hessian_end(nv_glm *glm)
{
    const nv_glm_hessian *h = &glm->hessian;
    nv_glm_block block;
    for (int64_t first = 0; glm->p > glm->q && first < h->selection.count; first += NV_GLM_ROWS) {
        nv_glm_take_block(glm, &h->selection, first, &block);
        for (int64_t a = 0; a < glm->m; a++)
            add_cross(glm, &block, 0, block.rows.count, h->by_d + a * glm->room, glm->d_at + a);
        if (block.runs > 0)
            add_cross(glm, &block, 0, block.rows.count, h->by_t, glm->t_at);
        for (int run = 0; run < block.runs; run++)
            add_cross(glm, &block, block.run_start[run], block.run_start[run + 1], h->by_w,
                      glm->w_at + block.rows.group[block.run_start[run]]);
    }
}

static const double *gram(nv_glm *glm)
{
    nv_glm_hessian *h = &glm->hessian;
    if (h->gram_ready)
        return h->gram;
    nv_fill(glm->q * glm->q, 0, h->gram);
    nv_glm_block block;
    for (int64_t first = 0; first < h->selection.count; first += NV_GLM_ROWS) {
        nv_glm_take_block(glm, &h->selection, first, &block);
        nv_add_outer_products(block.rows.count, glm->q, h->curvature + first, block.rows.x,
                              h->scaled, h->gram);
    }
    nv_mirror_lower(glm->q, h->gram);
    h->gram_ready = true;
    return h->gram;
}

/* products += vectors x^T diag(curvature) x, for at most glm->points vectors */
NV_VECTORISED static void apply_rows(nv_glm *glm, int64_t count, const double *vectors,
                                     double *products)
{
    const nv_glm_hessian *h = &glm->hessian;
    nv_glm_block block;
    for (int64_t first = 0; first < h->selection.count; first += NV_GLM_ROWS) {
        nv_glm_take_block(glm, &h->selection, first, &block);
        nv_glm_predict(glm, &block, count, vectors);
        for (int64_t s = 0; s < count; s++)
            for (int64_t i = 0; i < block.rows.count; i++)
                glm->tile[s * NV_GLM_ROWS + i] *= h->curvature[first + i];
        nv_glm_project(glm, &block, count, 1, products);
    }
}

static void apply_border(int64_t p, int64_t at, const double *border, const double *vector,
                         double *product)
{
    product[at] += nv_dot(p - at - 1, border + at + 1, vector + at + 1);
    nv_axpy(p - at - 1, vector[at], border + at + 1, product + at + 1);
}

/* The diagonal and the borders, for one vector. */
NV_VECTORISED static void apply_sparse(const nv_glm *glm, const double *vector, double *product)
{
    const nv_glm_hessian *h = &glm->hessian;
    for (int64_t k = 0; k < glm->p; k++)
        product[k] += h->diagonal[k] * vector[k];
    for (int64_t a = 0; a < glm->m && glm->d_at + a + 1 < glm->p; a++)
        apply_border(glm->p, glm->d_at + a, h->d_border + a * glm->p, vector, product);
    if (glm->design.groups > 0)
        apply_border(glm->p, glm->t_at, h->t_border, vector, product);
}

/* With a sub-communicator each rank holds the terms of its own rows. An operator adds to what all
 * have already, so only the leader keeps that, and the sum over the sub-communicator comes last. */
static void begin_sum(const nv_glm *glm, int64_t count, double *sums)
{
    if (!nv_subcomm_leads(glm->hessian.selection.subcomm))
        nv_fill(count, 0, sums);
}

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    nv_glm *glm = context;
    const int64_t p = glm->p;
    const int64_t q = glm->q;
    begin_sum(glm, count * p, products);
    if (q <= WIDEST_QUICK_GRAM && !glm->hessian.stiff)
        nv_gemm(NV_PLAIN, NV_PLAIN, count, q, q, 1, vectors, p, gram(glm), q, 1, products, p);
    else
        for (int64_t s = 0; s < count; s += glm->points)
            apply_rows(glm, nv_min(glm->points, count - s), vectors + s * p, products + s * p);
    const double *cross = glm->hessian.cross;
    nv_gemm(NV_PLAIN, NV_PLAIN, count, q, p - q, 1, vectors + q, p, cross, q, 1, products, p);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, count, p - q, q, 1, vectors, p, cross, q, 1, products + q, p);
    for (int64_t s = 0; s < count; s++)
        apply_sparse(glm, vectors + s * p, products + s * p);
    nv_subcomm_sum(glm->hessian.selection.subcomm, count * p, products);
}

NV_VECTORISED static void add_diagonal(void *context, double *restrict diagonal)
{
    nv_glm *glm = context;
    const nv_glm_hessian *h = &glm->hessian;
    const int64_t q = glm->q;
    begin_sum(glm, glm->p, diagonal);
    nv_axpy(glm->p, 1, h->diagonal, diagonal);
    nv_glm_block block;
    for (int64_t first = 0; first < h->selection.count; first += NV_GLM_ROWS) {
        nv_glm_take_block(glm, &h->selection, first, &block);
        for (int64_t i = 0; i < block.rows.count; i++) {
            const double *x = block.rows.x + i * q;
            for (int64_t k = 0; k < q; k++)
                diagonal[k] += h->curvature[first + i] * x[k] * x[k];
        }
    }
    nv_subcomm_sum(h->selection.subcomm, glm->p, diagonal);
}

/* Adds the entries of row `at` from column `first` to `end`, and their mirror images. */
static void add_mirrored(int64_t p, int64_t at, int64_t first, int64_t end, const double *row,
                         double *matrix)
{
    for (int64_t k = first; k < end; k++) {
        matrix[at * p + k] += row[k];
        matrix[k * p + at] += row[k];
    }
}

static void add_dense(void *context, double *matrix)
{
    nv_glm *glm = context;
    const nv_glm_hessian *h = &glm->hessian;
    const int64_t p = glm->p;
    const int64_t q = glm->q;
    begin_sum(glm, p * p, matrix);
    for (int64_t k = 0; k < p; k++) {
        matrix[k * p + k] += h->diagonal[k];
        if (k < q)
            nv_axpy(q, 1, gram(glm) + k * q, matrix + k * p);
        else
            add_mirrored(p, k, 0, q, h->cross + (k - q) * q, matrix);
    }
    for (int64_t a = 0; a < glm->m; a++)
        add_mirrored(p, glm->d_at + a, glm->d_at + a + 1, p, h->d_border + a * p, matrix);
    if (glm->design.groups > 0)
        add_mirrored(p, glm->t_at, glm->t_at + 1, p, h->t_border, matrix);
    nv_subcomm_sum(h->selection.subcomm, p * p, matrix);
}

/* Whether a column nearly repeats the intercept. */
static bool has_distant_column(const nv_design *design)
{
    bool distant = false;
    for (int64_t k = 0; k < design->rows.width; k++) {
        const nv_moments x = design->columns[k];
        distant |= x.sd > 0 && x.sd < sqrt(LEAST_SHARE) * fabs(x.mean);
    }
    return distant;
}

natvi_status nv_glm_hessian_review(nv_glm *glm, natvi_error *error)
{
    nv_glm_hessian *h = &glm->hessian;
    const int64_t q = glm->q;
    if (q > WIDEST_QUICK_GRAM) {
        h->stiff = has_distant_column(&glm->design);
        return NATVI_OK;
    }
    double *block = h->scaled;
    nv_copy(q * q, gram(glm), block);
    for (int64_t k = 0; k < q; k++)
        block[k * q + k] += fabs(h->diagonal[k]); /* the priors' */
    NV_TRY(nv_subcomm_total(h->selection.subcomm, q * q, block, error));
    h->stiff = !nv_cholesky(q, block);
    for (int64_t k = 0; k < q; k++) {
        const double *row = block + k * q;
        h->stiff |= row[k] * row[k] < LEAST_SHARE * nv_dot(k + 1, row, row);
    }
    return NATVI_OK;
}

nv_operator nv_glm_hessian_create(nv_arena *arena, nv_glm *glm)
{
    nv_glm_hessian *h = &glm->hessian;
    const int64_t n = glm->room;
    const int64_t q = glm->q;
    h->curvature = NV_NEW(arena, double, n);
    h->diagonal = NV_NEW(arena, double, glm->p);
    h->cross = NV_NEW(arena, double, (glm->p - q) * q);
    h->d_border = NV_NEW(arena, double, (glm->m * glm->p));
    h->t_border = NV_NEW(arena, double, glm->p);
    h->by_d = NV_NEW(arena, double, (glm->m * n));
    h->by_t = NV_NEW(arena, double, glm->design.groups > 0 ? n : 0);
    h->by_w = NV_NEW(arena, double, glm->design.groups > 0 ? n : 0);
    if (q > WIDEST_GRAM)
        return (nv_operator){glm, apply, .diagonal = add_diagonal};
    h->gram = NV_NEW(arena, double, (q * q));
    h->scaled = NV_NEW(arena, double, (NV_GLM_ROWS * q));
    return (nv_operator){glm, apply, add_diagonal, .dense = add_dense};
}
