/* The automatic step. The factor moves in natural parameters, B B^T <- B (I + step X) B^T, and the
 * mean takes a Newton step within a KL trust region. Line searches then check both. */
#include "fit/estimate/estimator.h"
#include "fit/step/newton.h"
#include "fit/step/rule.h"
#include "fit/step/search.h"
#include "fit/step/step_size.h"

#include <math.h>

/* The most that one step may multiply a precision by, about. */
static const double largest_contraction = 1e6;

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
    return fmin(fmin(share, 1), largest_contraction / sqrt(4 * slot->search.factor_kl));
}

static void propose_factor(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    nv_search *search = &slot->search;
    nv_step_size *step_size = &slot->memory->factor;
    double bins[NV_PROJECTION];
    nv_project_tangent(structure, slot->tangents[0], bins);
    nv_step_size_adapt(step_size, bins, bins, slot->factor_signal > 4 * slot->factor_noise);

    search->factor_kl = fmax(slot->factor_signal + slot->factor_noise, 0);
    search->factor_step = step_size->gain * it->damping * trusted_step(it, slot);
    nv_search_set_factor(it, slot, search->factor_step);
}

/* Leaves the direction in gradients[1], and returns the size at which it is a full step. */
static double mean_direction(nv_iteration *it, nv_slot *slot, const double *gradient)
{
    const int64_t p = it->family.dimension;
    double *direction = slot->gradients[1];
    if (!it->family.structure->complete && it->estimator->order > 0) {
        nv_newton_direction(it, slot, gradient, direction);
        return it->damping;
    }
    nv_copy(p, gradient, direction);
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
    double *vector = it->work.vectors[0];
    nv_copy(p, slot->gradients[0], vector);
    nv_component_act(&it->family, slot->component, NV_B, 1, vector);
    const double full = mean_direction(it, slot, vector);
    search->mean_slope = nv_dot(p, vector, slot->gradients[1]);
    nv_copy(p, slot->gradients[1], vector);
    nv_component_act(&it->family, slot->candidate, NV_B_TRANSPOSED, 1, vector);
    search->mean_kl = nv_dot(p, vector, vector) / 2;

    double gradient_bins[NV_PROJECTION];
    double direction_bins[NV_PROJECTION];
    nv_project_vector(p, slot->gradients[0], gradient_bins);
    nv_project_vector(p, vector, direction_bins);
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
        nv_propose_joint_guarded(it, slot);
        return;
    }
    nv_copy(structure->dimension, slot->component, slot->candidate);
    propose_factor(it, slot);
    propose_mean(it, slot);
    nv_search_begin(it, slot);
}

static double weight_step(const nv_iteration *it)
{
    return it->damping;
}

const nv_rule nv_guarded_rule = {.propose = propose,
                                 .refine = nv_search_run,
                                 .weight_step = weight_step,
                                 .patience = 50,
                                 .remedy = "Try `natvi check`, another start with fit.init.mean, "
                                           "or a larger fit.batch if there is one"};
