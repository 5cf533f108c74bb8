#include "fit/loop/fit.h"

#include "base/trace.h"
#include "fit/estimate/estimator.h"
#include "parallel/collective.h"

#include <math.h>

static int64_t iteration_limit(const nv_fit_options *options)
{
    return options->iterations > 0 ? options->iterations : options->max_iterations;
}

void *nv_fit_state_of(const nv_fit *fit, const nv_state_layout *layout)
{
    for (int i = 0; fit->layouts[i]; i++)
        if (fit->layouts[i] == layout)
            return fit->states[i];
    return NULL;
}

static void allocate_states(nv_fit *fit)
{
    const nv_phase *const *lists[] = {fit->procedure->phases, fit->procedure->final_phases};
    size_t largest = 0;
    int count = 0;
    for (int i = 0; i < 2; i++) {
        for (const nv_phase *const *phase = lists[i]; phase && *phase; phase++) {
            const nv_state_layout *layout = (*phase)->state;
            largest = (*phase)->statistics_size > largest ? (*phase)->statistics_size : largest;
            if (!layout || nv_fit_state_of(fit, layout) || count == NV_MOST_STATES)
                continue;
            fit->layouts[count] = layout;
            fit->states[count++] = nv_arena_allocate(fit->arena, 1, layout->size);
        }
    }
    fit->statistics = nv_arena_allocate(fit->arena, 1, largest + 1);
}

natvi_status nv_fit_create(nv_arena *arena, MPI_Comm world, nv_model *model,
                           const nv_family_kind *kind, nv_structure *structure,
                           const nv_procedure *procedure, const nv_fit_options *options,
                           nv_log *log, nv_fit **fit, natvi_error *error)
{
    structure->scratch = NV_NEW(arena, double, structure->scratch_size);
    MPI_Comm peers = options->subcomm ? options->subcomm->peers : world;
    nv_fit made = {.options = *options,
                   .procedure = procedure,
                   .model = model,
                   .target = {.model = model,
                              .values_only = options->estimator && options->estimator->order == 0,
                              .entropy = options->entropy,
                              .world = peers,
                              .everyone = world,
                              .subcomm = options->subcomm,
                              .shares_points = structure->subcomm != NULL},
                   .log = log,
                   .earlier_remark = log ? log->last : NULL,
                   .world = peers,
                   .everyone = world,
                   .family = nv_family_make(kind, structure),
                   .state = {.objective = NAN, .modes = 1},
                   .trace = NV_NEW(arena, double, iteration_limit(options) * NV_TRACE_COLUMNS),
                   .phase = procedure->phases,
                   .arena = arena,
                   .mixture_arena = nv_arena_child(arena),
                   .spare_arena = nv_arena_child(arena),
                   .work_arena = nv_arena_child(arena),
                   .structure_arenas = {nv_arena_child(arena), nv_arena_child(arena)}};
    allocate_states(&made);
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
                                       fit->procedure->record_size(&fit->family, &fit->options));
    return nv_agree(fit->everyone, nv_arena_check(arena, error), error);
}

natvi_status nv_fit_restructure(nv_fit *fit, const nv_structure_spec *spec, natvi_error *error)
{
    nv_arena *arena = fit->structure_arenas[1];
    nv_structure *structure = NULL;
    fit->structure_arenas[1] = fit->structure_arenas[0];
    fit->structure_arenas[0] = arena;
    nv_arena_release(arena);
    NV_TRY(nv_agree(fit->everyone, nv_structure_create(arena, spec, &structure, error), error));
    if (fit->options.stencil && !nv_sparse_use_stencil(arena, structure, fit->options.stencil))
        fit->options.stencil = NULL;
    structure->scratch = NV_NEW(arena, double, structure->scratch_size);
    fit->family = nv_family_make(fit->family.kind, structure);
    if (fit->model->stiff_hessian)
        nv_full_use_products(structure);
    if (fit->options.choice != NV_CHOOSE_PATTERN && spec->elimination.order &&
        !fit->options.stencil)
        fit->options.estimator = &nv_stein_estimator; /* a Hessian would take p products */
    return nv_agree(fit->everyone, nv_arena_check(arena, error), error);
}

