/* One iteration that moves a sharded mixture q towards the target. It lowers E_q[b], with
 * b = l / gamma + log q. fit/step/step.h runs it. */
#ifndef NATVI_FIT_ESTIMATE_ITERATION_H
#define NATVI_FIT_ESTIMATE_ITERATION_H

#include "fit/estimate/workspace.h"
#include "fit/options.h"
#include "model/target.h"

#include <math.h>

typedef struct nv_rule nv_rule;

typedef struct {
    /* The caller fills these before each use. */
    const nv_fit_options *options;
    nv_family family;
    nv_mixture *mixture;
    nv_target *target;
    int64_t number;     /* how many are done */
    double damping;     /* on every automatic step */
    double reference;   /* the last estimate of E[b], or NaN */
    bool shaped;        /* the shapes move; see family/shape.h */
    bool holds_hessian; /* so the factor is as good a preconditioner as a full one */

    /* nv_iteration_prepare() sets these. */
    const nv_estimator *estimator;
    const nv_rule *rule;
    bool barrier; /* rejections are penalised; see barrier.h */
    nv_workspace work;
} nv_iteration;

static inline nv_stream nv_iteration_stream(const nv_iteration *it, nv_purpose purpose,
                                            int64_t component)
{
    return (nv_stream){it->options->seed, purpose, it->number, component};
}

/* Sums of b are taken about the last iteration's mean, which every rank knows. */
static inline double nv_reference(const nv_iteration *it)
{
    return isfinite(it->reference) ? it->reference : 0;
}

#endif
