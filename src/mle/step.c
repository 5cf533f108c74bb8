/* The automatic step first fits without slants, and on a minibatch if asked. The batch doubles once
 * the gain that is left on it is mostly its own noise, so the fit ends on all the rows. */
#include "mle/step.h"

#include "mle/ascent.h"
#include "mle/start.h"

#include <inttypes.h>
#include <math.h>

enum {
    CALM_STEPS = 3,
    MOST_SYMMETRIC_STEPS = 100
};

/* A smaller batch would lead the automatic step to a maximum of its own noise. */
static int64_t first_batch(const nv_fit *fit)
{
    const nv_fit_options *options = &fit->options;
    const int64_t rows = fit->model->rows;
    if (options->batch == 0 || options->step > 0)
        return options->batch > 0 ? options->batch : rows;
    const int64_t fewest = 50 * options->components * (fit->family.dimension + 1);
    return nv_min(rows, nv_max(options->batch, fewest));
}

natvi_status nv_mle_start(nv_fit *fit, natvi_error *error)
{
    const double began = nv_now();
    nv_mle *mle = NULL;
    NV_TRY(nv_fit_reshape(fit, fit->options.components, error));
    NV_TRY(nv_mle_prepare(fit, &mle, error));
    fit->state.samples = fit->model->rows;
    NV_TRY(nv_mle_find_start(mle, error));
    if (fit->options.step > 0 && fit->state.stage == NV_SYMMETRIC_STAGE)
        nv_mle_next_stage(mle, NULL);
    fit->state.samples = first_batch(fit);
    mle->current = fit->state.samples == fit->model->rows;
    fit->state.seconds += nv_now() - began;
    return NATVI_OK;
}

/* The input may now ask for another batch. */
void nv_mle_resume(nv_fit *fit)
{
    nv_fit_state *state = &fit->state;
    const int64_t first = first_batch(fit);
    if (state->samples != first && (fit->options.step > 0 || state->samples < first)) {
        state->samples = first;
        state->pairs = 0;
    }
}

natvi_status nv_mle_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error)
{
    nv_mle *mle = NULL;
    NV_TRY(nv_mle_prepare(fit, &mle, error));
    const bool plain = fit->options.step > 0;
    mle->current &= !plain;
    nv_mle_refresh(mle);
    if (isnan(mle->objective))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "at iteration %" PRId64 " the likelihood is not finite%s",
                       fit->state.iteration + 1, plain ? "; lower fit.step, or remove it" : "");
    if (plain) {
        fit->state.gradient_evaluations++;
        fit->state.pairs = 0;
    }
    const nv_mle_progress progress =
        plain ? nv_mle_plain_step(mle, fit->options.step) : nv_mle_climb(mle);
    const double scale = (double)fit->model->rows / (double)fit->state.samples;
    *statistics = (nv_statistics){.elbo = scale * mle->log_likelihood,
                                  .step = progress.step,
                                  .signal = fmax(progress.promise, progress.gain)};
    fit->state.objective = -statistics->elbo;
    fit->state.signal = statistics->signal;
    return NATVI_OK;
}

static bool at_an_edge(const nv_mle *mle)
{
    bool found = false;
    for (int64_t k = 0; k < mle->count; k++)
        found |= mle->surrogate->edges(&mle->parts[k]).slant != NULL;
    return nv_mle_agreed(mle, found) != 0;
}

/* The gain below which a step counts as none. The plain step's promise understates what is left. An
 * infinite slant has no maximum to be near. */
static double tolerance(const nv_mle *mle)
{
    const double nats = 1e-7 * fmax(10, (double)mle->size);
    const double factor = mle->fit->options.step > 0 ? 0.01 : 1;
    return nats * (at_an_edge(mle) ? 10 : factor) + 10 * nv_mle_resolution(mle);
}

static nv_ending judge(nv_mle *mle, const nv_statistics *statistics, double least)
{
    nv_fit_state *state = &mle->fit->state;
    const bool stuck = statistics->step == 0;
    if (state->stage == NV_SYMMETRIC_STAGE) {
        if (stuck || statistics->signal < 1e-3 * (double)mle->size ||
            state->iteration >= MOST_SYMMETRIC_STEPS)
            nv_mle_next_stage(mle, NULL);
        return NV_RUNNING;
    }
    if (state->samples < mle->data->rows) {
        if (mle->fit->options.step == 0 &&
            (stuck || statistics->signal < 0.05 * (double)mle->size)) {
            state->samples = nv_min(2 * state->samples, mle->data->rows);
            nv_mle_restart(mle);
        }
        return NV_RUNNING;
    }
    state->calm = statistics->signal < least ? state->calm + 1 : 0;
    if (stuck && statistics->signal > 100 * least)
        return NV_STALLED;
    if (!stuck && state->calm < CALM_STEPS)
        return NV_RUNNING;
    return mle->fit->options.step == 0 && nv_mle_next_stage(mle, NULL) ? NV_RUNNING : NV_CONVERGED;
}

natvi_status nv_mle_decide(nv_fit *fit, const nv_statistics *statistics, natvi_error *error)
{
    (void)error;
    nv_mle *mle = fit->task_work;
    const int64_t total = fit->options.iterations;
    const double least = tolerance(mle);
    const double left =
        log(fmax(statistics->signal / least, 1)) / log(2 + (double)fit->model->rows / least);
    const double guess = fit->state.stage == NV_SYMMETRIC_STAGE ? 0 : fmax(1 - left, 0);
    nv_progress(fit->log, total > 0 ? (double)fit->state.iteration / (double)total : guess,
                "iteration %" PRId64 "  log likelihood %.4f  gain %.2g  step %.2g  rows %" PRId64,
                fit->state.iteration, statistics->elbo, statistics->signal, statistics->step,
                fit->state.samples);
    int64_t component = 0;
    fit->state.ending =
        nv_mle_collapse(mle, &component) >= 0 ? NV_IMPROPER : judge(mle, statistics, least);
    return NATVI_OK;
}
