/* Each component has its own objective, E_new[l - log r] - H(new), where r is its responsibility
 * under the old mixture. Their weighted sum bounds E[b] from above and touches it at the old
 * mixture, so all can search at once. */
#include "fit/step/search.h"

#include "family/standard.h"
#include "fit/estimate/barrier.h"
#include "fit/estimate/estimator.h"
#include "fit/estimate/minibatch.h"
#include "fit/estimate/replicas.h"
#include "fit/step/joint.h"
#include "parallel/collective.h"

#include <math.h>

/* What a search is moving. */
enum {
    DONE,
    FACTOR,
    MEAN,
    SCALE,
    JOINT
};

enum {
    MOST_TRIES = 8
};

/* Not a power of 2: halving a step at the least radius, 1, would tie with it, and leave rounding to
 * decide. */
static const double harmless_kl = 0.251;
static const double harmless_joint_kl = 0.05;
static const double smallest_precision_ratio = 1.0 / 9;
static const double first_log_scale = 0.2;
static const double largest_log_scale = 3;

/* A trial against the best so far, over the draws at which both are finite. */
typedef struct {
    double change, compared; /* the sum of the differences, and their number */
    double lost, was_lost;   /* draws that are not finite: on trial, and before */
} outcome;

void nv_search_set_factor(const nv_iteration *it, nv_slot *slot, double step)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    const bool regresses = slot->search.regresses;
    (regresses ? structure->ops->regress : structure->ops->advance)(
        structure, slot->component + p, regresses ? slot->regression : slot->curvature, step,
        smallest_precision_ratio, slot->candidate + p);
    slot->report->step = step;
}

static void set_mean(const nv_iteration *it, nv_slot *slot, double step)
{
    nv_copy(it->family.dimension, slot->component, slot->candidate);
    if (step > 0)
        nv_axpy(it->family.dimension, step, slot->direction, slot->candidate);
}

/* Moves the candidate from the log scale on trial to another. */
static void set_scale(const nv_iteration *it, nv_slot *slot, double log_scale)
{
    const nv_structure *structure = it->family.structure;
    structure->ops->scale(structure, exp(slot->search.size - log_scale),
                          slot->candidate + structure->dimension);
    slot->search.size = log_scale;
}

static void start_move(const nv_iteration *it, nv_slot *slot, int move)
{
    nv_search *search = &slot->search;
    search->move = move == SCALE && slot->scale_slope == 0 ? DONE : move;
    search->tries = 0;
    search->accepted = 0;
    search->size = 0;
    if (search->move == FACTOR) {
        search->size = search->factor_step;
    } else if (search->move == MEAN) {
        search->size = search->mean_step;
        set_mean(it, slot, search->size);
    } else if (search->move == SCALE) {
        set_scale(it, slot, -copysign(first_log_scale, slot->scale_slope));
    }
}

void nv_search_skip(nv_slot *slot)
{
    slot->search.move = DONE;
}

/* On a Gaussian target a small step along X changes a draw's term by -step (z^T X z - tr X) / 2.
 * That has mean zero, but X comes from the same draws, so it would condemn sound steps. This is
 * the sum of (z^T X z - tr X) / 2 over this rank's draws, to add back. */
static double chance_slope(const nv_iteration *it, const nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    const int64_t draws = it->work.draws;
    const bool folded = nv_draws_mirror(it) && draws % 2 == 0; /* a pair's terms are equal */
    const int64_t count =
        folded ? nv_fold_pairs(structure->dimension, draws, slot->z, slot->folded_z) : draws;
    const double *z = folded ? slot->folded_z : slot->z;
    double *chance = slot->search.regresses ? it->work.rule : slot->scratch_tangent;
    nv_fill(structure->tangent_size, 0, chance);
    structure->ops->add_outer(structure, count, z, z, chance);
    structure->ops->add_identity(structure, -(double)count, chance);
    double slope = nv_dot(structure->tangent_size, slot->curvature, chance) / (folded ? 1 : 2);
    nv_subcomm_sum(structure->subcomm, 1, &slope);
    return slope;
}

void nv_search_begin(nv_iteration *it, nv_slot *slot)
{
    nv_search *search = &slot->search;
    const double kl = search->factor_step * search->factor_step * search->factor_kl +
                      search->mean_step * search->mean_step * search->mean_kl;
    if (kl < harmless_kl && slot->scale_slope == 0) {
        set_mean(it, slot, search->mean_step);
        nv_search_skip(slot);
        return;
    }
    const double log_determinant = nv_component_log_determinant(&it->family, slot->component);
    for (int64_t s = 0; s < it->work.draws; s++)
        search->objective[s] =
            slot->loss[s] + (slot->draw_batch->log_q[s] - slot->log_own[s]) + log_determinant;
    search->chance_slope = it->options->stencil ? 0 : chance_slope(it, slot);
    start_move(it, slot, FACTOR);
}

