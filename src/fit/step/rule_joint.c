/* Rules that move all of a component's parameters along one direction: those for a shape, and the
 * surrogate natural gradient (So and Turner 2024, algorithms 1 and 2).
 *
 * `method: local` takes the family's own natural gradient. `method: surrogate` takes that of a
 * normal with the same location and scale, in its natural parameters, and moves the shape by plain
 * gradient descent. */
#include "family/shape.h"
#include "fit/estimate/estimator.h"
#include "fit/step/fisher.h"
#include "fit/step/rule.h"
#include "fit/step/search.h"
#include "fit/step/step_size.h"

#include <math.h>

enum {
    MOST_DAMPINGS = 6,
    MOST_HALVINGS = 60
};

/* Of a step's new precision to the old, in any direction. */
static const double smallest_ratio = 1.0 / 9;

/* Turns one half's estimates into a gradient in fisher.h's layout. X holds a fixed, and not B a. */
static void to_gradient(const nv_iteration *it, const nv_slot *slot, double *estimates)
{
    const nv_family *family = &it->family;
    const nv_structure *structure = family->structure;
    const int64_t p = family->dimension;
    const double *a = slot->component + family->slant;
    double *by_slant = estimates + nv_move_slant(family);
    if (family->kind->slanted) {
        if (it->estimator->order > 0)
            nv_axpy(p, -nv_dot(p, a, by_slant) / (1 + nv_dot(p, a, a)), a, by_slant);
        structure->ops->add_outer(structure, 1, by_slant, a, estimates + p);
    }
    nv_scale(structure->tangent_size, -0.5, estimates + p);
}

/* Leaves the gradient in gradients[0], and in gradients[1] a sample of its noise. */
static void find_gradients(const nv_iteration *it, nv_slot *slot)
{
    const nv_family *family = &it->family;
    const int64_t size = nv_move_size(family);
    const double *kept = slot->tally + NV_TALLY_KEPT;
    const double total = fmax(kept[0] + kept[1], 1);
    if (family->kind->heavy) {
        const double excess = slot->report->loss + slot->report->log_q - nv_reference(it);
        for (int h = 0; h < NV_HALVES && isfinite(excess); h++)
            slot->gradients[h][nv_move_dof(family)] -= excess * slot->tally[NV_TALLY_DOF_SCORE + h];
    }
    /* nv_estimate() has averaged all but the shape's part. */
    const int64_t shape = nv_move_slant(family);
    nv_axpy(size - shape, 1, slot->shapes[1], slot->shapes[0]);
    nv_scale(size - shape, 1 / total, slot->shapes[0]);
    nv_separate_noise(size, slot);
    for (int h = 0; h < NV_HALVES; h++)
        to_gradient(it, slot, slot->gradients[h]);
}

