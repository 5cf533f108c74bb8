/* The automatic step first fits without slants, and on a minibatch if asked. The batch doubles once
 * the gain that is left on it is mostly its own noise, so the fit ends on all the rows. */
#include "mle/step.h"

#include "mle/ascent.h"
#include "mle/search.h"
#include "mle/start.h"

#include <inttypes.h>
#include <math.h>

/* Gains are in nats for each parameter. */
static const struct {
    int64_t least_batch;    /* rows for each: fewer would lead to a maximum of their own noise */
    double symmetric_gain;  /* the slants need only a rough place to start from, */
    int64_t most_symmetric; /* and not more iterations than this */
    double batch_gain;      /* a tenth of what a batch's own noise is worth */
    double last_gain;       /* leaves each estimate within 0.001 of a standard error */
    int64_t calm;           /* iterations, since one gain can be small by chance */
    double stalled;         /* tolerances: no step, although so much is promised */
} limits = {.least_batch = 50,
            .symmetric_gain = 1e-3,
            .most_symmetric = 100,
            .batch_gain = 0.05,
            .last_gain = 1e-7,
            .calm = 3,
            .stalled = 100};

static int64_t first_batch(const nv_fit *fit)
{
    const nv_fit_options *options = &fit->options;
    const int64_t rows = fit->model->rows;
    if (options->batch == 0 || options->step > 0)
        return options->batch > 0 ? options->batch : rows;
    const int64_t fewest = limits.least_batch * options->components * (fit->family.dimension + 1);
    return nv_min(rows, nv_max(options->batch, fewest));
}

static natvi_status start(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)statistics;
    nv_mle_state *self = state;
    nv_mle *mle = NULL;
    NV_TRY(nv_fit_reshape(fit, fit->options.components, error));
    NV_TRY(nv_mle_prepare(fit, self, &mle, error));
    self->rows = fit->model->rows;
    NV_TRY(nv_mle_find_start(mle, error));
    if (fit->options.step > 0 && self->stage == NV_SYMMETRIC_STAGE)
        nv_mle_next_stage(mle);
    self->rows = first_batch(fit);
    mle->current = self->rows == fit->model->rows;
    return NATVI_OK;
}

/* The input may now ask for another batch. */
static void resume(nv_fit *fit, void *state)
{
    nv_mle_state *self = state;
    const int64_t first = first_batch(fit);
    if (self->rows != first && (fit->options.step > 0 || self->rows < first)) {
        self->rows = first;
        self->pairs = 0;
    }
}

/* The plain step's promise understates what is left. An infinite slant has no maximum to be near.
 */
static double tolerance(const nv_mle *mle, bool automatic)
{
    bool edge = false;
    for (int64_t k = 0; k < mle->count; k++)
        edge |= mle->surrogate->edges(&mle->parts[k]).slant != NULL;
    const double factor = nv_mle_agreed(mle, edge) != 0 ? 10 : automatic ? 1 : 0.01;
    return limits.last_gain * fmax(10, (double)mle->size) * factor + 10 * nv_mle_resolution(mle);
}

static void record(nv_fit *fit, const nv_mle_state *self, const nv_mle_statistics *now)
{
    const double total = (double)fit->options.iterations;
    const double left =
        log(fmax(now->gain / now->tolerance, 1)) / log(2 + (double)now->all_rows / now->tolerance);
    const double guess = self->stage == NV_SYMMETRIC_STAGE ? 0 : fmax(1 - left, 0);
    nv_fit_record(fit, -fit->state.objective, now->step, self->rows);
    nv_progress(fit->log, total > 0 ? (double)now->iteration / total : guess,
                "iteration %" PRId64 "  log likelihood %.4f  gain %.2g  step %.2g  rows %" PRId64,
                now->iteration, -fit->state.objective, now->gain, now->step, self->rows);
}

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    nv_mle_state *self = state;
    nv_mle_statistics *now = statistics;
    nv_mle *mle = NULL;
    NV_TRY(nv_mle_prepare(fit, self, &mle, error));
    const bool plain = fit->options.step > 0;
    mle->current &= !plain;
    nv_mle_refresh(mle);
    if (isnan(mle->objective))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "at iteration %" PRId64 " the likelihood is not finite%s",
                       fit->state.iteration + 1, plain ? "; lower fit.step, or remove it" : "");
    if (plain) {
        fit->target.total.gradients++;
        self->pairs = 0;
    }
    const nv_mle_progress made =
        plain ? nv_mle_plain_step(mle, fit->options.step) : nv_mle_climb(mle);
    int64_t component = 0;
    self->gain = fmax(made.promise, made.gain);
    fit->state.objective = -((double)fit->model->rows / (double)self->rows) * mle->log_likelihood;
    *now = (nv_mle_statistics){.step = made.step,
                               .gain = self->gain,
                               .tolerance = tolerance(mle, !plain),
                               .parameters = (double)mle->size,
                               .iteration = fit->state.iteration + 1,
                               .all_rows = fit->model->rows,
                               .automatic = !plain,
                               .collapsed = nv_mle_collapse(mle, &component) >= 0};
    record(fit, self, now);
    return NATVI_OK;
}

