#include "minimize/step.h"

#include "fit/loop/task.h"
#include "fit/step/rule.h"
#include "minimize/evolution.h"
#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>

/* Successive iterations that must promise less than the tolerance. Only the automatic Newton step
 * has a sharp forecast. */
enum {
    CALM_STEPS = 2,
    CALM_ROUGH_STEPS = 10
};

const double *nv_minimizer(const nv_fit *fit)
{
    double *record = nv_mixture_record(&fit->mixture, 0);
    return fit->options.evolves ? nv_best_point(fit, record) : record;
}

natvi_status nv_minimize_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error)
{
    NV_TRY(nv_vi_step(fit, statistics, error));
    double figures[] = {0, statistics->promise};
    if (fit->iteration.work.draws > 0)
        nv_target_at(&fit->target, 1, nv_minimizer(fit), figures, NULL);
    nv_broadcast(fit->everyone, 0, 2, figures);
    NV_TRY(nv_fit_agree(fit, error));
    if (!isfinite(figures[0]))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "after iteration %" PRId64 " the objective is not finite. %s",
                       fit->state.iteration + 1,
                       nv_rule_for(&fit->options, fit->family.kind)->remedy);
    statistics->elbo = fit->state.objective = fit->options.entropy * figures[0];
    statistics->signal = fit->options.entropy * figures[1];
    return NATVI_OK;
}

static double tolerance(const nv_fit *fit)
{
    const double objective = fit->state.objective;
    const double gap = objective - fit->options.target; /* NaN without a target */
    return fmin(fit->options.tolerance, 1e-3 * gap) + nv_rounding(objective);
}

static nv_ending settle(const nv_fit *fit)
{
    return fit->state.objective > fit->options.target ? NV_STALLED : NV_CONVERGED;
}

/* The input may now have another target or tolerance, so an ending is reached afresh. */
void nv_minimize_resume(nv_fit *fit)
{
    nv_fit_state *state = &fit->state;
    state->samples = fit->options.samples;
    if (state->objective <= fit->options.target)
        state->ending = NV_CONVERGED;
    else if (state->ending != NV_RUNNING && state->signal > tolerance(fit) && state->idle == 0)
        state->ending = NV_RUNNING;
    else if (state->ending != NV_RUNNING && state->idle == 0)
        state->ending = settle(fit);
}

/* The state's `idle` counts iterations in which the line search found no way down. A model with
 * noise in its last digits ends so, close to its minimum. */
static nv_ending judge(nv_fit *fit, const nv_statistics *statistics)
{
    nv_fit_state *state = &fit->state;
    const bool sharp = !fit->options.evolves && fit->options.step == 0;
    state->signal = statistics->signal;
    state->calm = statistics->signal <= tolerance(fit) ? state->calm + 1 : 0;
    state->idle = statistics->step == 0 && state->calm == 0 ? state->idle + 1 : 0;
    if (state->objective <= fit->options.target)
        return NV_CONVERGED;
    if (state->calm >= (sharp ? CALM_STEPS : CALM_ROUGH_STEPS))
        return fit->options.evolves && nv_evolution_reopen(fit, 10 * tolerance(fit)) ? NV_RUNNING
                                                                                     : settle(fit);
    if (state->idle >= CALM_ROUGH_STEPS)
        return statistics->signal <= sqrt(fit->options.tolerance) ? settle(fit) : NV_STALLED;
    return NV_RUNNING;
}

natvi_status nv_minimize_decide(nv_fit *fit, const nv_statistics *statistics, natvi_error *error)
{
    (void)error;
    nv_fit_state *state = &fit->state;
    const int64_t total = fit->options.iterations;
    state->ending = judge(fit, statistics);
    const double digits = log10(fmax(statistics->signal / fit->options.tolerance, 1));
    nv_progress(fit->log, total > 0 ? (double)state->iteration / (double)total : 4 / (4 + digits),
                "iteration %" PRId64 "  objective %.10g  %s %.2g", state->iteration,
                state->objective, fit->options.evolves ? "spread" : "promise", statistics->signal);
    return NATVI_OK;
}
