#include "fit/loop/fit.h"

#include "base/trace.h"
#include "fit/loop/interrupt.h"
#include "fit/loop/task.h"
#include "parallel/collective.h"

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
    const nv_fit made = {
        .options = *options,
        .chosen_estimator = options->estimator,
        .model = model,
        .log = log,
        .earlier_remark = log ? log->last : NULL,
        .world = options->subcomm ? options->subcomm->peers : world,
        .everyone = world,
        .target = {model, options->entropy, options->subcomm ? options->subcomm->peers : world,
                   world, options->subcomm, structure->subcomm != NULL},
        .family = nv_family_make(kind, structure),
        .state.objective = NAN,
        .trace = NV_NEW(arena, double, iteration_limit(options) * NV_TRACE_COLUMNS),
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
    return nv_agree(fit->everyone, nv_arena_check(arena, error), error);
}

void nv_fit_rest(nv_fit *fit)
{
    nv_arena_release(fit->spare_arena);
    nv_arena_release(fit->work_arena);
    fit->iteration.work = (nv_workspace){0};
    fit->task_work = NULL;
}

double nv_fit_memory(const nv_fit_options *options, nv_family family, int rank, int ranks,
                     int64_t components, int64_t samples)
{
    nv_arena counter = {.counting = true};
    const nv_grid grid =
        nv_grid_shape(rank, ranks, nv_grid_groups(ranks, components, options->groups));
    const nv_mixture mixture =
        nv_mixture_allocate(&counter, family, grid, components, nv_record_size(&family, options));
    return counter.bytes + nv_iteration_bytes(&mixture, options, samples) +
           (double)family.structure->scratch_size * sizeof(double);
}

natvi_status nv_fit_agree(nv_fit *fit, natvi_error *error)
{
    const natvi_status status = nv_target_agree(&fit->target, error);
    fit->state.gradient_evaluations += fit->target.total.gradients;
    fit->state.value_evaluations += fit->target.total.values;
    fit->state.rejected_evaluations += fit->target.total.rejected;
    fit->target.total = (nv_evaluations){0};
    return status;
}

nv_iteration *nv_fit_iteration(nv_fit *fit)
{
    nv_iteration *it = &fit->iteration;
    it->options = &fit->options;
    it->family = fit->family;
    it->mixture = &fit->mixture;
    it->target = &fit->target;
    it->number = fit->state.iteration;
    it->damping = fit->state.damping;
    it->reference = fit->state.objective;
    it->shaped = fit->state.shaped;
    return it;
}

void nv_set_shaped(nv_fit *fit, bool shaped)
{
    fit->state.shaped = shaped;
    fit->options.estimator = fit->chosen_estimator;
    fit->options.estimator = nv_estimator_in_use(&fit->options, shaped);
}

static void record(nv_fit *fit, const nv_statistics *statistics, double began)
{
    double *row = fit->trace + fit->state.iteration++ * NV_TRACE_COLUMNS;
    row[NV_TRACE_ELBO] = statistics->elbo;
    row[NV_TRACE_STEP] = statistics->step;
    row[NV_TRACE_SAMPLES] = (double)fit->state.samples;
    row[NV_TRACE_COMPONENTS] = (double)fit->mixture.count;
    row[NV_TRACE_SECONDS] = fit->state.seconds + nv_now() - began;
}

natvi_status nv_fit_iterate(nv_fit *fit, natvi_error *error)
{
    const double began = nv_now();
    nv_statistics statistics;
    NV_TRY(fit->options.task->step(fit, &statistics, error));
    record(fit, &statistics, began);
    const natvi_status status = fit->options.task->decide(fit, &statistics, error);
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
