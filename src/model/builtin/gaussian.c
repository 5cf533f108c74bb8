/* The Gaussian target: l(w) = |L (w - mean)|^2 / 2 - log det L + p log(2 pi) / 2.
 *
 * From a file, L is the precision's Cholesky factor. A generated L is lower triangular, and zero
 * outside its diagonal and its first HEAD columns, so the precision L^T L is an arrowhead. */
#include "base/hash.h"
#include "base/random.h"
#include "io/hdf5/array.h"
#include "model/builtin/benchmark.h"
#include "model/scalar.h"
#include "model/symmetric.h"
#include "structure/triangle.h"

enum {
    HEAD = 4,
    POINTS = 64 /* taken together through a dense L */
};

typedef struct {
    int64_t p;
    double *mean;         /* p */
    double constant;      /* l(mean) */
    nv_symmetric hessian; /* the precision, if it is dense, times the sum of the weights */
    double *factor;       /* L, p x p; NULL for a generated target */
    double *deviations;   /* POINTS x p */
    double *diagonal;     /* of a generated L, p */
    double *columns;      /* its first columns, below the diagonal: HEAD x p */
} gaussian;

/* With z = L d over the rows from `first` to `end`, returns |z|^2 and adds weight L^T z to `sum`.
 * d is x - mean if `centred`, otherwise x. */
NV_INLINE double arrow_rows(const gaussian *g, int64_t first, int64_t end, const double *x,
                            bool centred, double weight, double *sum)
{
    const int64_t p = g->p;
    const double *mean = g->mean;
    const double *diagonal = g->diagonal;
    const double *c = g->columns;
    double d[HEAD] = {0};
    for (int64_t k = 0; k < nv_min(HEAD, p); k++)
        d[k] = centred ? x[k] - mean[k] : x[k];
    double squares = 0;
    double head0 = 0;
    double head1 = 0;
    double head2 = 0;
    double head3 = 0;
#pragma omp simd reduction(+ : squares, head0, head1, head2, head3)
    for (int64_t i = first; i < end; i++) {
        const double z = diagonal[i] * (centred ? x[i] - mean[i] : x[i]) + c[i] * d[0] +
                         c[p + i] * d[1] + c[2 * p + i] * d[2] + c[3 * p + i] * d[3];
        squares += z * z;
        head0 += c[i] * z;
        head1 += c[p + i] * z;
        head2 += c[2 * p + i] * z;
        head3 += c[3 * p + i] * z;
        if (sum)
            sum[i] += weight * diagonal[i] * z;
    }
    const double head[HEAD] = {head0, head1, head2, head3};
    for (int64_t k = 0; sum && k < nv_min(HEAD, p); k++)
        sum[k] += weight * head[k];
    return squares;
}

NV_VECTORISED static void evaluate_arrow(const gaussian *g, const nv_batch *batch)
{
    const int64_t p = g->p;
    for (int64_t first = 0; first < p; first += NV_SPAN) {
        const int64_t end = nv_min(first + NV_SPAN, p);
        for (int64_t s = 0; s < batch->count; s++) {
            const double *w = batch->points + s * p;
            if (batch->gradients) {
                double *gradient = batch->gradients + s * p;
                nv_fill(end - first, 0, gradient + first);
                batch->values[s] += arrow_rows(g, first, end, w, true, 1, gradient) / 2;
            } else {
                batch->values[s] += arrow_rows(g, first, end, w, true, 0, NULL) / 2;
            }
        }
    }
}

NV_VECTORISED static void apply_arrow(void *context, int64_t count, const double *vectors,
                                      double *products)
{
    const gaussian *g = context;
    for (int64_t first = 0; first < g->p; first += NV_SPAN)
        for (int64_t s = 0; s < count; s++)
            arrow_rows(g, first, nv_min(first + NV_SPAN, g->p), vectors + s * g->p, false,
                       g->hessian.factor, products + s * g->p);
}

static void add_arrow_diagonal(void *context, double *diagonal)
{
    const gaussian *g = context;
    for (int64_t i = 0; i < g->p; i++)
        diagonal[i] += g->hessian.factor * g->diagonal[i] * g->diagonal[i];
    for (int64_t k = 0; k < nv_min(HEAD, g->p); k++) {
        const double *column = g->columns + k * g->p;
        diagonal[k] += g->hessian.factor * nv_dot(g->p, column, column);
    }
}

