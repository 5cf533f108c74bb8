/* The precision matrix W of a table's rows, which are normal. W has a Wishart prior with nu degrees
 * of freedom and a diagonal scale V. The rows' mean is zero, or has a flat prior and is integrated
 * out, which costs one of the m = N rows. With S their scatter matrix,
 *     l = tr((S + V^-1) W) / 2 - (nu + m - d - 1) log det W / 2 + a constant - J. */
#include "model/model.h"

#include "base/hash.h"
#include "base/special.h"
#include "model/data/columns.h"
#include "model/data/moments.h"
#include "model/scalar.h"

#include <inttypes.h>

typedef struct {
    int64_t d, rows;
    bool has_mean;
    double dof, scale; /* nu, and V's diagonal or 0 */
    double power;      /* nu + m - d - 1 */
    double constant;
    double *scatter;       /* d x d: S + V^-1 */
    double *root, *slopes; /* d x d each: work space */
    nv_variable variable;
} precision;

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    const precision *self = model->state;
    const int64_t d = self->d;
    const int64_t p = model->layout.dimension;
    for (int64_t s = 0; s < batch->count; s++) {
        const double *w = batch->points + s * p;
        double *gradient = batch->gradients ? batch->gradients + s * p : NULL;
        nv_definite_root(d, w, self->root);
        nv_gemm(NV_PLAIN, NV_PLAIN, d, d, d, 1, self->scatter, d, self->root, d, 0, self->slopes,
                d);
        double value = self->constant + nv_dot(d * d, self->root, self->slopes) / 2;
        if (gradient) {
            nv_copy(d * d, self->scatter, self->slopes);
            nv_definite_gradient(d, self->root, self->slopes, gradient);
        }
        for (int64_t i = 1; i <= d; i++) {
            value -= self->power * w[nv_triangle_size(i) - 1];
            if (gradient)
                gradient[nv_triangle_size(i) - 1] -= self->power;
        }
        batch->values[s] = value - nv_definite_jacobian(d, w, -1, gradient);
    }
    return NATVI_OK;
}

/* All of the constant that does not depend on V. */
static double constant_of(const precision *self)
{
    const double d = (double)self->d;
    const double rows = (double)self->rows;
    double sum = d * (rows - self->has_mean) * NV_HALF_LOG_TWO_PI +
                 self->has_mean * d * log(rows) / 2 + self->dof * d * M_LN2 / 2 +
                 d * (d - 1) * log(M_PI) / 4;
    for (int64_t i = 0; i < self->d; i++) {
        const double a = (self->dof - (double)i) / 2;
        sum += (a - 0.5) * log(a) - a + NV_HALF_LOG_TWO_PI + nv_stirling_rest(a);
    }
    return sum;
}

/* `values` is d x N. By default the prior's mean is the diagonal of inverse variances. */
static void summarise(precision *self, double *values, double *mean, double *scale)
{
    const int64_t d = self->d;
    const int64_t rows = self->rows;
    const double weight = self->dof + (double)(rows - self->has_mean);
    self->power = weight - (double)(d + 1);
    self->constant = constant_of(self);
    for (int64_t j = 0; j < d; j++) {
        double *column = values + j * rows;
        const nv_moments moments = nv_moments_of(rows, column);
        const double spread = nv_spread(moments, self->has_mean);
        for (int64_t i = 0; i < rows && self->has_mean; i++)
            column[i] -= moments.mean;
        self->scatter[j * d + j] = self->scale > 0 ? 1 / self->scale : self->dof * spread * spread;
        self->constant -= self->dof * log(self->scatter[j * d + j]) / 2;
    }
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, d, d, rows, 1, values, rows, values, rows, 1, self->scatter,
            d);
    for (int64_t i = 0; i < d; i++) {
        const int64_t row = nv_triangle_size(i);
        nv_fill(i, 1 / sqrt(self->scatter[i * d + i]), scale + row);
        mean[row + i] = log(weight / self->scatter[i * d + i]) / 2;
        scale[row + i] = 1 / sqrt(2 * weight);
    }
}

static natvi_status read_prior(const nv_config *config, precision *self, natvi_error *error)
{
    self->has_mean = true;
    self->dof = (double)(self->d + 1);
    NV_TRY(nv_config_flag(config, "mean", &self->has_mean, error));
    NV_TRY(nv_config_positive(config, "prior_dof", &self->dof, error));
    if (self->dof <= (double)(self->d - 1))
        return NV_REJECT(config, "prior_dof", error,
                         "must be above %" PRId64 ", the columns less one", self->d - 1);
    return nv_config_positive(config, "prior_scale", &self->scale, error);
}

static natvi_status take_table(nv_arena *arena, const nv_config *config, nv_model *model,
                               natvi_error *error)
{
    precision *self = model->state;
    nv_arena scratch NV_SCOPED = {0};
    nv_table *table = NULL;
    nv_column_list columns;
    NV_TRY(nv_open_data(&scratch, config, &table, error));
    NV_TRY(nv_choose_columns(&scratch, config, table, &columns, error));
    const int64_t d = self->d = columns.count;
    const int64_t rows = self->rows = nv_table_rows(table);
    if (d < 1 || d > NV_LARGEST_MATRIX)
        return NV_REJECT(config, "columns", error, "list from 1 to %d columns", NV_LARGEST_MATRIX);
    NV_TRY(read_prior(config, self, error));
    double *values = NV_NEW(&scratch, double, (d * rows));
    double *mean = NV_NEW(arena, double, nv_triangle_size(d));
    double *scale = NV_NEW(arena, double, nv_triangle_size(d));
    self->scatter = NV_NEW(arena, double, (d * d));
    self->root = NV_NEW(arena, double, (d * d));
    self->slopes = NV_NEW(arena, double, (d * d));
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t j = 0; j < d; j++)
        NV_TRY(nv_table_numbers(table, columns.places[j], values + j * rows, 1, error));
    model->data_hash = nv_hash(0, values, (size_t)(d * rows) * sizeof *values);
    summarise(self, values, mean, scale);
    self->variable.name = "W";
    nv_definite_declare(arena, &self->variable, d, columns.names);
    model->start_mean = mean;
    model->start_scale = scale;
    return NATVI_OK;
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    (void)log;
    static const char *const keys[] = {"kind",      "data",        "columns", "mean",
                                       "prior_dof", "prior_scale", NULL};
    NV_TRY(nv_config_allow(config, keys, error));
    precision *self = model->state = NV_NEW(arena, precision, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(take_table(arena, config, model, error));
    const double settings[] = {self->has_mean, self->dof, self->scale};
    model->settings_hash = nv_hash(0, settings, sizeof settings);
    model->layout = (nv_layout){self->variable.count, 1, .variables = &self->variable};
    model->has_gradient = model->proper = model->unimodal = true;
    model->cost = 2 * pow((double)self->d, 3);
    return NATVI_OK;
}

const nv_model_kind nv_precision_model = {
    .name = "precision", .create = create, .evaluate = evaluate};
