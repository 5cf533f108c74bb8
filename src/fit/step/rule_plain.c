/* The papers' update with a fixed step (Lin et al. 2021, eq. 43):
 *     mean <- mean - step B^-T g,   B <- B h(M),   M + M^T = step X. */
#include "fit/step/joint.h"

enum {
    MOST_HALVINGS = 60
};

static void check_candidate(const nv_iteration *it, nv_slot *slot)
{
    if (!nv_component_is_finite(&it->family, slot->candidate))
        slot->report->kept = 0;
}

static void propose(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    const double step = nv_fixed_step(it->options);
    nv_copy(p, slot->gradient, slot->candidate);
    nv_scale(p, -step, slot->candidate);
    nv_component_place(&it->family, slot->component, 1, slot->candidate, slot->candidate);
    structure->ops->retract(structure, slot->component + p, slot->curvature, step,
                            slot->candidate + p);
    slot->report->step = it->options->step;
    check_candidate(it, slot);
}

static void propose_jointly(nv_iteration *it, nv_slot *slot)
{
    double step = nv_fixed_step(it->options);
    nv_find_joint_move(it, slot);
    for (int i = 0; it->options->surrogate && i < MOST_HALVINGS && nv_leaves_domain(it, slot, step);
         i++)
        step /= 2;
    nv_move_jointly(it, slot, step);
    check_candidate(it, slot);
}

const nv_update nv_plain_update = {.propose = propose};
const nv_update nv_plain_joint_update = {propose_jointly, .work_size = nv_joint_work_size};
