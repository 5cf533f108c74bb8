#include "family/shape.h"

#include "parallel/collective.h"

#include <math.h>

void nv_rest_shape(const nv_family *family, double *component)
{
    nv_fill(family->dof - family->slant, 0, component + family->slant);
    if (family->kind->heavy)
        component[family->dof] = nv_most_dof(family->dimension);
}

bool nv_shapes_rest(const nv_mixture *mixture)
{
    const nv_family *family = &mixture->family;
    bool moved = false;
    for (int64_t i = 0; i < mixture->owned; i++) {
        const double *component = mixture->records + i * mixture->stride;
        const double *a = component + family->slant;
        moved |= nv_dot(family->dof - family->slant, a, a) > 0;
        moved |= family->kind->heavy && component[family->dof] < nv_most_dof(family->dimension);
    }
    return !nv_any(mixture->grid.world, moved);
}

nv_shape_limits nv_shapes_at_limits(const nv_mixture *mixture)
{
    const nv_family *family = &mixture->family;
    double reached[3] = {0};
    for (int64_t i = 0; i < mixture->owned; i++) {
        const double *component = mixture->records + i * mixture->stride;
        const double *a = component + family->slant;
        reached[0] += sqrt(nv_dot(family->dof - family->slant, a, a)) > 0.99 * NV_LARGEST_SLANT;
        if (family->kind->heavy) {
            reached[1] += component[family->dof] >= nv_most_dof(family->dimension) / 4;
            reached[2] += component[family->dof] <= NV_FEWEST_DOF;
        }
    }
    nv_maximum(mixture->grid.world, 3, reached);
    return (nv_shape_limits){reached[0] > 0, reached[1] > 0, reached[2] > 0};
}
