/* From a finished fit to its output file. */
#ifndef NATVI_JOB_PUBLISH_H
#define NATVI_JOB_PUBLISH_H

#include "fit/loop/fit.h"
#include "job/plan/plan.h"
#include "posterior/output.h"
#include "sample/draws.h"

/* Whether the fit was to converge, and has not. */
bool nv_fell_short(const nv_fit *fit);

/* What every task reports, with NaN for each one's own figures. Publishing began at nv_now() =
 * `began`. */
nv_outcome nv_final_outcome(const nv_fit *fit, const nv_plan *plan, double began);

/* What an output holds besides the mixture. One of the first two is NULL. */
typedef struct {
    nv_draws *draws;
    const nv_estimates *estimates;
    double *marginals;                    /* see nv_output_put_marginals(); or NULL */
    const nv_pointwise_groups *pointwise; /* NULL unless the draws are of task vi */
} nv_contents;

/* Collective. A fit that fell short returns NATVI_NOT_CONVERGED, once the file is written. */
natvi_status nv_write_output(nv_arena *arena, const nv_fit *fit, nv_contents contents,
                             const nv_outcome *outcome, const char *path, natvi_error *error);

/* The last line of the log. */
void nv_announce(const nv_fit *fit, const nv_outcome *outcome, const char *figures,
                 const char *path);

#endif
