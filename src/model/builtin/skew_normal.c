/* The skew-normal target, 2 N(w; location, P^-1) Phi(s), with s = slant . (w - location):
 *
 *     hess l = P + m (m + s) slant slant^T,   m = phi(s) / Phi(s).
 *
 * P is dense when it comes from a file, and diagonal when it is generated. */
#include "base/hash.h"
#include "base/random.h"
#include "base/special.h"
#include "io/hdf5/array.h"
#include "model/builtin/benchmark.h"
#include "model/scalar.h"
#include "model/symmetric.h"
#include "structure/triangle.h"

#include <lapacke.h>

enum {
    POINTS = 64 /* taken together through a dense P */
};

typedef struct {
    int64_t p;
    double *location, *slant; /* p each */
    double *precision;        /* P: p x p if `dense`, otherwise its diagonal */
    bool dense;
    double constant;
    double mass, bend;          /* the Hessian operator is mass P + bend slant slant^T */
    int64_t block;              /* points taken together */
    double *deviations, *pulls; /* block x p each: w - location, and P times that */
} skew_normal;

/* products += factor vectors P */
NV_VECTORISED static void add_precision(const skew_normal *t, double factor, int64_t count,
                                        const double *vectors, double *products)
{
    const int64_t p = t->p;
    const double *precision = t->precision;
    if (t->dense) {
        nv_gemm(NV_PLAIN, NV_PLAIN, count, p, p, factor, vectors, p, precision, p, 1, products, p);
        return;
    }
    for (int64_t s = 0; s < count; s++)
#pragma omp simd
        for (int64_t i = 0; i < p; i++)
            products[s * p + i] += factor * precision[i] * vectors[s * p + i];
}

static void evaluate_block(skew_normal *t, const nv_batch *batch)
{
    const int64_t p = t->p;
    double *pulls = batch->gradients ? batch->gradients : t->pulls;
    nv_copy(batch->count * p, batch->points, t->deviations);
    for (int64_t s = 0; s < batch->count; s++)
        nv_axpy(p, -1, t->location, t->deviations + s * p);
    nv_fill(batch->count * p, 0, pulls);
    add_precision(t, 1, batch->count, t->deviations, pulls);
    for (int64_t s = 0; s < batch->count; s++) {
        const double *deviation = t->deviations + s * p;
        const double along = nv_dot(p, t->slant, deviation);
        const nv_log_cdf cdf = nv_log_normal_cdf(along);
        batch->values[s] = t->constant + nv_dot(p, deviation, pulls + s * p) / 2 - cdf.value;
        if (batch->gradients)
            nv_axpy(p, -cdf.slope, t->slant, pulls + s * p);
        if (batch->hessian_weights && batch->hessian_weights[s] != 0) {
            t->mass += batch->hessian_weights[s];
            t->bend += batch->hessian_weights[s] * cdf.slope * (cdf.slope + along);
        }
    }
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    skew_normal *t = model->state;
    if (batch->hessian_weights)
        t->mass = t->bend = 0;
    for (int64_t first = 0; first < batch->count; first += t->block) {
        const nv_batch part = nv_batch_part(batch, t->p, first, t->block);
        evaluate_block(t, &part);
    }
    return NATVI_OK;
}

static void apply_hessian(void *context, int64_t count, const double *vectors, double *products)
{
    const skew_normal *t = context;
    const int64_t p = t->p;
    add_precision(t, t->mass, count, vectors, products);
    for (int64_t s = 0; s < count; s++)
        nv_axpy(p, t->bend * nv_dot(p, t->slant, vectors + s * p), t->slant, products + s * p);
}

static void add_diagonal(void *context, double *diagonal)
{
    const skew_normal *t = context;
    const int64_t stride = t->dense ? t->p + 1 : 1;
    for (int64_t i = 0; i < t->p; i++)
        diagonal[i] += t->mass * t->precision[i * stride] + t->bend * t->slant[i] * t->slant[i];
}

static void add_dense(void *context, double *matrix)
{
    const skew_normal *t = context;
    const int64_t p = t->p;
    nv_axpy(p * p, t->mass, t->precision, matrix);
    for (int64_t i = 0; i < p; i++)
        nv_axpy(p, t->bend * t->slant[i], t->slant, matrix + i * p);
}