static bool is_symmetric(nv_fit *fit, void *state)
{
    (void)fit;
    return ((nv_mle_state *)state)->stage == NV_SYMMETRIC_STAGE;
}

static nv_decision decide_symmetric(void *state, const void *statistics)
{
    (void)state;
    const nv_mle_statistics *now = statistics;
    const bool rough = now->step == 0 || now->gain < limits.symmetric_gain * now->parameters;
    if (now->collapsed)
        return NV_IMPROPER;
    return rough || now->iteration >= limits.most_symmetric ? NV_RESTART : NV_RUNNING;
}

/* NV_RESTART is for more rows or, on all of them, to kick any slant that has come back to 0. */
static nv_decision decide(void *state, const void *statistics)
{
    nv_mle_state *self = state;
    const nv_mle_statistics *now = statistics;
    const bool stuck = now->step == 0;
    if (now->collapsed)
        return NV_IMPROPER;
    if (self->rows < now->all_rows)
        return now->automatic && (stuck || now->gain < limits.batch_gain * now->parameters)
                   ? NV_RESTART
                   : NV_RUNNING;
    self->calm = now->gain < now->tolerance ? self->calm + 1 : 0;
    if (stuck && now->gain > limits.stalled * now->tolerance)
        return NV_STALLED;
    if (!stuck && self->calm < limits.calm)
        return NV_RUNNING;
    return now->automatic && self->stage != NV_LAST_STAGE ? NV_RESTART : NV_CONVERGED;
}

static natvi_status act(nv_fit *fit, void *state, const void *statistics, nv_decision decision,
                        natvi_error *error)
{
    (void)error;
    nv_mle_state *self = state;
    const int64_t all_rows = ((const nv_mle_statistics *)statistics)->all_rows;
    if (decision == NV_RESTART && (self->stage == NV_SYMMETRIC_STAGE || self->rows == all_rows)) {
        nv_mle_next_stage(fit->work);
    } else if (decision == NV_RESTART) {
        self->rows = nv_min(2 * self->rows, all_rows);
        nv_mle_restart(fit->work);
    }
    return NATVI_OK;
}

static bool needs_search(nv_fit *fit, void *state)
{
    return fit->family.kind->slanted && ((nv_mle_state *)state)->search == NV_NOT_SEARCHED;
}

static natvi_status search(nv_fit *fit, void *state, void *moved, natvi_error *error)
{
    nv_mle *mle = NULL;
    NV_TRY(nv_mle_prepare(fit, state, &mle, error));
    return nv_mle_search(mle, moved, error);
}

static nv_decision decide_search(void *state, const void *moved)
{
    (void)state;
    return *(const bool *)moved ? NV_RESTART : NV_NEXT;
}

#define FIELD(name) NV_FIELD(nv_mle_state, name)
const nv_state_layout nv_mle_layout = {"ascent", sizeof(nv_mle_state),
                                       NV_FIELDS(FIELD(stage), FIELD(rows), FIELD(pairs),
                                                 FIELD(calm), FIELD(gain), FIELD(search),
                                                 FIELD(best_finite), FIELD(best_infinite)),
                                       .resume = resume};

static const nv_phase start_phase = {.name = "start", .state = &nv_mle_layout, .step = start};

static const nv_phase symmetric_phase = {.name = "symmetric",
                                         .iterates = true,
                                         .state = &nv_mle_layout,
                                         .statistics_size = sizeof(nv_mle_statistics),
                                         .begin = is_symmetric,
                                         .step = step,
                                         .decide = decide_symmetric,
                                         .act = act};

static const nv_phase ascend_phase = {.name = "ascend",
                                      .iterates = true,
                                      .state = &nv_mle_layout,
                                      .statistics_size = sizeof(nv_mle_statistics),
                                      .step = step,
                                      .decide = decide,
                                      .act = act};

static const nv_phase search_phase = {.name = "search",
                                      .state = &nv_mle_layout,
                                      .statistics_size = sizeof(bool),
                                      .begin = needs_search,
                                      .step = search,
                                      .decide = decide_search};

const nv_procedure nv_mle_procedure = {
    "mle", nv_mle_record_size,
    .phases = NV_PHASES(&start_phase, &symmetric_phase, &ascend_phase, &search_phase)};
