#include "structure/stationary.h"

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
