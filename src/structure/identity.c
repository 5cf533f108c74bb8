/* The curvature of a normal prior, in any group's whitened coordinates. */
#include "structure/structure.h"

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