void nv_fit_rest(nv_fit *fit)
{
    nv_arena_release(fit->spare_arena);
    nv_arena_release(fit->work_arena);
    fit->iteration = (nv_iteration){0};
    fit->work = NULL;
}

/* The first phase from `place` on that has work, or the end of its list. */
static const nv_phase *const *find_work(nv_fit *fit, const nv_phase *const *place)
{
    while (*place && (*place)->begin &&
           !(*place)->begin(fit, nv_fit_state_of(fit, (*place)->state)))
        place++;
    return place;
}

void nv_fit_enter(nv_fit *fit, const nv_phase *const *place)
{
    fit->phase = find_work(fit, place);
    fit->state.settled = !*fit->phase;
    while (fit->state.settled && !(*fit->phase && (*fit->phase)->iterates))
        fit->phase--;
}

void nv_fit_conclude(nv_fit *fit)
{
    static const nv_phase *const none[] = {NULL};
    nv_fit_rest(fit);
    fit->final_phase =
        find_work(fit, fit->procedure->final_phases ? fit->procedure->final_phases : none);
}

static void follow(nv_fit *fit, nv_decision decision)
{
    const nv_phase *last = nv_fit_phase(fit);
    const nv_phase *const *place = (fit->final_phase ? fit->final_phase : fit->phase) + 1;
    while (*place && (decision == NV_FINISH || decision == NV_IMPROPER))
        place++;
    if (decision == NV_RESTART)
        place = fit->procedure->phases + 1;
    if (fit->final_phase) {
        fit->final_phase = find_work(fit, place);
    } else {
        if (decision <= NV_STALLED || decision == NV_RESTART)
            fit->state.ending = decision == NV_RESTART ? NV_RUNNING : decision;
        nv_fit_enter(fit, place);
    }
    if (nv_fit_phase(fit) && nv_fit_phase(fit)->state != last->state)
        nv_fit_rest(fit);
}

natvi_status nv_fit_step(nv_fit *fit, natvi_error *error)
{
    const nv_phase *phase = nv_fit_phase(fit);
    void *state = nv_fit_state_of(fit, phase->state);
    const nv_evaluations before = fit->target.total;
    fit->step_began = nv_now();
    const natvi_status status = phase->step(fit, state, fit->statistics, error);
    if (status == NATVI_STOPPED) {
        fit->target.total = before;
        fit->target.pending = (nv_evaluations){0};
    }
    NV_TRY(status);
    nv_decision decision = phase->iterates ? NV_RUNNING : NV_NEXT;
    if (phase->decide)
        decision = phase->decide(state, fit->statistics);
    if (phase->act)
        NV_TRY(phase->act(fit, state, fit->statistics, decision, error));
    if (decision != NV_RUNNING && (fit->final_phase || !fit->state.settled))
        follow(fit, decision);
    fit->state.steps += !phase->transient;
    fit->state.seconds += nv_now() - fit->step_began;
    return NATVI_OK;
}

void nv_fit_record(nv_fit *fit, double score, double step, int64_t samples)
{
    double *row = fit->trace + fit->state.iteration++ * NV_TRACE_COLUMNS;
    row[NV_TRACE_ELBO] = score;
    row[NV_TRACE_STEP] = step;
    row[NV_TRACE_SAMPLES] = (double)samples;
    row[NV_TRACE_COMPONENTS] = (double)fit->mixture.count;
    row[NV_TRACE_SECONDS] = fit->state.seconds + nv_now() - fit->step_began;
}

bool nv_fit_done(const nv_fit *fit)
{
    return ((*fit->phase)->iterates && fit->state.iteration >= iteration_limit(&fit->options)) ||
           (fit->state.settled && fit->options.iterations == 0);
}

nv_proposals nv_fit_proposals(nv_fit *fit, nv_arena *arena, nv_purpose purpose)
{
    return (nv_proposals){.arena = arena,
                          .mixture = &fit->mixture,
                          .target = &fit->target,
                          .stream = nv_fit_stream(fit, purpose, 0),
                          .interrupt = fit->interrupt,
                          .objective = fit->state.objective};
}
