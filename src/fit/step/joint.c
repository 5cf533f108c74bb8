/* `method: local` takes the family's own natural gradient. `method: surrogate` takes that of a
 * normal with the same location and scale, in its natural parameters, and moves the shape by plain
 * gradient descent. */
#include "fit/step/joint.h"

#include "family/shape.h"
#include "fit/estimate/estimator.h"
#include "fit/step/fisher.h"

enum {
    MOST_DAMPINGS = 6
};

/* Of a step's new precision to the old, in any direction. */
static const double smallest_ratio = 1.0 / 9;

/* Two moves, and then nv_fisher_make()'s work. */
int64_t nv_joint_work_size(const nv_family *family, const nv_fit_options *options)
{
    const int64_t size =
        (2 + NV_FISHER_MOVES) * family->move.size + NV_FISHER_VECTORS * family->dimension;
    return nv_has_shape(family) || (options->surrogate && options->step > 0) ? size : 0;
}

/* Turns one half's estimates into a gradient laid out as a move. X holds a fixed, and not B a. */
static void to_gradient(const nv_iteration *it, const nv_slot *slot, double *estimates)
{
    const nv_family *family = &it->family;
    const nv_structure *structure = family->structure;
    const int64_t p = family->dimension;
    const double *a = slot->component + family->slant;
    double *by_slant = estimates + family->move.slant;
    if (family->kind->slanted) {
        if (it->estimator->order > 0)
            nv_axpy(p, -nv_dot(p, a, by_slant) / (1 + nv_dot(p, a, a)), a, by_slant);
        structure->ops->add_outer(structure, 1, by_slant, a, estimates + p);
    }
    nv_scale(structure->tangent_size, -0.5, estimates + p);
}

/* Sets the slot's joint_gradient and noise. */
static void find_gradients(const nv_iteration *it, nv_slot *slot)
{
    const nv_family *family = &it->family;
    const int64_t size = family->move.size;
    const double *kept = slot->tally + NV_TALLY_KEPT;
    const double total = fmax(kept[0] + kept[1], 1);
    if (family->kind->heavy) {
        const double excess = slot->report->loss + slot->report->log_q - nv_reference(it);
        for (int h = 0; h < NV_HALVES && isfinite(excess); h++)
            slot->gradient_sums[h][family->move.dof] -=
                excess * slot->tally[NV_TALLY_DOF_SCORE + h];
    }
    /* nv_estimate() has averaged all but the shape's part. */
    const int64_t shape = family->move.slant;
    nv_axpy(size - shape, 1, slot->shape_sums[1], slot->shape_sums[0]);
    nv_scale(size - shape, 1 / total, slot->shape_sums[0]);
    nv_separate_noise(size, slot);
    to_gradient(it, slot, slot->joint_gradient);
    to_gradient(it, slot, slot->noise);
}

static bool dof_leaves_its_range(const nv_family *family, const double *component,
                                 const double *move)
{
    if (!family->kind->heavy)
        return false;
    const double dof = component[family->dof];
    return move[family->move.dof] < 0 ? dof >= nv_most_dof(family->dimension)
                                      : dof <= NV_FEWEST_DOF;
}

/* The metric is singular at zero slant, and holds only nearby; so the slant is damped until its
 * move is modest. That spares the other parameters a short step. */
static nv_fisher natural_move(nv_iteration *it, const nv_slot *slot, double *move)
{
    const nv_family *family = &it->family;
    const int64_t p = family->dimension;
    const int64_t slants = family->kind->slanted ? p : 0;
    const double *a = slot->component + family->slant;
    const double *slant_move = move + family->move.slant;
    const double room = 1 + nv_dot(slants, a, a);
    nv_fisher fisher =
        nv_fisher_make(family, slot->component, it->work.rule + 2 * family->move.size);
    fisher.slant_damping = 2e-3 / room;
    for (int tries = 0; tries < MOST_DAMPINGS; tries++) {
        nv_fisher_descend(&fisher, slot->joint_gradient, move);
        if (!fisher.dof_is_held && dof_leaves_its_range(family, slot->component, move))
            fisher.dof_is_held = true;
        else if (nv_dot(slants, slant_move, slant_move) > room / 4)
            fisher.slant_damping *= 6;
        else
            break;
    }
    return fisher;
}

/* A normal's metric for the location and scale. The shape's gradient is only put in its own units.
 */
