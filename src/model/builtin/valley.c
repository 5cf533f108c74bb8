/* Two valley-shaped test functions (Lin, Nielsen, Khan and Schmidt 2021, section 5.3), both with a
 * least value of 0:
 *     rosenbrock    l = sum_{i<p} [100 (w_{i+1} - w_i^2)^2 + (w_i - 1)^2] / p
 *     dixon-price   l = [(w_1 - 1)^2 + sum_{i>1} i (2 w_i^2 - w_{i-1})^2] / p
 * Each term links two neighbours, so the Hessian is tridiagonal. */
#include "model/builtin/benchmark.h"

/* A term's value and derivatives, in a = w_i and b = w_{i+1}. */
typedef struct {
    double value, a, b, aa, ab, bb;
} term;

typedef struct {
    int64_t p;
    term (*link)(int64_t i, const double *w); /* of w[i] and w[i + 1] */
    double *diagonal, *beside;                /* p and p - 1: the weighted sum of Hessians */
} valley;

static term rosenbrock_link(int64_t i, const double *w)
{
    const double a = w[i];
    const double r = w[i + 1] - a * a;
    return (term){.value = 100 * r * r + (a - 1) * (a - 1),
                  .a = -400 * a * r + 2 * (a - 1),
                  .b = 200 * r,
                  .aa = 800 * a * a - 400 * r + 2,
                  .ab = -400 * a,
                  .bb = 200};
}

static term dixon_price_link(int64_t i, const double *w)
{
    const double a = w[i];
    const double b = w[i + 1];
    const double r = 2 * b * b - a;
    const double n = (double)(i + 2);
    const double first = i == 0;
    return (term){.value = n * r * r + first * (a - 1) * (a - 1),
                  .a = -2 * n * r + 2 * first * (a - 1),
                  .b = 8 * n * r * b,
                  .aa = 2 * n + 2 * first,
                  .ab = -8 * n * b,
                  .bb = 8 * n * (r + 4 * b * b)};
}

static double evaluate_point(const valley *self, const double *w, double weight, double *gradient)
{
    const double share = 1 / (double)self->p;
    double value = 0;
    if (gradient)
        gradient[0] = 0;
    for (int64_t i = 0; i + 1 < self->p; i++) {
        const term t = self->link(i, w);
        value += t.value;
        if (gradient) {
            gradient[i] += share * t.a;
            gradient[i + 1] = share * t.b;
        }
        if (weight != 0) {
            self->diagonal[i] += weight * share * t.aa;
            self->diagonal[i + 1] += weight * share * t.bb;
            self->beside[i] += weight * share * t.ab;
        }
    }
    return share * value;
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    const valley *self = model->state;
    const int64_t p = self->p;
    if (batch->hessian_weights) {
        nv_fill(p, 0, self->diagonal);
        nv_fill(p - 1, 0, self->beside);
    }
    for (int64_t s = 0; s < batch->count; s++)
        batch->values[s] = evaluate_point(self, batch->points + s * p,
                                          batch->hessian_weights ? batch->hessian_weights[s] : 0,
                                          batch->gradients ? batch->gradients + s * p : NULL);
    return NATVI_OK;
}

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    const valley *self = context;
    const int64_t p = self->p;
    for (int64_t s = 0; s < count; s++) {
        const double *v = vectors + s * p;
        double *product = products + s * p;
        product[0] += self->diagonal[0] * v[0];
#pragma omp simd
        for (int64_t i = 1; i < p; i++)
            product[i] += self->diagonal[i] * v[i] + self->beside[i - 1] * v[i - 1];
#pragma omp simd
        for (int64_t i = 0; i < p - 1; i++)
            product[i] += self->beside[i] * v[i + 1];
    }
}

static void add_diagonal(void *context, double *diagonal)
{
    const valley *self = context;
    nv_axpy(self->p, 1, self->diagonal, diagonal);
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    (void)log;
    int64_t p = 0;
    NV_TRY(nv_config_allow(config, (const char *const[]){"kind", "dimension", NULL}, error));
    NV_TRY(nv_config_require(config, "dimension", error));
    NV_TRY(nv_config_integer(config, "dimension", 2, NV_LARGEST_SIDE, &p, error));
    valley *self = model->state = NV_NEW(arena, valley, 1);
    NV_TRY(nv_arena_check(arena, error));
    *self = (valley){p, model->kind == &nv_rosenbrock_model ? rosenbrock_link : dixon_price_link,
                     NV_NEW(arena, double, p), NV_NEW(arena, double, p - 1)};
    model->hessian = (nv_operator){self, apply, .diagonal = add_diagonal};
    model->cost = 10 * (double)p;
    return nv_benchmark_describe(arena, p, model, error);
}

const nv_model_kind nv_rosenbrock_model = {
    .name = "rosenbrock", .create = create, .evaluate = evaluate};

const nv_model_kind nv_dixon_price_model = {
    .name = "dixon-price", .create = create, .evaluate = evaluate};
