/* The automatic step for the estimator `mean`, which has no noise. The factor takes in the Hessian
 * at the mean, B B^T <- B (I + step X) B^T, and preconditions Newton's step, along which a line
 * search makes l fall. It leaves Newton's decrement in the slot's mean_signal.
 *
 * One member of the group has the draw. It alone calls the model, and the rest follow its numbers.
 */
#include "fit/estimate/minibatch.h"
#include "fit/estimate/replicas.h"
#include "fit/step/newton.h"
#include "fit/step/rule.h"
#include "fit/step/search.h"
#include "fit/step/step_size.h"

#include <math.h>

enum {
    MOST_CUTS = 60,
    MOST_DOUBLINGS = 30
};

static const double sufficient = 0.01; /* of the fall that the slope forecasts */
static const double ample = 0.6;       /* a quadratic gives 0.5 at Newton's step */

static const double least_precision = 1e-100;

static double follow(const nv_iteration *it, double number)
{
    double shared = it->work.draws > 0 ? number : 0;
    nv_group_sum(it, 1, &shared);
    return shared;
}

/* Moves the candidate's mean along the direction, and returns the change in l: NaN if rejected. */
static double try_size(nv_iteration *it, nv_slot *slot, double size)
{
    const int64_t p = it->family.dimension;
    double value = 0;
    nv_copy(p, slot->component, slot->candidate);
    nv_axpy(p, size, slot->gradients[1], slot->candidate);
    if (it->work.draws > 0)
        nv_target_at(it->target, 1, slot->candidate, &value, NULL);
    return follow(it, isfinite(value) ? value - slot->report->loss : NAN);
}

/* Doubles a step that has changed l by `change`, while that pays. */
static double lengthen(nv_iteration *it, nv_slot *slot, double size, double change)
{
    for (int doubling = 0; doubling < MOST_DOUBLINGS; doubling++) {
        const double further = try_size(it, slot, 2 * size);
        if (!(further < (1 + sufficient) * change))
            break;
        change = further;
        size *= 2;
    }
    return size;
}

/* Returns the size of a step that lowers l, or 0. Within l's rounding, the slope is believed. */
static double search_line(nv_iteration *it, nv_slot *slot, double slope, double rounding)
{
    double size = 1;
    for (int cut = 0; cut < MOST_CUTS; cut++) {
        const double change = try_size(it, slot, size);
        if (-size * slope <= rounding)
            return cut == 0 && change <= rounding ? size : 0;
        if (change <= sufficient * size * slope)
            return cut == 0 && change < ample * slope ? lengthen(it, slot, size, change) : size;
        size /= cut < 4 ? 2 : 8;
    }
    return 0;
}

/* Where the gradient vanishes, l may still fall along a direction of negative curvature. Returns
 * the size of a step that lowers it by about `least` or more, or 0. */
static double leave_saddle(nv_iteration *it, nv_slot *slot, double least)
{
    if (!nv_newton_descent(it, slot, slot->gradients[1]))
        return 0;
    /* The direction has a curvature of -1. Unless the values bear that out, it is only rounding. */
    for (int cut = 0; cut < MOST_CUTS && ldexp(ample, -2 * cut) > least; cut++) {
        const double size = ldexp(1, -cut);
        const double ahead = try_size(it, slot, size);
        const double behind = try_size(it, slot, -size);
        if (ahead + behind < -ample * size * size) {
            nv_scale(it->family.dimension, ahead <= behind ? 1 : -1, slot->gradients[1]);
            slot->mean_signal = -fmin(ahead, behind);
            return lengthen(it, slot, size, -slot->mean_signal);
        }
    }
    return 0;
}

/* A full step is exact in a complete group. In another it can overshoot, which the secant rule
 * corrects. Along a direction in which l is flat the precision would shrink until it underflowed.
 */
static void step_factor(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    nv_step_size *step_size = &slot->memory->factor;
    double bins[NV_PROJECTION];
    nv_project_tangent(structure, slot->tangents[0], bins);
    nv_step_size_adapt(step_size, bins, bins, !structure->complete);
    nv_search_set_factor(it, slot, step_size->gain);

    double *precisions = it->work.vectors[0];
    structure->ops->precisions(structure, slot->candidate + p, precisions);
    bool sound = nv_component_is_finite(&it->family, slot->candidate);
    for (int64_t i = 0; i < p; i++)
        sound &= precisions[i] >= least_precision;
    if (!sound)
        nv_copy(it->family.size, slot->component, slot->candidate);
}

static void step_mean(nv_iteration *it, nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    double *gradient = it->work.vectors[0];
    double *direction = slot->gradients[1];
    nv_copy(p, slot->gradients[0], gradient);
    nv_component_act(&it->family, slot->component, NV_B, 1, gradient);
    nv_newton_direction(it, slot, gradient, direction);
    const double slope = follow(it, nv_dot(p, gradient, direction));
    const double rounding = nv_rounding(follow(it, slot->report->loss));
    const double least = rounding + it->options->tolerance / it->options->entropy;
    slot->mean_signal = fabs(slope) / 2;

    double size = slope <= 0 ? search_line(it, slot, slope, rounding) : 0;
    if (size == 0 || slot->mean_signal <= least) {
        nv_copy(p, direction, slot->gradients[0]);
        const double escape = leave_saddle(it, slot, least);
        if (escape > 0)
            size = escape;
        else
            nv_copy(p, slot->gradients[0], direction);
    }
    nv_copy(p, slot->component, slot->candidate);
    if (size > 0)
        nv_axpy(p, size, direction, slot->candidate);
    slot->report->step = size;
    slot->report->signal = slot->mean_signal + slot->factor_signal;
}

static void propose(nv_iteration *it, nv_slot *slot)
{
    nv_copy(it->family.size, slot->component, slot->candidate);
    if (slot->report->kept == 0)
        return;
    step_factor(it, slot);
    step_mean(it, slot);
}

static double weight_step(const nv_iteration *it)
{
    (void)it;
    return 0;
}

const nv_rule nv_mean_rule = {.propose = propose,
                              .weight_step = weight_step,
                              .remedy = "The model may have no minimum; try `natvi check`, or "
                                        "another start with fit.init.mean"};
