/* Truncated conjugate gradients. A structured factor alone is a poor preconditioner: the plain
 * step diverges along the stiff directions that it misses, and crawls along the soft ones. */
#include "fit/step/newton.h"

#include "fit/estimate/replicas.h"
#include "fit/step/products.h"
#include "solve/conjugate.h"

#include <math.h>

enum {
    MOST_ROUNDS = 300,
    DIFFERENCED_DRAWS = 8
};

/* In the candidate's whitened coordinates E[hess l] is near I, if the structure suits the target.
 */
static nv_products hessian_of(nv_iteration *it, const nv_slot *slot)
{
    return (nv_products){it, slot, slot->candidate, DIFFERENCED_DRAWS, 1, 1, it->work.scratch};
}

static bool multiply(void *context, const double *search, bool finished, double *product,
                     double *flat)
{
    const nv_products *hessian = context;
    *flat = 1e-12 * nv_dot(hessian->it->family.dimension, search, search);
    return nv_hessian_products(hessian, !finished, search, product);
}

/* Its residual is minus the gradient, whitened. */
static nv_linear_system system_for(nv_products *self, const double *gradient)
{
    const int64_t p = self->it->family.dimension;
    double *work = self->it->work.newton;
    const nv_linear_system system = {
        p,           self, multiply, .relative = 1e-6, .absolute = 1e-16,
        MOST_ROUNDS, work, work + p, work + 2 * p};
    for (int64_t i = 0; i < p; i++)
        system.residual[i] = -gradient[i];
    nv_component_act(&self->it->family, self->slot->candidate, NV_B_INVERSE, 1, system.residual);
    return system;
}

void nv_newton_direction(nv_iteration *it, const nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    nv_products self = hessian_of(it, slot);
    const nv_linear_system system = system_for(&self, it->work.slope);
    nv_conjugate_gradients(&system, slot->direction);
    if (nv_dot(p, slot->direction, slot->direction) == 0) /* no curvature: the natural gradient */
        nv_copy(p, system.residual, slot->direction);
    nv_component_act(&it->family, slot->candidate, NV_B_INVERSE_TRANSPOSED, 1, slot->direction);
}

bool nv_newton_escape(nv_iteration *it, const nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    double *escape = it->work.escape;
    nv_products self = hessian_of(it, slot);
    nv_random_normals(nv_iteration_stream(it, NV_RANDOM_SEARCH, slot->index), 0, p,
                      it->work.scratch);
    nv_component_act(&it->family, slot->candidate, NV_B, 1, it->work.scratch);
    const nv_linear_system system = system_for(&self, it->work.scratch);
    const double curvature = nv_conjugate_gradients(&system, escape);
    double downwards = curvature < 0;
    nv_group_sum(it, 1, &downwards);
    nv_copy(p, system.search, escape);
    nv_scale(p, curvature < 0 ? 1 / sqrt(-curvature) : 0, escape);
    nv_component_act(&it->family, slot->candidate, NV_B_INVERSE_TRANSPOSED, 1, escape);
    return downwards > 0;
}
