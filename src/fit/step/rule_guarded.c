/* The automatic step. The factor moves in natural parameters, B B^T <- B (I + step X) B^T, and the
 * mean takes a Newton step within a KL trust region. So may the regression on a factor's head.
 * Line searches then check both. */
#include "fit/estimate/barrier.h"
#include "fit/estimate/estimator.h"
#include "fit/step/joint.h"
#include "fit/step/newton.h"
#include "fit/step/regression.h"
#include "fit/step/search.h"
#include "fit/step/step_size.h"

#include <math.h>

/* The most that one step may multiply a precision by, about. */
static const double largest_contraction = 1e6;

/* The barrier is stiffer than the curvature that it gives to X, by about the inverse of this. */
static double barrier_step(const nv_slot *slot)
{
    return 1 / (1 + nv_barrier_slope(slot->lost) / 2);
}

static double factor_kl(const nv_slot *slot)
{
    return fmax(slot->factor_signal + slot->factor_noise, 0);
}

/* The longest step that X can be trusted for. Noise in a mean of Hessians is itself a curvature,
 * and only wastes the step once it is large in every dimension. The other estimators' noise couples
 * stiff directions to soft ones at random, which does harm much sooner: its KL is bounded. */
static double trusted_step(const nv_iteration *it, const nv_slot *slot)
{
    const double p = (double)it->family.dimension;
    const double signal = fmax(slot->factor_signal, 0);
    const double noise = slot->factor_noise;
    const double share = it->estimator->order == 2
                             ? fmax(signal / (signal + noise), 1 / (1 + noise / p))
                             : sqrt((0.5 + 0.02 * p) / noise);
    return fmin(fmin(share, barrier_step(slot)), largest_contraction / sqrt(4 * factor_kl(slot)));
}

/* The plain step's factor preconditions Newton's. */
static void consider_regression(nv_iteration *it, nv_slot *slot)
{
    slot->search.regresses = false;
    if (!nv_regression_is_needed(it, slot))
        return;
    nv_search_set_factor(it, slot, trusted_step(it, slot));
    slot->search.regresses = nv_find_regression(it, slot);
}

static void propose_factor(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    nv_search *search = &slot->search;
    nv_step_size *step_size = &slot->memory->factor;
    consider_regression(it, slot);
    double bins[NV_PROJECTION];
    nv_project_tangent(structure, slot->curvature, bins);
    nv_step_size_adapt(step_size, bins, bins, slot->factor_signal > 4 * slot->factor_noise);

    search->factor_kl = factor_kl(slot);
    search->factor_step = step_size->gain * it->damping * trusted_step(it, slot);
    if (search->regresses)
        nv_complete_regression(it, slot, search->factor_step);
    nv_search_set_factor(it, slot, search->factor_step);
}

/* Sets the slot's direction, and returns the size at which it is a full step. */
static double mean_direction(nv_iteration *it, nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    double *direction = slot->direction;
    if (!it->family.structure->complete && !it->holds_hessian && it->estimator->order > 0) {
        nv_newton_direction(it, slot);
        return it->damping * barrier_step(slot);
    }
    nv_copy(p, it->work.slope, direction);
    nv_scale(p, -1, direction);
    nv_component_act(&it->family, slot->candidate, NV_B_INVERSE, 1, direction);
    nv_component_act(&it->family, slot->candidate, NV_B_INVERSE_TRANSPOSED, 1, direction);
    /* The candidate has taken in only the trusted share of the curvature. */
    return it->damping * trusted_step(it, slot);
}

static void propose_mean(nv_iteration *it, nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    nv_search *search = &slot->search;
    nv_step_size *step_size = &slot->memory->mean;
    nv_copy(p, slot->gradient, it->work.slope);
    nv_component_act(&it->family, slot->component, NV_B, 1, it->work.slope);
    const double full = mean_direction(it, slot);
    search->mean_slope = nv_dot(p, it->work.slope, slot->direction);
    double *whitened = it->work.scratch;
    nv_copy(p, slot->direction, whitened);
    nv_component_act(&it->family, slot->candidate, NV_B_TRANSPOSED, 1, whitened);
    search->mean_kl = nv_dot(p, whitened, whitened) / 2;

    double gradient_bins[NV_PROJECTION];
    double direction_bins[NV_PROJECTION];
    nv_project_vector(p, slot->gradient, gradient_bins);
    nv_project_vector(p, whitened, direction_bins);
    nv_step_size_adapt(step_size, gradient_bins, direction_bins,
                       slot->mean_signal > 4 * slot->mean_noise);
    search->mean_step = fmin(full * step_size->gain, sqrt(slot->memory->radius / search->mean_kl));

    /* Under a poor preconditioner |g|^2 / 2 understates how far the mean has to go, and Newton's
     * decrement does not. */
    const double stretch = -search->mean_slope / 2 / (slot->mean_signal + slot->mean_noise);
    if (stretch > 1 && isfinite(stretch)) {
        slot->report->signal += (stretch - 1) * slot->mean_signal;
        slot->report->noise += (stretch - 1) * slot->mean_noise;
    }
}

static void propose_jointly(nv_iteration *it, nv_slot *slot)
{
    const nv_family *family = &it->family;
    const double p = (double)family->dimension;
    nv_step_size *step_size = &slot->memory->factor;
    nv_find_joint_move(it, slot);

    double gradient_bins[NV_PROJECTION];
    double move_bins[NV_PROJECTION];
    nv_project_move(family, slot->joint_gradient, gradient_bins);
    nv_project_move(family, slot->direction, move_bins);
    nv_step_size_adapt(step_size, gradient_bins, move_bins,
                       slot->report->signal > 4 * slot->report->noise);
    const double trusted = sqrt((0.5 + 0.02 * p) / slot->search.joint_kl);
    nv_search_begin_joint(it, slot,
                          fmin(step_size->gain * it->damping * barrier_step(slot), trusted));
}

static void propose(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    if (slot->report->kept < 0.25) {
        /* Too little is known for a step: draw closer to the mean next time. */
        nv_copy(it->family.size, slot->component, slot->candidate);
        structure->ops->scale(structure, 2, slot->candidate + structure->dimension);
        nv_search_skip(slot);
        return;
    }
    if (it->shaped) {
        propose_jointly(it, slot);
        return;
    }
    nv_copy(structure->dimension, slot->component, slot->candidate);
    propose_factor(it, slot);
    propose_mean(it, slot);
    nv_search_begin(it, slot);
}

/* A mean stays within the support, so that a component which shrinks regains its draws. Only the
 * leader's candidate counts. */
static void keep_inside(nv_iteration *it, nv_slot *slot)
{
    double value = 0;
    if (slot->lost == 0 || it->mixture->grid.member != 0)
        return;
    nv_target_at(it->target, 1, slot->candidate, &value, NULL);
    if (isfinite(value))
        return;
    nv_target_at(it->target, 1, slot->component, &value, NULL);
    if (isfinite(value))
        nv_copy(it->family.dimension, slot->component, slot->candidate);
}

static void refine(nv_iteration *it)
{
    nv_search_run(it);
    for (int64_t i = 0; i < it->mixture->owned; i++)
        keep_inside(it, &it->work.slots[i]);
}

static int64_t work_size(const nv_family *family, const nv_fit_options *options)
{
    return nv_max(nv_joint_work_size(family, options), nv_regression_work_size(family->structure));
}

const nv_update nv_guarded_update = {propose, refine, .work_size = work_size};