static void evaluate_dense(const gaussian *g, const nv_batch *batch)
{
    const int64_t p = g->p;
    for (int64_t first = 0; first < batch->count; first += POINTS) {
        const int64_t count = nv_min(POINTS, batch->count - first);
        nv_copy(count * p, batch->points + first * p, g->deviations);
        for (int64_t s = 0; s < count; s++)
            nv_axpy(p, -1, g->mean, g->deviations + s * p);
        if (batch->gradients)
            nv_gemm(NV_PLAIN, NV_PLAIN, count, p, p, 1, g->deviations, p, g->hessian.entries, p, 0,
                    batch->gradients + first * p, p);
        nv_multiply(p, g->factor, p, true, nv_rows(g->deviations, count, p));
        for (int64_t s = 0; s < count; s++)
            batch->values[first + s] += nv_dot(p, g->deviations + s * p, g->deviations + s * p) / 2;
    }
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    gaussian *g = model->state;
    nv_fill(batch->count, g->constant, batch->values);
    if (g->factor)
        evaluate_dense(g, batch);
    else
        evaluate_arrow(g, batch);
    if (batch->hessian_weights) {
        g->hessian.factor = 0;
        for (int64_t s = 0; s < batch->count; s++)
            g->hessian.factor += batch->hessian_weights[s];
    }
    return NATVI_OK;
}

/* The columns' lengths do not grow with p, so neither does the cost of ignoring them. */
static void draw_arrow(gaussian *g, nv_stream stream)
{
    const int64_t p = g->p;
    nv_random_normals(stream, 0, p, g->mean);
    nv_scale(p, 2, g->mean);
    for (int64_t i = 0; i < p; i++) {
        const double log_scale = M_LN10 * (2 * nv_random_uniform(stream, i) - 1);
        g->diagonal[i] = exp(-log_scale);
        g->constant += log_scale + NV_HALF_LOG_TWO_PI;
    }
    for (int64_t k = 0; k < nv_min(HEAD, p); k++) {
        double *column = g->columns + k * p;
        stream.component = k + 1;
        nv_random_normals(stream, k + 1, p - k - 1, column + k + 1);
        for (int64_t i = k + 1; i < p; i++)
            column[i] *= g->diagonal[k] * (i < HEAD ? 0.7 : 2 / sqrt((double)p));
    }
}

static natvi_status generate(nv_arena *arena, const nv_config *config, nv_model *model,
                             natvi_error *error)
{
    gaussian *g = model->state;
    int64_t seed = 0;
    NV_TRY(nv_benchmark_generator(config, &g->p, &seed, error));
    g->mean = NV_NEW(arena, double, g->p);
    g->diagonal = NV_NEW(arena, double, g->p);
    g->columns = NV_NEW(arena, double, HEAD * g->p);
    NV_TRY(nv_arena_check(arena, error));
    draw_arrow(g, (nv_stream){.seed = (uint64_t)seed, .purpose = NV_RANDOM_MODEL});
    model->hessian = (nv_operator){g, apply_arrow, .diagonal = add_arrow_diagonal};
    model->cost = 12 * (double)g->p;
    /* Not the numbers themselves, whose last bits depend on the vector unit. */
    model->data_hash = nv_hash((uint64_t)seed, &g->p, sizeof g->p);
    return NATVI_OK;
}

static natvi_status load(nv_arena *arena, const char *path, nv_model *model, natvi_error *error)
{
    gaussian *g = model->state;
    g->p = -1;
    NV_TRY(nv_array_read(arena, path, "mean", 1, &g->p, &g->mean, error));
    const int64_t p = g->p;
    if (p == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: mean is empty", path);
    int64_t shape[] = {p, p};
    NV_TRY(nv_array_read(arena, path, "precision", 2, shape, &g->hessian.entries, error));
    g->hessian.side = p;
    g->factor = NV_NEW(arena, double, (p * p));
    g->deviations = NV_NEW(arena, double, (POINTS * p));
    NV_TRY(nv_arena_check(arena, error));
    double log_determinant = 0;
    if (nv_factor_precision(p, g->hessian.entries, g->factor, &log_determinant, error))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: precision %s", path, error->message);
    g->constant = (double)p * NV_HALF_LOG_TWO_PI - log_determinant;
    model->hessian = nv_symmetric_operator(&g->hessian);
    model->cost = (double)(p * p);
    model->data_hash = nv_hash(nv_hash(0, g->mean, (size_t)p * sizeof(double)), g->hessian.entries,
                               (size_t)(p * p) * sizeof(double));
    return NATVI_OK;
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    (void)log;
    static const char *const keys[] = {"kind", "parameters", "dimension", "seed", NULL};
    const char *path = NULL;
    NV_TRY(nv_benchmark_source(config, keys, &path, error));
    gaussian *g = model->state = NV_NEW(arena, gaussian, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(path ? load(arena, path, model, error) : generate(arena, config, model, error));
    model->unimodal = true;
    return nv_benchmark_describe(arena, g->p, model, error);
}

static bool couplings(const nv_model *model, nv_arena *arena, nv_pairs *pairs)
{
    const gaussian *g = model->state;
    for (int64_t i = 0; i < g->p; i++)
        for (int64_t j = 0; j < (g->factor ? i : nv_min(i, HEAD)); j++)
            if (!g->factor || g->hessian.entries[i * g->p + j] != 0)
                nv_pairs_add(arena, pairs, i, j);
    return true;
}

const nv_model_kind nv_gaussian_model = {
    .name = "gaussian", .create = create, .evaluate = evaluate, .couplings = couplings};
