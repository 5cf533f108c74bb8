#include "train/training.h"

#include "parallel/collective.h"
#include "train/predictions.h"

#include <inttypes.h>

enum {
    MOST_REPORTS = 10 /* of held-out scores, in a run */
};

/* What follows the two gradients in the one sum over the ranks. */
enum {
    LOSS,
    FAILURES,
    EXTRAS
};

typedef struct {
    nv_momentum_work step;
    double *point, *gradient; /* p */
    nv_epochs epochs;
    nv_predictions predictions; /* if the model has held-out examples */
} training;

/* The momentum comes last, after the memory that every start from an earlier fit writes. */
static int64_t record_size(const nv_family *family, const nv_fit_options *options)
{
    (void)options;
    return family->size + (int64_t)(sizeof(nv_memory) / sizeof(double)) + family->dimension;
}

static training allocate(nv_arena *arena, const nv_model *model, const nv_structure *structure,
                         const nv_fit_options *options, MPI_Comm comm)
{
    const int64_t p = structure->dimension;
    training made = {.step = {NV_NEW(arena, double, 2 * p + EXTRAS),
                              NV_NEW(arena, double, structure->tangent_size),
                              NV_NEW(arena, double, structure->factor_size)},
                     .point = NV_NEW(arena, double, p),
                     .gradient = NV_NEW(arena, double, p),
                     .epochs = nv_epochs_make(arena, options->seed, model->rows, options->batch)};
    if (model->held_out)
        made.predictions = nv_predictions_make(arena, model->held_out, comm);
    return made;
}

double nv_training_bytes(const nv_model *model, const nv_family *family,
                         const nv_fit_options *options)
{
    nv_arena counter = {.counting = true};
    allocate(&counter, model, family->structure, options, MPI_COMM_SELF);
    const int64_t numbers = 2 * record_size(family, options) + family->structure->scratch_size +
                            options->draws * family->dimension;
    return counter.bytes + (double)numbers * sizeof(double);
}

static natvi_status prepare(nv_fit *fit, natvi_error *error)
{
    if (fit->work)
        return NATVI_OK;
    nv_fit_rest(fit);
    training *work = NV_NEW(fit->work_arena, training, 1);
    if (work)
        *work =
            allocate(fit->work_arena, fit->model, fit->family.structure, &fit->options, fit->world);
    fit->work = work;
    return nv_agree(fit->everyone, nv_arena_check(fit->work_arena, error), error);
}

static natvi_status start(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)state, (void)statistics;
    NV_TRY(nv_fit_reshape(fit, 1, error));
    nv_component_start(&fit->family, fit->options.start_mean, fit->options.start_scale,
                       fit->mixture.records);
    return NATVI_OK;
}

/* Sets work->point, and returns log q there; or 0 at the mean. */
static double choose_point(const nv_fit *fit, const training *work)
{
    const double *component = fit->mixture.records;
    if (fit->options.minimizes) {
        nv_copy(fit->family.dimension, component, work->point);
        return 0;
    }
    double log_q = 0;
    nv_component_sample(&fit->family, component, nv_fit_stream(fit, NV_RANDOM_FIT, 0), 0, 1,
                        work->point, &log_q);
    return log_q;
}

/* Adds this rank's rows of one half of the minibatch to the sums. */
static void add_half(nv_fit *fit, const training *work, const int64_t *rows, int which)
{
    const int64_t p = fit->family.dimension;
    const nv_range half = nv_half_batch(fit, which);
    const nv_range mine =
        nv_share(fit->options.batch, fit->mixture.grid.ranks, fit->mixture.grid.rank);
    const int64_t first = nv_max(half.first, mine.first);
    const int64_t count = nv_min(half.first + half.count, mine.first + mine.count) - first;
    if (count <= 0)
        return;
    double loss = 0;
    double *sums = work->step.halves;
    const nv_batch batch = {1, work->point, &loss, work->gradient, .rows = rows + first, count};
    sums[2 * p + FAILURES] +=
        nv_model_evaluate(fit->model, &batch, &fit->target.failure) != NATVI_OK;
    sums[2 * p + LOSS] += loss * (double)count / (double)fit->options.batch;
    nv_axpy(p, (double)count / (double)half.count, work->gradient, sums + which * p);
}

static void report_held_out(nv_fit *fit, int64_t epoch)
{
    nv_predictions *predictions = &((training *)fit->work)->predictions;
    nv_predictions_add(predictions, fit->mixture.records);
    nv_predictions_finish(predictions);
    nv_note(fit->log, "after epoch %" PRId64 ", held out at the mean: %s", epoch,
            nv_scores_show(predictions->scores).text);
}

static void record(nv_fit *fit, double step)
{
    const double score = fit->options.minimizes ? fit->state.objective : -fit->state.objective;
    nv_fit_record(fit, score, step, 1);
    const int64_t done = fit->state.iteration;
    const int64_t total = fit->options.iterations;
    const int64_t steps = fit->model->rows / fit->options.batch;
    const int64_t epochs = (total + steps - 1) / steps;
    nv_progress(fit->log, (double)done / (double)total,
                "epoch %" PRId64 " of %" PRId64 "  iteration %" PRId64 "  %s %.6g  step %.2g",
                (done + steps - 1) / steps, epochs, done,
                fit->options.minimizes ? "objective" : "elbo", score, step);
    /* Ranks take the same step, but on unlike processors not to the last bit. */
    if (done % steps == 0 || done == total)
        nv_broadcast(fit->world, 0, fit->mixture.stride, fit->mixture.records);
    const nv_held_out *held_out = fit->model->held_out;
    const int64_t between = steps * ((epochs + MOST_REPORTS - 1) / MOST_REPORTS);
    if (held_out && held_out->responses && done % between == 0 && done < total)
        report_held_out(fit, done / steps);
}

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)state, (void)statistics;
    NV_TRY(prepare(fit, error));
    training *work = fit->work;
    const int64_t p = fit->family.dimension;
    double *sums = work->step.halves;
    const int64_t *rows = nv_epochs_batch(&work->epochs, fit->state.iteration);
    const double log_q = choose_point(fit, work);
    nv_fill(2 * p + EXTRAS, 0, sums);
    add_half(fit, work, rows, 0);
    add_half(fit, work, rows, 1);
    nv_sum(fit->world, 2 * p + EXTRAS, sums);
    if (sums[2 * p + FAILURES] > 0)
        return nv_target_agree(&fit->target, error);
    if (!nv_all_finite(2 * p + EXTRAS, sums))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "at iteration %" PRId64 " the loss or its gradient is not finite; %s",
                       fit->state.iteration + 1,
                       fit->options.step > 0
                           ? "lower fit.step, or set it to auto"
                           : "standardize the data, or start from smaller weights");
    fit->target.total.gradients++;
    fit->state.objective = sums[2 * p + LOSS] + log_q;
    double *component = fit->mixture.records;
    record(fit, nv_momentum_step(fit, &work->step, component, component + fit->mixture.stride - p));
    return NATVI_OK;
}

static const nv_phase start_phase = {.name = "start", .step = start};
static const nv_phase train_phase = {.name = "train", .iterates = true, .step = step};

const nv_procedure nv_training_procedures[] = {
    {"vi by gauss-newton", record_size, .phases = NV_PHASES(&start_phase, &train_phase)},
    {"minimize by gauss-newton", record_size, .phases = NV_PHASES(&start_phase, &train_phase)}};
