#include "minimize/stopping.h"

#include "fit/step/rule.h"

#include <inttypes.h>
#include <math.h>

static const struct {
    int64_t calm_sharp, calm; /* iterations: a rough promise can be small by chance */
    double share_of_gap;      /* to the target, which a coarser tolerance would never close */
    double restart_gain;      /* tolerances: a restart that wins less was the last */
} limits = {.calm_sharp = 2, .calm = 10, .share_of_gap = 1e-3, .restart_gain = 10};

static double tolerance(const nv_minimize_statistics *now)
{
    const double gap = now->objective - now->target; /* NaN without a target */
    return fmin(now->tolerance, limits.share_of_gap * gap) + nv_rounding(now->objective);
}

static nv_decision settle(const nv_minimize_statistics *now)
{
    return now->objective > now->target ? NV_STALLED : NV_CONVERGED;
}

/* A model with noise in its last digits ends idle, close to its minimum. */
nv_decision nv_minimize_decide(void *state, const void *statistics)
{
    nv_minimum *self = state;
    const nv_minimize_statistics *now = statistics;
    self->promise = now->promise;
    self->calm = now->promise <= tolerance(now) ? self->calm + 1 : 0;
    self->idle = now->step == 0 && self->calm == 0 ? self->idle + 1 : 0;
    if (now->objective <= now->target)
        return NV_CONVERGED;
    if (self->idle >= limits.calm)
        return now->promise <= sqrt(now->tolerance) ? settle(now) : NV_STALLED;
    if (self->calm < (now->sharp ? limits.calm_sharp : limits.calm))
        return NV_RUNNING;
    const double gain = self->restarts > 0 ? self->restarted - now->objective : INFINITY;
    if (!now->may_restart || gain <= limits.restart_gain * tolerance(now))
        return settle(now);
    *self = (nv_minimum){now->promise, .restarts = self->restarts + 1, .restarted = now->objective};
    return NV_RESTART;
}

static nv_minimize_statistics describe(const nv_fit *fit, double promise, double step)
{
    return (nv_minimize_statistics){fit->state.objective, promise, step, fit->options.target,
                                    .tolerance = fit->options.tolerance};
}

nv_minimize_statistics nv_minimize_record(nv_fit *fit, double promise, double step,
                                          const char *promise_name)
{
    const int64_t total = fit->options.iterations;
    const double digits = log10(fmax(promise / fit->options.tolerance, 1));
    nv_fit_record(fit, fit->state.objective, step, fit->options.samples);
    nv_progress(fit->log,
                total > 0 ? (double)fit->state.iteration / (double)total : 4 / (4 + digits),
                "iteration %" PRId64 "  objective %.10g  %s %.2g", fit->state.iteration,
                fit->state.objective, promise_name, promise);
    return describe(fit, promise, step);
}

/* The input may now have another target or tolerance, so an ending is reached afresh. */
static void resume(nv_fit *fit, void *state)
{
    const nv_minimum *self = state;
    const nv_minimize_statistics now = describe(fit, self->promise, 0);
    if (now.objective <= now.target)
        fit->state.ending = NV_CONVERGED;
    else if (fit->state.ending != NV_RUNNING && self->idle == 0)
        fit->state.ending = now.promise > tolerance(&now) ? NV_RUNNING : settle(&now);
    fit->state.settled = fit->state.ending != NV_RUNNING;
}

#define FIELD(name) NV_FIELD(nv_minimum, name)
const nv_state_layout nv_minimum_layout = {"minimum", sizeof(nv_minimum),
                                           NV_FIELDS(FIELD(promise), FIELD(calm), FIELD(idle),
                                                     FIELD(lost), FIELD(restarts),
                                                     FIELD(restarted)),
                                           .resume = resume};