void nv_search_begin_joint(nv_iteration *it, nv_slot *slot, double step)
{
    nv_search *search = &slot->search;
    nv_move_jointly(it, slot, step);
    search->move = step * step * search->joint_kl < harmless_joint_kl ? DONE : JOINT;
    search->tries = 0;
    search->size = search->joint_step = step;
    for (int64_t s = 0; s < it->work.draws; s++)
        search->objective[s] = slot->loss[s] + slot->draw_batch->log_q[s];
}

/* A shape's entropy has no closed form, so a joint move's objective is E_new[b] + KL(new, old).
 * With r = q_old / q_new, the KL is the mean of r - 1 - log r, which has little noise. */
static void add_joint_terms(nv_iteration *it, nv_slot *slot)
{
    double *log_new = it->work.log_new;
    const double offset = it->mixture->log_weights[slot->index] +
                          nv_component_log_determinant(&it->family, slot->candidate);
    nv_standard_log_density(&it->family, slot->candidate, it->work.draws, slot->z, log_new, false);
    for (int64_t s = 0; s < it->work.draws; s++) {
        const double log_ratio = slot->log_own[s] - log_new[s] - offset;
        slot->search.trial[s] += slot->draw_batch->log_q[s] + expm1(fmin(log_ratio, 2)) - log_ratio;
    }
}

static void add_gaussian_terms(nv_iteration *it, nv_slot *slot)
{
    const double log_determinant = nv_component_log_determinant(&it->family, slot->candidate);
    for (int64_t s = 0; s < it->work.draws; s++)
        slot->search.trial[s] += (slot->draw_batch->log_q[s] - slot->log_own[s]) + log_determinant;
}

/* Places the draws under the candidate. The batch then waits for log r under the old mixture. */
static void place_trial(nv_iteration *it, nv_slot *slot)
{
    const int64_t draws = slot->search.move == DONE ? 0 : it->work.draws;
    slot->draw_batch->count = draws;
    slot->draw_batch->scores = NULL;
    if (slot->search.move == JOINT)
        nv_draw_pairs(it, slot, slot->candidate);
    else if (slot->search.move != DONE)
        nv_place_draws(it, slot, slot->candidate);
    if ((it->mixture->count == 1 && slot->search.move != JOINT) || draws == 0)
        return;
    nv_component_log_density(&it->family, slot->component, draws, slot->points, slot->log_own,
                             it->work.whitened, false);
    for (int64_t s = 0; s < draws; s++) {
        slot->log_own[s] += it->mixture->log_weights[slot->index];
        slot->draw_batch->log_q[s] = slot->log_own[s];
    }
}

static outcome measure_trial(nv_iteration *it, nv_slot *slot)
{
    const nv_search *search = &slot->search;
    outcome result = {0};
    if (search->move == DONE)
        return result;
    for (int h = 0; h < NV_HALVES; h++) {
        const nv_range half = it->work.halves[h];
        nv_target_half(it, slot, h,
                       (nv_batch){.count = half.count,
                                  .points = slot->points + half.first * it->family.dimension,
                                  .values = search->trial + half.first});
    }
    (search->move == JOINT ? add_joint_terms : add_gaussian_terms)(it, slot);
    for (int64_t s = 0; s < it->work.draws; s++) {
        result.lost += !isfinite(search->trial[s]);
        result.was_lost += !isfinite(search->objective[s]);
        if (isfinite(search->trial[s] - search->objective[s])) {
            result.change += search->trial[s] - search->objective[s];
            result.compared++;
        }
    }
    if (search->move == FACTOR) { /* the correction is linear, so it fades for a large step */
        const double kl = search->size * search->size * search->factor_kl;
        result.change +=
            search->size * search->chance_slope / (1 + 4 * kl / (double)it->family.dimension);
    }
    return result;
}

/* The mean change in the objective; infinite if the trial loses too many draws. */
static double change_of(const nv_iteration *it, const outcome *result)
{
    const double samples = (double)it->work.samples;
    const double allowed =
        fmin(result->was_lost + samples / 8, fmax(result->was_lost, samples / 3));
    if (result->lost > allowed || result->compared == 0)
        return INFINITY;
    const double barrier =
        it->barrier ? nv_barrier(result->lost / samples) - nv_barrier(result->was_lost / samples)
                    : 0;
    return result->change / result->compared + barrier;
}

static void accept(nv_search *search)
{
    double *spare = search->objective;
    search->objective = search->trial;
    search->trial = spare;
    search->accepted = search->size;
}

