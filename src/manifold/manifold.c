/* What the manifolds share, and the Euclidean one. */
#include "manifold/manifold.h"

void nv_manifold_transport(const nv_manifold *self, const double *from, const double *to,
                           double *tangent, double *work)
{
    if (self->ops->transport)
        self->ops->transport(self, from, to, tangent, work);
    else
        self->ops->project(self, to, tangent, work);
}

void nv_retract_by_adding(const nv_manifold *self, const double *point, double *tangent,
                          double *work)
{
    (void)work;
    nv_axpy(nv_manifold_size(self), 1, point, tangent);
}

static void keep(const nv_manifold *self, const double *point, double *vector, double *work)
{
    (void)self;
    (void)point;
    (void)vector;
    (void)work;
}

nv_manifold nv_euclidean(int64_t n)
{
    static const nv_manifold_ops ops = {.project = keep, .retract = nv_retract_by_adding};
    return (nv_manifold){.ops = &ops, .rows = 1, .columns = n};
}
