/* Fresh draws from the finished q, weighted against the model: the published diagnostics, and the
 * candidates for the stored draws. No decision about q has seen them. */
#include "fit/phases/phases.h"

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)state, (void)statistics;
    fit->proposals = nv_fit_proposals(fit, fit->arena, NV_RANDOM_PROPOSALS);
    return nv_proposals_complete(&fit->proposals, fit->options.draws, fit->options.resample, error);
}

const nv_phase nv_importance_phase = {.name = "importance", .transient = true, .step = step};