static void draw_target(skew_normal *t, nv_stream stream, double length)
{
    const int64_t p = t->p;
    nv_random_normals(stream, 0, p, t->location);
    nv_scale(p, 2, t->location);
    nv_random_normals(stream, p, p, t->slant);
    nv_scale(p, length / sqrt(nv_dot(p, t->slant, t->slant)), t->slant);
    for (int64_t i = 0; i < p; i++) {
        const double scale = pow(10, 2 * nv_random_uniform(stream, i) - 1);
        t->precision[i] = 1 / (scale * scale);
        t->slant[i] /= scale;
        t->constant += log(scale);
    }
}

static natvi_status generate(nv_arena *arena, const nv_config *config, nv_model *model,
                             natvi_error *error)
{
    skew_normal *t = model->state;
    int64_t seed = 0;
    double length = 5;
    NV_TRY(nv_benchmark_generator(config, &t->p, &seed, error));
    NV_TRY(nv_config_number(config, "slant", &length, error));
    if (length < 0 || length > 1e6)
        return NV_REJECT(config, "slant", error, "this is a length; give one from 0 to 1e6");
    t->location = NV_NEW(arena, double, t->p);
    t->slant = NV_NEW(arena, double, t->p);
    t->precision = NV_NEW(arena, double, t->p);
    NV_TRY(nv_arena_check(arena, error));
    draw_target(t, (nv_stream){.seed = (uint64_t)seed, .purpose = NV_RANDOM_MODEL}, length);
    model->data_hash = nv_hash((uint64_t)seed, &t->p, sizeof t->p);
    model->settings_hash = nv_hash(0, &length, sizeof length);
    return NATVI_OK;
}

static natvi_status load(nv_arena *arena, const char *path, nv_model *model, natvi_error *error)
{
    skew_normal *t = model->state;
    t->p = -1;
    NV_TRY(nv_array_read(arena, path, "location", 1, &t->p, &t->location, error));
    const int64_t p = t->p;
    if (p == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: location is empty", path);
    double *scale = NULL;
    NV_TRY(nv_array_read(arena, path, "slant", 1, &t->p, &t->slant, error));
    NV_TRY(nv_array_read(arena, path, "scale", 2, (int64_t[]){p, p}, &scale, error));
    t->dense = true;
    t->precision = NV_NEW(arena, double, (p * p));
    NV_TRY(nv_arena_check(arena, error));
    if (nv_factor_precision(p, scale, t->precision, &t->constant, error))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: scale %s", path, error->message);
    LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'U', nv_int(p), t->precision, nv_int(p));
    nv_mirror_lower(p, t->precision);
    const size_t bytes = (size_t)p * sizeof(double);
    model->data_hash =
        nv_hash(nv_hash(nv_hash(0, t->location, bytes), t->slant, bytes), scale, bytes * (size_t)p);
    return NATVI_OK;
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    (void)log;
    static const char *const keys[] = {"kind", "parameters", "dimension", "seed", "slant", NULL};
    const char *path = NULL;
    NV_TRY(nv_benchmark_source(config, keys, &path, error));
    skew_normal *t = model->state = NV_NEW(arena, skew_normal, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(path ? load(arena, path, model, error) : generate(arena, config, model, error));
    t->constant += (double)t->p * NV_HALF_LOG_TWO_PI - M_LN2;
    t->block = t->dense ? POINTS : 1;
    t->deviations = NV_NEW(arena, double, t->block * t->p);
    t->pulls = NV_NEW(arena, double, t->block * t->p);
    model->hessian =
        (nv_operator){t, apply_hessian, add_diagonal, .dense = t->dense ? add_dense : NULL};
    model->cost = (double)t->p * (t->dense ? 2 * (double)t->p + 6 : 8);
    model->unimodal = true;
    return nv_benchmark_describe(arena, t->p, model, error);
}

const nv_model_kind nv_skew_normal_model = {
    .name = "skew-normal", .create = create, .evaluate = evaluate};