/* Shortens the move, unless it has had its tries. */
static bool backtrack(nv_search *search)
{
    search->size /= ++search->tries < 3 ? 2 : 8;
    return search->tries < MOST_TRIES;
}

static void judge_factor(nv_iteration *it, nv_slot *slot, double change)
{
    nv_search *search = &slot->search;
    const int64_t p = it->family.dimension;
    /* Even a sound step moves each pair's term by about sqrt(2 KL), at random. */
    const double kl = fmin(search->size * search->size * search->factor_kl, (double)p);
    if (it->options->stencil || change <= 3 * sqrt(4 * kl / (double)it->work.samples)) {
        accept(search);
    } else if (backtrack(search)) {
        nv_search_set_factor(it, slot, search->size);
        return;
    } else {
        nv_copy(it->family.size - p, slot->component + p, slot->candidate + p);
        slot->report->step = 0;
    }
    slot->memory->factor.gain *= fmax(search->size / search->factor_step, 0.25);
    start_move(it, slot, MEAN);
}

static void judge_mean(nv_iteration *it, nv_slot *slot, double change)
{
    nv_search *search = &slot->search;
    const double kl = search->size * search->size * search->mean_kl;
    const double forecast = search->size * search->mean_slope;
    double *radius = &slot->memory->radius;
    if (change <= 0.1 * forecast || (kl < harmless_kl && change < harmless_kl)) {
        accept(search);
        if (search->tries > 0)
            *radius = fmax(4 * kl, 1);
        else if (change < 0.4 * forecast)
            *radius = fmax(*radius, 64 * kl);
    } else if (backtrack(search)) {
        set_mean(it, slot, search->size);
        return;
    } else {
        set_mean(it, slot, 0);
        *radius = fmax(fmin(kl, *radius), 1);
    }
    start_move(it, slot, SCALE);
}

/* Doubles the log scale while that pays. If the first trial fails, a smaller one is tried. */
static void judge_scale(nv_iteration *it, nv_slot *slot, double change)
{
    nv_search *search = &slot->search;
    const bool better = change < -1e-3;
    search->tries++;
    if (better) {
        accept(search);
        slot->report->scale_gain -= change;
    }
    if (better && fabs(search->size) >= first_log_scale && fabs(search->size) < largest_log_scale) {
        set_scale(it, slot, 2 * search->size);
    } else if (!better && search->tries == 1) {
        set_scale(it, slot, search->size / 4);
    } else {
        set_scale(it, slot, search->accepted);
        search->move = DONE;
    }
}

static void judge_joint(nv_iteration *it, nv_slot *slot, double change)
{
    nv_search *search = &slot->search;
    const double kl = search->size * search->size * search->joint_kl;
    const bool sound = change <= 2 * sqrt(kl * slot->report->noise) + harmless_joint_kl;
    const bool again = !sound && backtrack(search);
    if (!sound)
        nv_move_jointly(it, slot, again ? search->size : 0);
    if (again)
        return;
    slot->memory->factor.gain *= fmax(search->size / search->joint_step, 0.25);
    search->move = DONE;
}

static void judge(nv_iteration *it, nv_slot *slot, double change)
{
    if (slot->search.move == FACTOR)
        judge_factor(it, slot, change);
    else if (slot->search.move == MEAN)
        judge_mean(it, slot, change);
    else if (slot->search.move == SCALE)
        judge_scale(it, slot, change);
    else if (slot->search.move == JOINT)
        judge_joint(it, slot, change);
}

static bool any_searching(const nv_iteration *it)
{
    bool searching = false;
    for (int64_t i = 0; i < it->mixture->owned; i++)
        searching |= it->work.slots[i].search.move != DONE;
    return nv_any(it->target->world, searching);
}

void nv_search_run(nv_iteration *it)
{
    _Static_assert(sizeof(outcome) == NV_TRIAL_SUMS * sizeof(double), "outcomes are summed");
    nv_workspace *work = &it->work;
    const int64_t owned = it->mixture->owned;
    outcome *results = (outcome *)work->trial_sums;
    while (any_searching(it)) {
        for (int64_t i = 0; i < owned; i++)
            place_trial(it, &work->slots[i]);
        nv_mixture_log_density(it->mixture, owned, work->draw_batches, &work->density);
        for (int64_t i = 0; i < owned; i++)
            results[i] = measure_trial(it, &work->slots[i]);
        nv_group_sum(it, NV_TRIAL_SUMS * owned, work->trial_sums);
        for (int64_t i = 0; i < owned; i++)
            judge(it, &work->slots[i], change_of(it, &results[i]));
    }
}
