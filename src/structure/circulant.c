/* Symmetric circulant factors on a periodic line or plane (Lin, Nielsen, Khan and Schmidt 2021).
 *
 * The Fourier transform makes all of them diagonal. So a factor, a tangent and an accumulator are
 * each a spectrum, as in base/fourier.h, and the steps are those of a diagonal matrix. */
#include "structure/groups.h"
#include "structure/triangle.h"

#include <inttypes.h>

static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    nv_fill(self->dimension, nv_geometric_mean(self->dimension, diagonal), factor);
}

static void act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                double *vectors)
{
    const nv_fourier *fourier = self->details;
    const int64_t p = self->dimension;
    for (double *x = vectors; x < vectors + count * p; x += p) {
        nv_fourier_forward(fourier, p, x);
        nv_fourier_weigh(fourier, factor, nv_action_inverts(action));
        nv_copy(p, nv_fourier_backward(fourier), x);
    }
}

static double log_determinant(const nv_structure *self, const double *factor)
{
    double sum = 0;
    for (int64_t k = 0; k < self->dimension; k++)
        sum += log(factor[k]);
    return sum;
}

/* Each diagonal entry of a circulant matrix is the mean of its spectrum. */
static void variances(const nv_structure *self, const double *factor, double *result)
{
    const int64_t p = self->dimension;
    double sum = 0;
    for (int64_t k = 0; k < p; k++)
        sum += 1 / (factor[k] * factor[k]);
    nv_fill(p, sum / (double)p, result);
}

static void precisions(const nv_structure *self, const double *factor, double *result)
{
    const int64_t p = self->dimension;
    nv_fill(p, nv_dot(p, factor, factor) / (double)p, result);
}

static void dense_precision(const nv_structure *self, const double *factor, double *accumulator)
{
    for (int64_t k = 0; k < self->dimension; k++)
        accumulator[k] = factor[k] * factor[k];
}

static void add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                      double *tangent)
{
    const int64_t p = self->dimension;
    for (int64_t s = 0; s < count; s++)
        nv_fourier_add_cross(self->details, p, a + s * p, b + s * p, self->scratch, tangent);
}

static void apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                          double *product)
{
    nv_copy(self->dimension, nv_fourier_filter(self->details, tangent, vector), product);
}

static bool accumulates_quickly(const nv_structure *self, const nv_operator *h)
{
    return h->spectrum && h->grid[0] == self->spec.grid[0] && h->grid[1] == self->spec.grid[1];
}

static void accumulate_hessian(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator)
{
    (void)factor;
    if (accumulates_quickly(self, h))
        h->spectrum(h->context, accumulator);
    else
        nv_project_by_products(self, NULL, h, self->scratch + nv_fourier_wave_size(self->details),
                               accumulator);
}

static void whiten_accumulator(const nv_structure *self, const double *factor, double *accumulator)
{
    for (int64_t k = 0; k < self->dimension; k++)
        accumulator[k] /= factor[k] * factor[k];
}

static void retract(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double *updated)
{
    for (int64_t k = 0; k < self->dimension; k++) {
        const double m = step * tangent[k] / 2;
        updated[k] = factor[k] * (1 + m + m * m / 2);
    }
}

static void advance(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated)
{
    for (int64_t k = 0; k < self->dimension; k++)
        updated[k] = factor[k] * sqrt(nv_floored(1 + step * tangent[k], floor));
}

static const nv_structure_ops circulant_ops = {
    NV_OWN_OPERATIONS,
    .scale = nv_scale_entries,
    .dense_precision = dense_precision,
    .add_identity = nv_shift_entries,
    .accumulates_quickly = accumulates_quickly,
    .whiten_accumulator = whiten_accumulator,
};

natvi_status nv_circulant_create(nv_arena *arena, nv_structure *self, natvi_error *error)
{
    const int64_t p = self->dimension;
    int64_t *grid = self->spec.grid;
    if (grid[0] == 0 && grid[1] == 0) {
        grid[0] = 1;
        grid[1] = p;
    }
    if (grid[0] < 1 || p % grid[0] != 0 || grid[1] != p / grid[0])
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "a grid of %" PRId64 " x %" PRId64 " does not match the model's %" PRId64
                       " parameters; give sides whose product is that",
                       grid[0], grid[1], p);
    nv_fourier *fourier = NV_NEW(arena, nv_fourier, 1);
    NV_TRY(nv_arena_check(arena, error));
    *fourier = nv_fourier_create(arena, grid[0], grid[1]);
    nv_structure_add_part(
        arena, self,
        (nv_factor_part){
            "factor_spectrum", 2, {grid[0], grid[1]}, {"row_frequency", "column_frequency"}, 0});
    self->ops = &circulant_ops;
    self->details = fourier;
    self->factor_size = self->tangent_size = p;
    self->complete = p == 1;
    self->scratch_size = nv_fourier_wave_size(fourier) + 3 * p;
    return nv_arena_check(arena, error);
}
