/* Truncated conjugate gradients. A structured factor alone is a poor preconditioner: the plain
 * step diverges along the stiff directions that it misses, and crawls along the soft ones. */
#include "fit/step/newton.h"

#include "fit/estimate/barrier.h"
#include "fit/estimate/estimator.h"
#include "fit/estimate/minibatch.h"
#include "fit/estimate/replicas.h"
#include "solve/conjugate.h"

#include <math.h>

enum {
    MOST_ROUNDS = 300,
    DIFFERENCED_DRAWS = 8,
    HALF = 1 /* the half whose draws are differenced */
};

/* Without second derivatives: differences of the gradient, at the first few draws of the half.
 * Returns how many of this rank's draws went into the sum. */
static double difference_gradients(nv_iteration *it, const nv_slot *slot, const double *vector,
                                   double length, double *product)
{
    const nv_workspace *work = &it->work;
    const int64_t p = it->family.dimension;
    const nv_range half = work->halves[HALF];
    const int64_t half_first = 2 * nv_share((work->samples + 1) / 2, NV_HALVES, HALF).first;
    const int64_t count = nv_min(half.count, DIFFERENCED_DRAWS - (work->firsts[HALF] - half_first));
    const double step = 1e-4 / length;
    /* The first half's points and gradients are spent, and it is never the shorter one. */
    double *points = slot->shifted;
    double *gradients = work->gradients;
    if (count <= 0)
        return 0;
    nv_copy(count * p, slot->points + half.first * p, points);
    for (int64_t s = 0; s < count; s++)
        nv_axpy(p, step, vector, points + s * p);
    nv_target_half(
        it, slot, HALF,
        (nv_batch){
            .count = count, .points = points, .values = work->values, .gradients = gradients});
    double used = 0;
    for (int64_t s = 0; s < count; s++) {
        if (slot->weights[half.first + s] == 0 || !nv_all_finite(p, gradients + s * p))
            continue;
        nv_axpy(p, -1, work->gradients + (half.first + s) * p, gradients + s * p);
        nv_axpy(p, 1 / step, gradients + s * p, product);
        used++;
    }
    return used;
}

typedef struct {
    nv_iteration *it;
    const nv_slot *slot;
} hessian;

/* E[hess l] in the candidate's whitened coordinates, where it is near I if the structure suits the
 * target. Two more entries of the product count its draws, and the members that have finished. */
static bool multiply(void *context, const double *search, bool finished, double *product,
                     double *flat)
{
    nv_iteration *it = ((hessian *)context)->it;
    const nv_slot *slot = ((hessian *)context)->slot;
    const int64_t p = it->family.dimension;
    const nv_range half = it->work.halves[nv_last_half(it)];
    const nv_operator *model = &it->target->model->hessian;
    const double length = sqrt(nv_dot(p, search, search));
    double *vector = it->work.scratch;
    nv_copy(p, search, vector);
    nv_component_act(&it->family, slot->candidate, NV_B_INVERSE_TRANSPOSED, !finished, vector);
    nv_fill(p + 2, 0, product);
    product[p + 1] = finished || it->target->failure.status != NATVI_OK;
    if (product[p + 1] == 0 && it->estimator->order == 1) {
        product[p] = difference_gradients(it, slot, vector, length, product);
    } else if (product[p + 1] == 0 && half.count > 0) {
        model->apply(model->context, 1, vector, product);
        for (int64_t s = half.first; s < half.first + half.count; s++)
            product[p] += slot->weights[s];
    }
    nv_group_sum(it, p + 2, product);
    if (product[p + 1] != 0 || !(product[p] > 0))
        return false;
    nv_scale(p, 1 / product[p], product);
    nv_component_act(&it->family, slot->candidate, NV_B_INVERSE, 1, product);
    /* The barrier's curvature, which l lacks, is at most about this along any direction. */
    if (slot->lost > 0)
        nv_axpy(p, fmin(1, 4 * slot->lost * nv_barrier_slope(slot->lost)), search, product);
    *flat = 1e-12 * length * length;
    return true;
}

/* Its residual is minus the gradient, whitened. */
static nv_linear_system system_for(hessian *self, const double *gradient)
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
    hessian self = {it, slot};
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
    hessian self = {it, slot};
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
