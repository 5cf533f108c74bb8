/* Metric nearness (Lin, Nielsen, Khan and Schmidt 2021, section 5.1), over positive-definite W:
 *     l = sum_i |W Q x_i - x_i|^2 / 2 - J,
 * with its minimum at Q^-1. The rows x_i are standard normal. A batch of them enters only through
 * its scatter matrix S, so with R = W Q - I the sum is tr(R S R^T) / 2, and its gradient R S Q. */
#include "model/model.h"

#include "base/hash.h"
#include "base/random.h"
#include "io/hdf5/array.h"
#include "manifold/square.h"
#include "model/symmetric.h"

#include <math.h>

enum {
    BLOCK = 256 /* rows gathered at once */
};

typedef struct {
    int64_t d;
    double weight;                 /* of a row: 1, or 1 / N */
    double *x;                     /* N x d */
    double *q, *scatter;           /* d x d each; S is that of all the rows */
    double *block;                 /* BLOCK x d */
    double *part, *root, *work[2]; /* d x d each; `part` is a minibatch's S */
    nv_variable variable;
} nearness;

static const double *scatter_of(const nv_model *model, const nv_batch *batch)
{
    const nearness *self = model->state;
    const int64_t d = self->d;
    if (!batch->rows)
        return self->scatter;
    const double weight = self->weight * (double)model->rows / (double)batch->row_count;
    for (int64_t first = 0; first < batch->row_count; first += BLOCK) {
        const int64_t count = nv_min(BLOCK, batch->row_count - first);
        for (int64_t i = 0; i < count; i++)
            nv_copy(d, self->x + batch->rows[first + i] * d, self->block + i * d);
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, d, d, count, weight, self->block, d, self->block, d,
                first > 0, self->part, d);
    }
    return self->part;
}

static double loss_at(const nearness *self, const double *scatter, const double *w,
                      double *gradient)
{
    const int64_t d = self->d;
    double *a = self->work[0];
    double *r = self->work[1];
    nv_definite_root(d, w, self->root);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, d, d, d, 1, self->root, d, self->q, d, 0, a, d);
    nv_square_product(d, NV_PLAIN, self->root, NV_PLAIN, a, r);
    for (int64_t i = 0; i < d; i++)
        r[i * d + i] -= 1;
    nv_square_product(d, NV_PLAIN, r, NV_PLAIN, scatter, a);
    const double value = nv_dot(d * d, r, a) / 2;
    if (gradient) {
        nv_square_product(d, NV_PLAIN, a, NV_PLAIN, self->q, r);
        for (int64_t i = 0; i < d; i++)
            for (int64_t j = 0; j < d; j++)
                a[i * d + j] = r[i * d + j] + r[j * d + i];
        nv_definite_gradient(d, self->root, a, gradient);
    }
    return value - nv_definite_jacobian(d, w, -1, gradient);
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    const int64_t p = model->layout.dimension;
    const double *scatter = batch->count > 0 ? scatter_of(model, batch) : NULL;
    for (int64_t s = 0; s < batch->count; s++)
        batch->values[s] = loss_at(model->state, scatter, batch->points + s * p,
                                   batch->gradients ? batch->gradients + s * p : NULL);
    return NATVI_OK;
}

static natvi_status read_matrix(nv_arena *arena, const nv_config *config, const char *path,
                                nv_model *model, natvi_error *error)
{
    nearness *self = model->state;
    int64_t shape[] = {-1, -1};
    if (nv_config_has(config, "dimension"))
        return NV_REJECT(config, "dimension", error, "give this or parameters, but not both");
    NV_TRY(nv_array_read(arena, path, "Q", 2, shape, &self->q, error));
    const int64_t d = self->d = shape[0];
    if (d != shape[1] || d < 1 || d > NV_LARGEST_MATRIX)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: Q must be square, with a side from 1 to %d",
                       path, NV_LARGEST_MATRIX);
    double *factor = NV_NEW(arena, double, (d * d));
    double log_determinant = 0;
    NV_TRY(nv_arena_check(arena, error));
    if (nv_factor_precision(d, self->q, factor, &log_determinant, error))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: Q %s", path, error->message);
    model->data_hash = nv_hash(0, self->q, (size_t)(d * d) * sizeof(double));
    return NATVI_OK;
}

/* Unless it was given, Q = I + G G^T / d for a standard normal G. */
static natvi_status generate(nv_arena *arena, nv_stream stream, nv_model *model, natvi_error *error)
{
    nearness *self = model->state;
    const int64_t d = self->d;
    const bool given = self->q != NULL;
    double **const squares[] = {&self->scatter, &self->part,    &self->root,
                                &self->work[0], &self->work[1], &self->q};
    for (size_t i = 0; i < sizeof squares / sizeof *squares - given; i++)
        *squares[i] = NV_NEW(arena, double, (d * d));
    self->x = NV_NEW(arena, double, (model->rows * d));
    self->block = NV_NEW(arena, double, (BLOCK * d));
    NV_TRY(nv_arena_check(arena, error));
    nv_random_normals(stream, 0, model->rows * d, self->x);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, d, d, model->rows, self->weight, self->x, d, self->x, d, 0,
            self->scatter, d);
    if (given)
        return NATVI_OK;
    stream.component = 1;
    nv_random_normals(stream, 0, d * d, self->root);
    for (int64_t i = 0; i < d; i++)
        self->q[i * d + i] = 1;
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, d, d, d, 1 / (double)d, self->root, d, self->root, d, 1,
            self->q, d);
    return NATVI_OK;
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    (void)log;
    static const char *const keys[] = {"kind",       "dimension", "rows", "seed",
                                       "parameters", "loss",      NULL};
    static const char *const losses[] = {"sum", "mean", NULL};
    const char *path = NULL;
    int64_t seed = 1;
    int averaged = 0;
    nearness *self = model->state = NV_NEW(arena, nearness, 1);
    NV_TRY(nv_arena_check(arena, error));
    self->d = 50;
    model->rows = 125000;
    NV_TRY(nv_config_allow(config, keys, error));
    NV_TRY(nv_config_integer(config, "dimension", 1, NV_LARGEST_MATRIX, &self->d, error));
    NV_TRY(nv_config_integer(config, "seed", 0, NV_LARGEST_SEED, &seed, error));
    NV_TRY(nv_config_choice(config, "loss", losses, &averaged, error));
    NV_TRY(nv_config_path(config, "parameters", &path, error));
    if (path)
        NV_TRY(read_matrix(arena, config, path, model, error));
    NV_TRY(nv_config_integer(config, "rows", self->d, NV_LARGEST_SIDE, &model->rows, error));
    self->weight = averaged ? 1 / (double)model->rows : 1;
    NV_TRY(generate(arena, (nv_stream){.seed = (uint64_t)seed, .purpose = NV_RANDOM_MODEL}, model,
                    error));
    self->variable.name = "W";
    nv_definite_declare(arena, &self->variable, self->d, NULL);
    const int64_t settings[] = {self->d, model->rows, seed, averaged};
    model->settings_hash = nv_hash(0, settings, sizeof settings);
    model->layout = (nv_layout){self->variable.count, 1, .variables = &self->variable};
    model->has_gradient = model->proper = model->unimodal = true;
    model->cost = 6 * pow((double)self->d, 3);
    return NATVI_OK;
}

const nv_model_kind nv_metric_nearness_model = {
    .name = "metric-nearness", .create = create, .evaluate = evaluate};
