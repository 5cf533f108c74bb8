/* Truncated conjugate gradients. A structured factor alone is a poor preconditioner: the plain
 * step diverges along the stiff directions that it misses, and crawls along the soft ones. */
#include "fit/step/newton.h"

#include "fit/estimate/estimator.h"
#include "fit/estimate/minibatch.h"
#include "fit/estimate/replicas.h"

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
    double *points = slot->points;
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

/* product = E[hess l] vector, where `length` is the vector's whitened length. Returns false, on
 * every member alike, if any has `finished`. */
static bool multiply(nv_iteration *it, const nv_slot *slot, const double *vector, double length,
                     bool finished, double *product)
{
    const int64_t p = it->family.dimension;
    const nv_range half = it->work.halves[nv_last_half(it)];
    nv_fill(p + 2, 0, product);
    product[p + 1] = finished || it->target->failure.status != NATVI_OK;
    if (product[p + 1] == 0 && it->estimator->order == 1) {
        product[p] = difference_gradients(it, slot, vector, length, product);
    } else if (product[p + 1] == 0 && half.count > 0) {
        it->target->model->hessian.apply(it->target->model->hessian.context, 1, vector, product);
        for (int64_t s = half.first; s < half.first + half.count; s++)
            product[p] += slot->weights[s];
    }
    nv_group_sum(it, p + 2, product);
    nv_scale(p, 1 / product[p], product);
    return product[p + 1] == 0 && product[p] > 0;
}

/* Works in the candidate's whitened coordinates, where the matrix is near I if the structure suits
 * the target. Returns the curvature along the last search direction, which stays in vectors[2]. */
static double solve(nv_iteration *it, const nv_slot *slot, const double *gradient,
                    double *direction)
{
    const nv_family *family = &it->family;
    const int64_t p = family->dimension;
    double *residual = it->work.vectors[1];
    double *search = it->work.vectors[2];
    double *vector = it->work.vectors[3];
    double *product = it->work.vectors[4];
    nv_copy(p, gradient, residual);
    nv_scale(p, -1, residual);
    nv_component_act(family, slot->candidate, NV_B_INVERSE, 1, residual);
    nv_copy(p, residual, search);
    nv_fill(p, 0, direction);

    double norm = nv_dot(p, residual, residual);
    const double goal = fmax(1e-6 * norm, 1e-16);
    double curvature = 0;
    bool finished = !(norm > goal);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        const double length = sqrt(nv_dot(p, search, search));
        nv_copy(p, search, vector);
        nv_component_act(family, slot->candidate, NV_B_INVERSE_TRANSPOSED, !finished, vector);
        if (!multiply(it, slot, vector, length, finished, product))
            break;
        nv_component_act(family, slot->candidate, NV_B_INVERSE, 1, product);
        curvature = nv_dot(p, search, product);
        finished = !(curvature > 1e-12 * length * length);
        if (finished)
            continue;
        nv_axpy(p, norm / curvature, search, direction);
        nv_axpy(p, -norm / curvature, product, residual);
        const double previous = norm;
        norm = nv_dot(p, residual, residual);
        nv_scale(p, norm / previous, search);
        nv_axpy(p, 1, residual, search);
        finished = !(norm > goal);
    }
    if (nv_dot(p, direction, direction) == 0)
        nv_copy(p, residual, direction); /* no positive curvature: the natural gradient */
    nv_component_act(family, slot->candidate, NV_B_INVERSE_TRANSPOSED, 1, direction);
    return curvature;
}

void nv_newton_direction(nv_iteration *it, const nv_slot *slot, const double *gradient,
                         double *direction)
{
    solve(it, slot, gradient, direction);
}

bool nv_newton_descent(nv_iteration *it, const nv_slot *slot, double *direction)
{
    const int64_t p = it->family.dimension;
    double *gradient = it->work.vectors[0];
    nv_random_normals(nv_iteration_stream(it, NV_RANDOM_SEARCH, slot->index), 0, p, gradient);
    nv_component_act(&it->family, slot->candidate, NV_B, 1, gradient);
    const double curvature = solve(it, slot, gradient, direction);
    double downwards = curvature < 0;
    nv_group_sum(it, 1, &downwards);
    nv_copy(p, it->work.vectors[2], direction);
    nv_scale(p, curvature < 0 ? 1 / sqrt(-curvature) : 0, direction);
    nv_component_act(&it->family, slot->candidate, NV_B_INVERSE_TRANSPOSED, 1, direction);
    return downwards > 0;
}
