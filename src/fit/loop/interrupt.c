#include "fit/loop/interrupt.h"

natvi_status nv_fit_check_stop(nv_fit *fit, natvi_error *error)
{
    if (fit->wants_stop && fit->wants_stop(fit->stop_context))
        return NV_FAIL(error, NATVI_STOPPED, "stopped");
    return NATVI_OK;
}

void nv_fit_mark(nv_fit *fit)
{
    const nv_mixture *mixture = &fit->mixture;
    fit->marked = fit->state;
    if (!nv_may_grow(&fit->options, mixture->count))
        return;
    nv_copy(mixture->count, mixture->log_weights, fit->iteration.work.marked_weights);
    nv_copy(mixture->owned * mixture->stride, mixture->records, fit->iteration.work.marked_records);
}

natvi_status nv_fit_keep_search(nv_fit *fit, natvi_error *error)
{
    const nv_fit_state before = fit->state;
    const nv_fit_state *now = &fit->state;
    NV_TRY(nv_fit_agree(fit, error));
    fit->marked.gradient_evaluations += now->gradient_evaluations - before.gradient_evaluations;
    fit->marked.value_evaluations += now->value_evaluations - before.value_evaluations;
    fit->marked.search_starts = now->search_starts;
    fit->marked.search_goal = now->search_goal;
    fit->marked.search_modes = now->search_modes;
    return NATVI_OK;
}

void nv_fit_undo(nv_fit *fit)
{
    const nv_mixture *mixture = &fit->mixture;
    nv_proposals_discard(fit);
    fit->state = fit->marked;
    fit->target.pending.gradients = fit->target.pending.values = fit->target.pending.rejected = 0;
    nv_copy(mixture->count, fit->iteration.work.marked_weights, mixture->log_weights);
    nv_copy(mixture->owned * mixture->stride, fit->iteration.work.marked_records, mixture->records);
}
