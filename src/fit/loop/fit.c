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
    const nv_fit made = {.options = *options,
                         .chosen_estimator = options->estimator,
                         .model = model,
                         .log = log,
                         .earlier_remark = log ? log->last : NULL,
                         .world = options->subcomm ? options->subcomm->peers : world,
                         .everyone = world,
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
    return nv_agree(fit->everyone, nv_arena_check(arena, error), error);
}

void nv_fit_rest(nv_fit *fit)
{
    nv_arena_release(fit->spare_arena);
    nv_arena_release(fit->work_arena);
    fit->work = (nv_workspace){0};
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
    nv_workspace_allocate(&counter, &mixture, options, samples);
    return counter.bytes + (double)family.structure->scratch_size * sizeof(double);
}

natvi_status nv_fit_agree(nv_fit *fit, natvi_error *error)
{
    fit->gradients += fit->model->own_gradients;
    fit->model->own_gradients = 0;
    int64_t counts[] = {fit->gradients, fit->values, fit->rejected,
                        fit->failure.status != NATVI_OK};
    MPI_Allreduce(MPI_IN_PLACE, counts, 4, MPI_INT64_T, MPI_SUM, fit->world);
    fit->state.gradient_evaluations += counts[0];
    fit->state.value_evaluations += counts[1];
    fit->state.rejected_evaluations += counts[2];
    fit->gradients = fit->values = fit->rejected = 0;
    if (nv_subcomm_all(fit->options.subcomm, counts[3] == 0))
        return NATVI_OK;
    *error = fit->failure;
    return nv_agree(fit->everyone, fit->failure.status, error);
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
