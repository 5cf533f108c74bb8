/* The papers' update with a fixed step (Lin et al. 2021, eq. 43):
 *     mean <- mean - step B^-T g,   B <- B h(M),   M + M^T = step X.
 * Their b is gamma times ours, so the step takes that factor. */
#include "fit/step/rule.h"

static double step_size(const nv_fit *fit)
{
    return fit->options.step * fit->options.entropy;
}

static void move_gaussian(nv_fit *fit, nv_slot *slot)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = structure->dimension;
    nv_copy(p, slot->gradients[0], slot->candidate);
    nv_scale(p, -step_size(fit), slot->candidate);
    nv_component_place(&fit->family, slot->component, 1, slot->candidate, slot->candidate);
    structure->ops->retract(structure, slot->component + p, slot->tangents[0], step_size(fit),
                            slot->candidate + p);
    slot->report->step = fit->options.step;
}

static void propose(nv_fit *fit, nv_slot *slot)
{
    if (nv_may_move_jointly(&fit->options, fit->family.kind))
        nv_propose_joint_plain(fit, slot, step_size(fit));
    else
        move_gaussian(fit, slot);
    if (!nv_component_is_finite(&fit->family, slot->candidate))
        slot->report->kept = 0;
}

const nv_rule nv_plain_rule = {
    .propose = propose,
    .weight_step = step_size,
    .remedy = "The fixed step may have diverged: lower fit.step, or set it to auto"};
