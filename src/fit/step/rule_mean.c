/* The automatic step for the estimator `mean`, which has no noise. The factor takes in the Hessian
 * at the mean, B B^T <- B (I + step X) B^T, and preconditions Newton's step, along which a line
 * search makes l fall. The report's promise is Newton's decrement.
 *
 * One member of the group has the draw. It alone calls the model, and the rest follow its numbers.
 */
#include "fit/estimate/minibatch.h"
#include "fit/estimate/replicas.h"
#include "fit/step/newton.h"
#include "fit/step/rule.h"
#include "fit/step/search.h"
#include "fit/step/step_size.h"
#include "solve/line_search.h"

#include <math.h>

enum {
    MOST_CUTS = 60
};

static const double least_precision = 1e-100;
static const double clear_fall = 100; /* times the least that counts */

static double follow(const nv_iteration *it, double number)
{
    double shared = it->work.draws > 0 ? number : 0;
    nv_group_sum(it, 1, &shared);
    return shared;
}

typedef struct {
    nv_iteration *it;
    nv_slot *slot;
    const double *direction;
} ray;

static void move_mean(const ray *self, double size)
{
    const int64_t p = self->it->family.dimension;
    nv_copy(p, self->slot->component, self->slot->candidate);
    if (size != 0)
        nv_axpy(p, size, self->direction, self->slot->candidate);
}

static nv_line_point try_size(void *context, double size)
{
    const ray *self = context;
    double value = 0;
    move_mean(self, size);
    if (self->it->work.draws > 0)
        nv_target_at(self->it->target, 1, self->slot->candidate, &value, NULL);
    return (nv_line_point){
        follow(self->it, isfinite(value) ? value - self->slot->report->loss : NAN), NAN};
}

/* Where the gradient vanishes, l may still fall along a direction of negative curvature. Returns
 * the size of a step that lowers it by about `least` or more, and turns the ray that way; or 0. */
static double leave_saddle(const nv_line *line, ray *self, double least)
{
    nv_iteration *it = self->it;
    if (!nv_newton_escape(it, self->slot))
        return 0;
    ray escape = {it, self->slot, it->work.escape};
    /* The direction has a curvature of -1. Unless the values bear that out, it is only rounding. */
    for (int cut = 0; cut < MOST_CUTS && ldexp(0.6, -2 * cut) > least; cut++) {
        const double size = ldexp(1, -cut);
        const double ahead = try_size(&escape, size).change;
        const double behind = try_size(&escape, -size).change;
        if (ahead + behind < -0.6 * size * size) {
            nv_scale(it->family.dimension, ahead <= behind ? 1 : -1, it->work.escape);
            self->slot->report->promise = -fmin(ahead, behind);
            *self = escape;
            return nv_line_lengthen(line, size, fmin(ahead, behind), 0);
        }
    }
    return 0;
}

/* A small promise rests on the Hessian and the factor, and either can be wrong. So l is tried down
 * the model's own gradient, in coordinates multiplied by `scales`. At a minimum it cannot fall by
 * much more than `least`. Returns as leave_saddle() does. */
static double refute_promise(const nv_line *line, ray *self, const double *scales, double least)
{
    nv_iteration *it = self->it;
    const int64_t p = it->family.dimension;
    double *down = it->work.escape;
    double value = 0;
    nv_fill(p, 0, down);
    if (it->work.draws > 0)
        nv_target_at(it->target, 1, self->slot->component, &value, down);
    nv_group_sum(it, p, down);
    double slope = 0;
    for (int64_t i = 0; i < p; i++) {
        down[i] *= scales[i];
        slope += down[i] * down[i];
        down[i] *= scales[i];
    }
    nv_scale(p, -clear_fall * least / slope, down);
    ray test = {it, self->slot, down};
    const double change = follow(it, nv_all_finite(p, down)) != 0 ? try_size(&test, 1).change : 0;
    if (!(change < -clear_fall * least / 2))
        return 0;
    *self = test;
    const nv_line unlimited = {line->at, line->context, line->growth, .longest = INFINITY};
    const double size = nv_line_lengthen(&unlimited, 1, change, 0);
    self->slot->report->promise = -try_size(self, size).change;
    return size;
}

/* Where Newton's step has nothing to offer, looks for another way down. The gradient is
 * scaled by the coordinates' own sizes, and then by their first scales. */
static double find_other_step(const nv_line *line, ray *self, double least)
{
    const double *const scales[] = {self->slot->component, self->it->options->start_scale};
    double size = 0;
    for (int i = 0; i < 2 && size == 0; i++)
        size = refute_promise(line, self, scales[i], least);
    return size > 0 ? size : leave_saddle(line, self, least);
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
    nv_project_tangent(structure, slot->curvature, bins);
    nv_step_size_adapt(step_size, bins, bins, !structure->complete);
    nv_search_set_factor(it, slot, step_size->gain);

    double *precisions = it->work.scratch;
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
    nv_report *report = slot->report;
    nv_copy(p, slot->gradient, it->work.slope);
    nv_component_act(&it->family, slot->component, NV_B, 1, it->work.slope);
    nv_newton_direction(it, slot);
    const double slope = follow(it, nv_dot(p, it->work.slope, slot->direction));
    const double rounding = nv_rounding(follow(it, report->loss));
    const double least = rounding + it->options->tolerance / it->options->entropy;
    report->promise = fabs(slope) / 2;

    ray self = {it, slot, slot->direction};
    const nv_line line = {try_size, &self, .growth = 2, .longest = 1e9};
    double size = nv_line_search(&line, slope, rounding);
    if (slope <= 0 && -slope <= rounding) /* within l's rounding, the slope is believed */
        size = try_size(&self, 1).change <= rounding;
    const double escape =
        size == 0 || report->promise <= least ? find_other_step(&line, &self, least) : 0;
    report->step = escape > 0 ? escape : size;
    report->signal = report->promise + slot->factor_signal;
    move_mean(&self, report->step);
}

static void propose(nv_iteration *it, nv_slot *slot)
{
    nv_copy(it->family.size, slot->component, slot->candidate);
    if (slot->report->kept == 0)
        return;
    step_factor(it, slot);
    step_mean(it, slot);
}

const nv_update nv_mean_update = {.propose = propose};
