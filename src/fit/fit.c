#include "fit/fit.h"

#include "base/trace.h"
#include "fit/estimator.h"
#include "fit/growth.h"
#include "fit/interrupt.h"
#include "fit/rule.h"
#include "fit/runaway.h"
#include "fit/stopping.h"
#include "fit/task.h"
#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>

static int64_t iteration_limit(const nv_fit_options *options)
{
    return options->iterations > 0 ? options->iterations : options->max_iterations;
}

natvi_status nv_fit_create(nv_arena *arena, MPI_Comm world, nv_model *model,
                           const nv_family_kind *kind, nv_structure *structure,
                           const nv_fit_options *options, nv_log *log, nv_fit **fit,
                           natvi_error *error)
{
    structure->scratch = NV_NEW(arena, double, structure->scratch_size);
    const nv_fit made = {.options = *options,
                         .model = model,
                         .log = log,
                         .earlier_remark = log ? log->last : NULL,
                         .world = world,
                         .family = nv_family_make(kind, structure),
                         .state.objective = NAN,
                         .trace =
                             NV_NEW(arena, double, iteration_limit(options) * NV_TRACE_COLUMNS),
                         .proposals.arena = nv_arena_child(arena),
                         .mixture_arena = nv_arena_child(arena),
                         .spare_arena = nv_arena_child(arena),
                         .modes_arena = nv_arena_child(arena),
                         .work_arena = nv_arena_child(arena)};
    *fit = NV_NEW(arena, nv_fit, 1);
    if (*fit)
        **fit = made;
    return nv_agree(world, nv_arena_check(arena, error), error);
}

natvi_status nv_fit_reshape(nv_fit *fit, int64_t count, natvi_error *error)
{
    nv_arena *arena = fit->spare_arena;
    fit->spare_arena = fit->mixture_arena;
    fit->mixture_arena = arena;
    int ranks = 0;
    MPI_Comm_size(fit->world, &ranks);
    const nv_grid grid =
        nv_grid_create(arena, fit->world, nv_grid_groups(ranks, count, fit->options.groups));
    fit->mixture = nv_mixture_allocate(arena, fit->family, grid, count,
                                       fit->options.task->record_size(&fit->family, &fit->options));
    return nv_agree(fit->world, nv_arena_check(arena, error), error);
}

void nv_fit_rest(nv_fit *fit)
{
    nv_arena_release(fit->spare_arena);
    nv_arena_release(fit->work_arena);
    fit->work = (nv_workspace){0};
    fit->task_work = NULL;
}

static natvi_status prepare_workspace(nv_fit *fit, natvi_error *error)
{
    if (fit->work.samples == fit->state.samples)
        return NATVI_OK;
    nv_fit_rest(fit);
    fit->work =
        nv_workspace_allocate(fit->work_arena, &fit->mixture, &fit->options, fit->state.samples);
    natvi_status status = nv_arena_check(fit->work_arena, error);
    if (status == NATVI_OK && fit->options.estimator->order == 2)
        status = nv_model_reserve(fit->model, fit->work.halves[0].count, error);
    return nv_agree(fit->world, status, error);
}

double nv_fit_memory(const nv_fit_options *options, nv_family family, int rank, int ranks,
                     int64_t components, int64_t samples)
{
    nv_arena counter = {.counting = true};
    const nv_grid grid =
        nv_grid_shape(rank, ranks, nv_grid_groups(ranks, components, options->groups));
    const nv_mixture mixture =
        nv_mixture_allocate(&counter, family, grid, components, nv_record_size(&family, options));
    nv_workspace_allocate(&counter, &mixture, options, samples);
    return counter.bytes + (double)family.structure->scratch_size * sizeof(double);
}

natvi_status nv_fit_agree(nv_fit *fit, natvi_error *error)
{
    int64_t counts[] = {fit->gradients, fit->values, fit->rejected,
                        fit->failure.status != NATVI_OK};
    MPI_Allreduce(MPI_IN_PLACE, counts, 4, MPI_INT64_T, MPI_SUM, fit->world);
    fit->state.gradient_evaluations += counts[0];
    fit->state.value_evaluations += counts[1];
    fit->state.rejected_evaluations += counts[2];
    fit->gradients = fit->values = fit->rejected = 0;
    if (counts[3] == 0)
        return NATVI_OK;
    *error = fit->failure;
    return nv_agree(fit->world, fit->failure.status, error);
}

/* Members of a group compute the same step, but on unlike processors not to the last bit. Their
 * leader's is the one that counts. */
static void adopt_candidates(nv_fit *fit)
{
    const nv_mixture *mixture = &fit->mixture;
    for (const nv_slot *slot = fit->work.slots; slot < fit->work.slots + mixture->owned; slot++)
        if (nv_all_finite(fit->family.size, slot->candidate))
            nv_copy(fit->family.size, slot->candidate, slot->component);
    nv_broadcast(mixture->grid.team, 0, mixture->owned * mixture->stride, mixture->records);
}

