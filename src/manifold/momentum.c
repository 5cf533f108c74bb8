#include "manifold/momentum.h"

void nv_product_append(nv_product *product, nv_manifold part)
{
    product->offsets[product->count] = product->size;
    product->parts[product->count++] = part;
    product->size += nv_manifold_size(&part);
    product->work_size = nv_max(product->work_size, part.work_size);
}

void nv_product_project(const nv_product *product, const double *point, double *vector,
                        double *work)
{
    for (int i = 0; i < product->count; i++) {
        const nv_manifold *part = &product->parts[i];
        part->ops->project(part, point + product->offsets[i], vector + product->offsets[i], work);
    }
}

void nv_product_blend(const nv_product *product, double omega, const double *direction,
                      double *momentum)
{
    nv_scale(product->size, omega, momentum);
    nv_axpy(product->size, 1 - omega, direction, momentum);
}

void nv_product_step(const nv_product *product, const double *steps, const double *point,
                     double *momentum, double *next, double *work)
{
    nv_copy(product->size, momentum, next);
    for (int i = 0; i < product->count; i++) {
        const nv_manifold *part = &product->parts[i];
        const int64_t at = product->offsets[i];
        nv_scale(nv_manifold_size(part), -steps[i], next + at);
        part->ops->retract(part, point + at, next + at, work);
        nv_manifold_transport(part, point + at, next + at, momentum + at, work);
    }
}
