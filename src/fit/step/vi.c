/* An iteration of `task: vi`: draw, estimate, step, and decide what comes next. */
#include "fit/loop/task.h"

#include "fit/estimate/estimator.h"
#include "fit/estimate/replicas.h"
#include "fit/loop/interrupt.h"
#include "fit/phases/growth.h"
#include "fit/phases/improper.h"
#include "fit/phases/stopping.h"
#include "fit/step/rule.h"
#include "fit/step/rule_general.h"
#include "fit/step/shape.h"
#include "parallel/collective.h"

#include <inttypes.h>

static natvi_status prepare_workspace(nv_fit *fit, natvi_error *error)
{
    if (fit->work.samples == fit->state.samples)
        return NATVI_OK;
    nv_fit_rest(fit);
    fit->work =
        nv_workspace_allocate(fit->work_arena, &fit->mixture, &fit->options, fit->state.samples);
    natvi_status status = nv_arena_check(fit->work_arena, error);
    if (status == NATVI_OK && fit->options.estimator->order == 2)
        status = nv_model_reserve(
            fit->model, nv_max(fit->work.halves[0].count, fit->work.halves[1].count), error);
    return nv_agree(fit->everyone, status, error);
}

/* Members of a group compute the same step, but on unlike processors not to the last bit. Their
 * leader's is the one that counts. */
static void adopt_candidates(nv_fit *fit)
{
    const nv_mixture *mixture = &fit->mixture;
    for (const nv_slot *slot = fit->work.slots; slot < fit->work.slots + mixture->owned; slot++)
        if (nv_component_is_finite(&fit->family, slot->candidate))
            nv_copy(fit->family.size, slot->candidate, slot->component);
    nv_broadcast(mixture->grid.team, 0, mixture->owned * mixture->stride, mixture->records);
}

/* The input may now ask for other draws. */
void nv_vi_resume(nv_fit *fit)
{
    nv_set_shaped(fit, fit->state.shaped || (fit->options.step > 0 && nv_has_shape(&fit->family)));
    const int64_t first = nv_first_samples(&fit->options, &fit->family, fit->mixture.count);
    const int64_t most = nv_most_samples(&fit->options, &fit->family, fit->mixture.count);
    fit->state.samples = nv_max(first, nv_min(fit->state.samples, most));
}

static void propose(nv_fit *fit, const nv_rule *rule)
{
    nv_draw(fit);
    for (int64_t i = 0; i < fit->mixture.owned; i++) {
        nv_slot *slot = &fit->work.slots[i];
        const int64_t shape = fit->family.slant;
        nv_copy(fit->family.size - shape, slot->component + shape, slot->candidate + shape);
        nv_estimate(fit, slot);
        rule->propose(fit, slot);
    }
    if (rule->refine)
        rule->refine(fit);
}

natvi_status nv_vi_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error)
{
    const nv_rule *rule = nv_rule_of(&fit->options);
    NV_TRY(prepare_workspace(fit, error));
    nv_fit_mark(fit);
    if (fit->family.kind->general)
        nv_general_propose(fit, fit->work.slots);
    else
        propose(fit, rule);
    adopt_candidates(fit);
    NV_TRY(nv_fit_agree(fit, error));
    *statistics = nv_gather_statistics(fit);
    nv_step_weights(fit, statistics, rule->weight_step(fit));

    NV_TRY(nv_check_replicas(fit, error));
    fit->state.objective = statistics->objective;
    fit->state.lost = statistics->kept > 0 ? 0 : fit->state.lost + 1;
    if (fit->state.lost > rule->patience)
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "at iteration %" PRId64 " the model or its derivatives are not finite at "
                       "any draw of a component. %s",
                       fit->state.iteration + 1, rule->remedy);
    return NATVI_OK;
}

static void show_progress(const nv_fit *fit, const nv_statistics *statistics)
{
    const int64_t iteration = fit->state.iteration;
    const int64_t total = fit->options.iterations;
    nv_progress(
        fit->log,
        total > 0 ? (double)iteration / (double)total : nv_stopping_fraction(fit, statistics),
        "iteration %" PRId64 "  elbo %.3f  step KL %.2g  noise %.2g  draws %" PRId64 " x %" PRId64,
        iteration, statistics->elbo, fmax(statistics->signal, 0), statistics->noise,
        fit->mixture.count, fit->work.samples);
}

/* A fit that is merely too narrow also sees a plateau, but grows out of it within a few reviews. */
static natvi_status review_improper(nv_fit *fit, nv_ending *ending, natvi_error *error)
{
    const int64_t length = fit->state.iteration - fit->state.stage_start;
    if (*ending == NV_RUNNING && (length < 8 || length % 4 != 0))
        return NATVI_OK;
    char names[1024];
    NV_TRY(nv_find_improper(fit, names, sizeof names, error));
    fit->state.adrift = names[0] ? fit->state.adrift + 1 : 0;
    if (fit->state.adrift >= (*ending == NV_RUNNING ? 4 : 1))
        *ending = NV_IMPROPER;
    return NATVI_OK;
}

natvi_status nv_vi_decide(nv_fit *fit, const nv_statistics *statistics, natvi_error *error)
{
    nv_ending ending = nv_stopping_judge(fit, statistics);
    show_progress(fit, statistics);
    if (fit->options.iterations == 0)
        NV_TRY(review_improper(fit, &ending, error));
    if (ending != NV_IMPROPER && !fit->family.kind->general)
        NV_TRY(nv_grow(fit, statistics, &ending, error));
    fit->state.ending = ending;
    return NATVI_OK;
}