/* The input may now ask for other draws. */
void nv_vi_resume(nv_fit *fit)
{
    const int64_t first = nv_first_samples(&fit->options, &fit->family, fit->mixture.count);
    const int64_t most = nv_most_samples(&fit->options, &fit->family, fit->mixture.count);
    fit->state.samples = nv_max(first, nv_min(fit->state.samples, most));
}

natvi_status nv_vi_step(nv_fit *fit, nv_findings *findings, natvi_error *error)
{
    const nv_rule *rule = nv_rule_of(&fit->options);
    NV_TRY(prepare_workspace(fit, error));
    nv_fit_mark(fit);
    nv_draw(fit);
    for (int64_t i = 0; i < fit->mixture.owned; i++) {
        nv_estimate(fit, &fit->work.slots[i]);
        rule->propose(fit, &fit->work.slots[i]);
    }
    if (rule->refine)
        rule->refine(fit);
    adopt_candidates(fit);
    NV_TRY(nv_fit_agree(fit, error));
    *findings = nv_gather_findings(fit);
    nv_step_weights(fit, findings, rule->weight_step(fit));

    fit->state.objective = findings->objective;
    fit->state.lost = findings->kept > 0 ? 0 : fit->state.lost + 1;
    if (fit->state.lost > rule->patience)
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "at iteration %" PRId64 " the model or its derivatives are not finite at "
                       "any draw of a component. %s",
                       fit->state.iteration + 1, rule->remedy);
    return NATVI_OK;
}

static void record(nv_fit *fit, const nv_findings *findings, double began)
{
    double *row = fit->trace + fit->state.iteration++ * NV_TRACE_COLUMNS;
    row[NV_TRACE_ELBO] = findings->elbo;
    row[NV_TRACE_STEP] = findings->step;
    row[NV_TRACE_SAMPLES] = (double)fit->state.samples;
    row[NV_TRACE_COMPONENTS] = (double)fit->mixture.count;
    row[NV_TRACE_SECONDS] = fit->state.seconds + nv_now() - began;
}

static void show_progress(const nv_fit *fit, const nv_findings *findings)
{
    const int64_t iteration = fit->state.iteration;
    const int64_t total = fit->options.iterations;
    nv_progress(fit->log,
                total > 0 ? (double)iteration / (double)total : nv_stopping_fraction(fit, findings),
                "iteration %" PRId64 "  elbo %.3f  step KL %.2g  noise %.2g  draws %" PRId64
                " x %" PRId64,
                iteration, findings->elbo, fmax(findings->signal, 0), findings->noise,
                fit->mixture.count, fit->work.samples);
}

/* A fit that is merely too narrow also sees a plateau, but grows out of it within a few reviews. */
static natvi_status review_runaway(nv_fit *fit, nv_ending *ending, natvi_error *error)
{
    const int64_t length = fit->state.iteration - fit->state.stage_start;
    if (*ending == NV_RUNNING && (length < 8 || length % 4 != 0))
        return NATVI_OK;
    char names[1024];
    NV_TRY(nv_find_runaway(fit, names, sizeof names, error));
    fit->state.adrift = names[0] ? fit->state.adrift + 1 : 0;
    if (fit->state.adrift >= (*ending == NV_RUNNING ? 4 : 1))
        *ending = NV_RUNAWAY;
    return NATVI_OK;
}

natvi_status nv_vi_decide(nv_fit *fit, const nv_findings *findings, natvi_error *error)
{
    nv_ending ending = nv_stopping_judge(fit, findings);
    show_progress(fit, findings);
    if (fit->options.iterations == 0)
        NV_TRY(review_runaway(fit, &ending, error));
    if (ending != NV_RUNAWAY)
        NV_TRY(nv_grow(fit, findings, &ending, error));
    fit->state.ending = ending;
    return NATVI_OK;
}

natvi_status nv_fit_iterate(nv_fit *fit, natvi_error *error)
{
    const double began = nv_now();
    nv_findings findings;
    NV_TRY(fit->options.task->step(fit, &findings, error));
    record(fit, &findings, began);
    const natvi_status status = fit->options.task->decide(fit, &findings, error);
    if (status == NATVI_STOPPED)
        nv_fit_undo(fit);
    else if (!nv_fit_done(fit))
        nv_proposals_discard(fit);
    fit->state.seconds += nv_now() - began;
    fit->marked = fit->state;
    return status;
}

bool nv_fit_done(const nv_fit *fit)
{
    return fit->state.iteration >= iteration_limit(&fit->options) ||
           (fit->options.iterations == 0 && fit->state.ending != NV_RUNNING);
}
