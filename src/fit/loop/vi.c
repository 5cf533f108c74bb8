/* An iteration of `task: vi`: draw, estimate, step, and decide what comes next. */
#include "fit/loop/task.h"

#include "family/shape.h"
#include "fit/estimate/estimator.h"
#include "fit/estimate/replicas.h"
#include "fit/loop/interrupt.h"
#include "fit/phases/growth.h"
#include "fit/phases/improper.h"
#include "fit/phases/stopping.h"
#include "fit/step/rule.h"
#include "parallel/collective.h"

#include <inttypes.h>

/* The input may now ask for other draws. */
void nv_vi_resume(nv_fit *fit)
{
    nv_set_shaped(fit, fit->state.shaped || (fit->options.step > 0 && nv_has_shape(&fit->family)));
    const int64_t first = nv_first_samples(&fit->options, &fit->family, fit->mixture.count);
    const int64_t most = nv_most_samples(&fit->options, &fit->family, fit->mixture.count);
    fit->state.samples = nv_max(first, nv_min(fit->state.samples, most));
}

natvi_status nv_vi_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error)
{
    nv_iteration *it = nv_fit_iteration(fit);
    NV_TRY(nv_iteration_prepare(it, fit->work_arena, fit->state.samples, error));
    const nv_rule *rule = it->rule;
    nv_fit_mark(fit);
    NV_TRY(nv_iteration_step(it, statistics, error));
    NV_TRY(nv_fit_agree(fit, error));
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
        fit->mixture.count, fit->iteration.work.samples);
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
