/* The full structure: every precision matrix (Lin, Nielsen, Khan and Schmidt 2021, section 3.2).
 *
 * A factor is a lower triangular p x p matrix. A tangent and an accumulator are whole symmetric
 * ones. */
#include "base/simd.h"
#include "structure/groups.h"
#include "structure/triangle.h"

#include <cblas.h>

/* The scratch that the functions which only read a factor leave alone. */
static double *work(const nv_structure *self)
{
    return self->scratch + self->read_scratch_size;
}

static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    nv_fill(self->factor_size, 0, factor);
    for (int64_t i = 0; i < self->dimension; i++)
        factor[i * self->dimension + i] = diagonal[i];
}

static void act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                double *vectors)
{
    nv_triangle_act(self->dimension, factor, action, nv_rows(vectors, count, self->dimension));
}

static double log_determinant(const nv_structure *self, const double *factor)
{
    double sum = 0;
    for (int64_t i = 0; i < self->dimension; i++)
        sum += log(factor[i * self->dimension + i]);
    return sum;
}

static void variances(const nv_structure *self, const double *factor, double *result)
{
    nv_triangle_inverse_norms(self->dimension, factor, result, self->scratch);
}

static void precisions(const nv_structure *self, const double *factor, double *result)
{
    const int64_t p = self->dimension;
    for (int64_t i = 0; i < p; i++)
        result[i] = nv_dot(i + 1, factor + i * p, factor + i * p);
}

static void dense_precision(const nv_structure *self, const double *factor, double *matrix)
{
    nv_triangle_square(self->dimension, factor, matrix);
}

static void add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                      double *tangent)
{
    if (count == 0)
        return;
    nv_add_products(self->dimension, count, 1, a, b, tangent);
    nv_mirror_lower(self->dimension, tangent);
}

static void apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                          double *product)
{
    const int p = nv_int(self->dimension);
    cblas_dsymv(CblasRowMajor, CblasLower, p, 1, tangent, p, vector, 1, 0, product, 1);
}

static void add_identity(const nv_structure *self, double multiple, double *tangent)
{
    nv_shift_diagonal(self->dimension, multiple, tangent);
}

static void accumulate_hessian(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator)
{
    (void)factor;
    if (h->dense) {
        h->dense(h->context, accumulator);
        return;
    }
    nv_set_identity(self->dimension, work(self));
    h->apply(h->context, self->dimension, work(self), accumulator);
}

static void whiten_accumulator(const nv_structure *self, const double *factor, double *accumulator)
{
    nv_triangle_whiten(self->dimension, factor, accumulator);
}

/* The accumulator's rows are H B^-T e_j. Its rounding grows with the condition number of B, where
 * that of H itself grows with the square. */
static void accumulate_products(const nv_structure *self, const double *factor,
                                const nv_operator *h, double *accumulator)
{
    nv_set_identity(self->dimension, work(self));
    act(self, factor, NV_B_INVERSE_TRANSPOSED, self->dimension, work(self));
    h->apply(h->context, self->dimension, work(self), accumulator);
}

static void whiten_products(const nv_structure *self, const double *factor, double *accumulator)
{
    act(self, factor, NV_B_INVERSE, self->dimension, accumulator);
    nv_mirror_lower(self->dimension, accumulator);
}

NV_VECTORISED static void set_multiple(int64_t size, double multiple, const double *from,
                                       double *to)
{
    for (int64_t i = 0; i < size; i++)
        to[i] = multiple * from[i];
}

static void retract(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double *updated)
{
    set_multiple(self->tangent_size, 0.5 * step, tangent, updated);
    nv_retraction_root(self->dimension, updated, NULL, work(self));
    nv_triangle_multiply(self->dimension, factor, updated);
}

static void advance(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated)
{
    set_multiple(self->tangent_size, step, tangent, updated);
    nv_shift_diagonal(self->dimension, 1, updated);
    nv_floored_root(self->dimension, floor, updated, work(self));
    nv_triangle_multiply(self->dimension, factor, updated);
}

#define COMMON_OPS                                                                                 \
    .set_diagonal = set_diagonal, .scale = nv_scale_entries, .act = act,                           \
    .log_determinant = log_determinant, .variances = variances, .precisions = precisions,          \
    .add_outer = add_outer, .add_identity = add_identity, .apply_tangent = apply_tangent,          \
    .retract = retract, .advance = advance

static const nv_structure_ops full_ops = {
    COMMON_OPS,
    .dense_precision = dense_precision,
    .accumulate_hessian = accumulate_hessian,
    .whiten_accumulator = whiten_accumulator,
};

static const nv_structure_ops product_ops = {
    COMMON_OPS,
    .accumulate_hessian = accumulate_products,
    .whiten_accumulator = whiten_products,
};

void nv_full_use_products(nv_structure *self)
{
    if (self->ops == &full_ops)
        self->ops = &product_ops;
}

natvi_status nv_full_create(nv_arena *arena, nv_structure *self, natvi_error *error)
{
    const int64_t p = self->dimension;
    NV_TRY(nv_structure_check_size(self, p, error));
    nv_structure_add_part(
        arena, self, (nv_factor_part){"factor", 2, {p, p}, {"coordinate", "coordinate_column"}, 0});
    self->ops = &full_ops;
    self->factor_size = self->tangent_size = p * p;
    self->complete = true;
    self->read_scratch_size = nv_triangle_inverse_norms_work(p);
    self->scratch_size = self->read_scratch_size + nv_root_work(p);
    return NATVI_OK;
}