static bool dof_leaves_its_range(const nv_family *family, const double *component,
                                 const double *move)
{
    if (!family->kind->heavy)
        return false;
    const double dof = component[family->dof];
    return move[nv_move_dof(family)] < 0 ? dof >= nv_most_dof(family->dimension)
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
    const double *slant_move = move + nv_move_slant(family);
    const double room = 1 + nv_dot(slants, a, a);
    nv_fisher fisher = nv_fisher_make(family, slot->component, it->work.fisher);
    fisher.slant_damping = 2e-3 / room;
    for (int tries = 0; tries < MOST_DAMPINGS; tries++) {
        nv_fisher_descend(&fisher, slot->gradients[0], move);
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
    nv_copy(nv_move_size(family), slot->gradients[0], move);
    nv_scale(nv_move_size(family), -1, move);
    nv_scale(family->structure->tangent_size, 2, move + p);
    if (family->kind->slanted)
        nv_scale(p, 1 + nv_dot(p, a, a), move + nv_move_slant(family));
    if (family->kind->heavy)
        move[nv_move_dof(family)] /= fisher->along[NV_ALONG - 1][NV_ALONG - 1];
    if (dof_leaves_its_range(family, slot->component, move))
        move[nv_move_dof(family)] = 0;
}

/* Leaves the move in gradients[1], and the signal and noise, in the true metric, in the report. */
static void find_move(nv_iteration *it, nv_slot *slot)
{
    const nv_family *family = &it->family;
    const int64_t size = nv_move_size(family);
    double *move = it->work.move;
    find_gradients(it, slot);
    const nv_fisher fisher = natural_move(it, slot, move);
    const double total = -nv_move_dot(family, slot->gradients[0], move) / 2;
    double *noise_move = it->work.move + size;
    nv_fisher_descend(&fisher, slot->gradients[1], noise_move);
    slot->report->noise = -nv_move_dot(family, slot->gradients[1], noise_move) / 2;
    slot->report->signal = total - slot->report->noise;
    if (it->options->surrogate)
        surrogate_move(it, slot, &fisher, move);
    nv_fisher_apply(&fisher, move, noise_move);
    slot->search.joint_kl = nv_move_dot(family, move, noise_move) / 2;
    nv_copy(size, move, slot->gradients[1]);
}

static void move_shape(const nv_family *family, const nv_slot *slot, double step)
{
    const int64_t p = family->dimension;
    const double *move = slot->gradients[1];
    if (family->kind->slanted) {
        double *a = slot->candidate + family->slant;
        nv_copy(p, slot->component + family->slant, a);
        nv_axpy(p, step, move + nv_move_slant(family), a);
        nv_component_act(family, slot->component, NV_B, 1, a);
        nv_component_act(family, slot->candidate, NV_B_INVERSE, 1, a);
        nv_scale(p, fmin(1, NV_LARGEST_SLANT / sqrt(nv_dot(p, a, a))), a);
    }
    if (family->kind->heavy) {
        const double inverse = 1 / slot->component[family->dof] + step * move[nv_move_dof(family)];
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
    nv_copy(p, slot->gradients[1], shift);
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
    if (it->options->step > 0 && !it->options->surrogate)
        structure->ops->retract(structure, slot->component + p, slot->tangents[1], step,
                                slot->candidate + p);
    else
        structure->ops->advance(structure, slot->component + p, slot->tangents[1], step,
                                smallest_ratio, slot->candidate + p);
    move_mean(it, slot, step);
    move_shape(&it->family, slot, step);
    slot->report->step = step;
}

/* Whether the step leaves the positive definite matrices, or nearly: then the floor matters. */
static bool leaves_domain(const nv_iteration *it, const nv_slot *slot, double step)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    double log_determinants[2];
    for (int i = 0; i < 2; i++) {
        structure->ops->advance(structure, slot->component + p, slot->tangents[1], step,
                                smallest_ratio / (1 + i), slot->candidate + p);
        log_determinants[i] = nv_component_log_determinant(&it->family, slot->candidate);
    }
    return log_determinants[0] - log_determinants[1] > 1e-6;
}

void nv_propose_joint_plain(nv_iteration *it, nv_slot *slot, double step)
{
    find_move(it, slot);
    for (int i = 0; it->options->surrogate && i < MOST_HALVINGS && leaves_domain(it, slot, step);
         i++)
        step /= 2;
    nv_move_jointly(it, slot, step);
}

void nv_propose_joint_guarded(nv_iteration *it, nv_slot *slot)
{
    const nv_family *family = &it->family;
    const double p = (double)family->dimension;
    nv_step_size *step_size = &slot->memory->factor;
    find_move(it, slot);

    double gradient_bins[NV_PROJECTION];
    double move_bins[NV_PROJECTION];
    nv_project_move(family, slot->gradients[0], gradient_bins);
    nv_project_move(family, slot->gradients[1], move_bins);
    nv_step_size_adapt(step_size, gradient_bins, move_bins,
                       slot->report->signal > 4 * slot->report->noise);
    const double trusted = sqrt((0.5 + 0.02 * p) / slot->search.joint_kl);
    nv_search_begin_joint(it, slot, fmin(step_size->gain * it->damping, trusted));
}