static void surrogate_move(const nv_iteration *it, const nv_slot *slot, const nv_fisher *fisher,
                           double *move)
{
    const nv_family *family = &it->family;
    const int64_t p = family->dimension;
    const double *a = slot->component + family->slant;
    nv_copy(family->move.size, slot->joint_gradient, move);
    nv_scale(family->move.size, -1, move);
    nv_scale(family->structure->tangent_size, 2, move + p);
    if (family->kind->slanted)
        nv_scale(p, 1 + nv_dot(p, a, a), move + family->move.slant);
    if (family->kind->heavy)
        move[family->move.dof] /= fisher->along[NV_ALONG - 1][NV_ALONG - 1];
    if (dof_leaves_its_range(family, slot->component, move))
        move[family->move.dof] = 0;
}

void nv_find_joint_move(nv_iteration *it, nv_slot *slot)
{
    const nv_family *family = &it->family;
    const int64_t size = family->move.size;
    double *move = it->work.rule;
    find_gradients(it, slot);
    const nv_fisher fisher = natural_move(it, slot, move);
    const double total = -nv_move_dot(family, slot->joint_gradient, move) / 2;
    double *noise_move = it->work.rule + size;
    nv_fisher_descend(&fisher, slot->noise, noise_move);
    slot->report->noise = -nv_move_dot(family, slot->noise, noise_move) / 2;
    slot->report->signal = total - slot->report->noise;
    if (it->options->surrogate)
        surrogate_move(it, slot, &fisher, move);
    nv_fisher_apply(&fisher, move, noise_move);
    slot->search.joint_kl = nv_move_dot(family, move, noise_move) / 2;
    nv_copy(size, move, slot->direction);
}

static void move_shape(const nv_family *family, const nv_slot *slot, double step)
{
    const int64_t p = family->dimension;
    const double *move = slot->direction;
    if (family->kind->slanted) {
        double *a = slot->candidate + family->slant;
        nv_copy(p, slot->component + family->slant, a);
        nv_axpy(p, step, move + family->move.slant, a);
        nv_component_act(family, slot->component, NV_B, 1, a);
        nv_component_act(family, slot->candidate, NV_B_INVERSE, 1, a);
        nv_scale(p, fmin(1, NV_LARGEST_SLANT / sqrt(nv_dot(p, a, a))), a);
    }
    if (family->kind->heavy) {
        const double inverse = 1 / slot->component[family->dof] + step * move[family->move.dof];
        const double most = nv_most_dof(p);
        slot->candidate[family->dof] =
            inverse * most <= 1 ? most : fmax(1 / inverse, NV_FEWEST_DOF);
    }
}

/* The surrogate's natural parameters are P and P mean, so its mean moves by the new covariance. */
static void move_mean(const nv_iteration *it, const nv_slot *slot, double step)
{
    const nv_family *family = &it->family;
    const int64_t p = family->dimension;
    double *shift = slot->candidate;
    nv_copy(p, slot->direction, shift);
    nv_scale(p, step, shift);
    if (it->options->surrogate) {
        nv_component_act(family, slot->component, NV_B, 1, shift);
        nv_component_act(family, slot->candidate, NV_B_INVERSE, 1, shift);
    }
    nv_component_act(family, it->options->surrogate ? slot->candidate : slot->component,
                     NV_B_INVERSE_TRANSPOSED, 1, shift);
    nv_axpy(p, 1, slot->component, shift);
}

void nv_move_jointly(const nv_iteration *it, nv_slot *slot, double step)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    if (!it->rule->automatic && !it->options->surrogate)
        structure->ops->retract(structure, slot->component + p, slot->direction + p, step,
                                slot->candidate + p);
    else
        structure->ops->advance(structure, slot->component + p, slot->direction + p, step,
                                smallest_ratio, slot->candidate + p);
    move_mean(it, slot, step);
    move_shape(&it->family, slot, step);
    slot->report->step = step;
}

/* If so, the floor on the precision matters. */
bool nv_leaves_domain(const nv_iteration *it, const nv_slot *slot, double step)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    double log_determinants[2];
    for (int i = 0; i < 2; i++) {
        structure->ops->advance(structure, slot->component + p, slot->direction + p, step,
                                smallest_ratio / (1 + i), slot->candidate + p);
        log_determinants[i] = nv_component_log_determinant(&it->family, slot->candidate);
    }
    return log_determinants[0] - log_determinants[1] > 1e-6;
}
