/* Operations that several groups share. */
#include "structure/groups.h"

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    nv_axpy(count * *(const int64_t *)context, 1, vectors, products);
}

static void add_diagonal(void *context, double *diagonal)
{
    for (int64_t i = 0; i < *(const int64_t *)context; i++)
        diagonal[i] += 1;
}

void nv_whiten_identity(const nv_structure *self, const double *factor, double *tangent)
{
    if (self->ops->whiten_identity) {
        self->ops->whiten_identity(self, factor, tangent);
        return;
    }
    int64_t p = self->dimension;
    const nv_operator identity = {.context = &p, .apply = apply, .diagonal = add_diagonal};
    nv_fill(self->tangent_size, 0, tangent);
    self->ops->accumulate_hessian(self, factor, &identity, tangent);
    self->ops->whiten_accumulator(self, factor, tangent);
}

double nv_geometric_mean(int64_t count, const double *diagonal)
{
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += log(diagonal[i] / diagonal[0]);
    return diagonal[0] * exp(sum / (double)count);
}

/* Proj(S) = sum_i Proj(sym(e_i (S e_i)^T)) */
void nv_project_by_products(const nv_structure *self, const double *factor, const nv_operator *h,
                            double *work, double *tangent)
{
    const int64_t p = self->dimension;
    double *unit = work;
    double *vector = work + p;
    double *product = work + 2 * p;
    for (int64_t i = 0; i < p; i++) {
        nv_fill(3 * p, 0, work);
        unit[i] = vector[i] = 1;
        if (factor)
            self->ops->act(self, factor, NV_B_INVERSE_TRANSPOSED, 1, vector);
        h->apply(h->context, 1, vector, product);
        if (factor)
            self->ops->act(self, factor, NV_B_INVERSE, 1, product);
        self->ops->add_outer(self, 1, unit, product, tangent);
    }
}

void nv_scale_entries(const nv_structure *self, double multiplier, double *factor)
{
    nv_scale(self->factor_size, multiplier, factor);
}

void nv_shift_entries(const nv_structure *self, double multiple, double *tangent)
{
    for (int64_t i = 0; i < self->dimension; i++)
        tangent[i] += multiple;
}

bool nv_never_quickly(const nv_structure *self, const nv_operator *h)
{
    (void)self, (void)h;
    return false;
}

void nv_already_whitened(const nv_structure *self, const double *factor, double *accumulator)
{
    (void)self, (void)factor, (void)accumulator;
}

/* h(M)^2 is never below 1 / 4. */
void nv_retract_by_advance(const nv_structure *self, const double *factor, const double *tangent,
                           double step, double *updated)
{
    self->ops->advance(self, factor, tangent, step, 0.25, updated);
}
