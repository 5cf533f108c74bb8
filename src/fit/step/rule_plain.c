/* The papers' update with a fixed step (Lin et al. 2021, eq. 43):
 *     mean <- mean - step B^-T g,   B <- B h(M),   M + M^T = step X.
 * Their b is gamma times ours, so the step takes that factor. */
#include "fit/step/rule.h"

static double step_size(const nv_iteration *it)
{
    return it->options->step * it->options->entropy;
}

static void move_gaussian(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    nv_copy(p, slot->gradients[0], slot->candidate);
    nv_scale(p, -step_size(it), slot->candidate);
    nv_component_place(&it->family, slot->component, 1, slot->candidate, slot->candidate);
    structure->ops->retract(structure, slot->component + p, slot->tangents[0], step_size(it),
                            slot->candidate + p);
    slot->report->step = it->options->step;
}

static void propose(nv_iteration *it, nv_slot *slot)
{
    if (nv_may_move_jointly(it->options, it->family.kind))
        nv_propose_joint_plain(it, slot, step_size(it));
    else
        move_gaussian(it, slot);
    if (!nv_component_is_finite(&it->family, slot->candidate))
        slot->report->kept = 0;
}

const nv_rule nv_plain_rule = {
    .propose = propose,
    .weight_step = step_size,
    .remedy = "The fixed step may have diverged: lower fit.step, or set it to auto"};
