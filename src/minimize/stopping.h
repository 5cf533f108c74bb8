/* When `task: minimize` stops. The mixture is one Gaussian. The fit's `objective` is the model's
 * value at the answer so far, and the trace has it in place of the ELBO. */
#ifndef NATVI_MINIMIZE_STOPPING_H
#define NATVI_MINIMIZE_STOPPING_H

#include "fit/loop/fit.h"

typedef struct {
    double promise;   /* how much further the objective was last expected to fall */
    int64_t calm;     /* successive iterations in which that was within the tolerance */
    int64_t idle;     /* in which the line search found no way down */
    int64_t lost;     /* in which the model was nowhere finite */
    int64_t restarts; /* of a search distribution */
    double restarted; /* the objective at the last of them */
} nv_minimum;

typedef struct {
    double objective, promise, step;
    double target, tolerance; /* as in the options */
    bool sharp;               /* the promise is the automatic Newton step's */
    bool may_restart;         /* a group that cannot follow a valley shrinks to a point in it */
} nv_minimize_statistics;

extern const nv_state_layout nv_minimum_layout;

/* Not collective. Records and shows an iteration, of which it returns the statistics. */
nv_minimize_statistics nv_minimize_record(nv_fit *fit, double promise, double step,
                                          const char *promise_name);

/* The decision of either method's phase. NV_RESTART is for a search about the best point. */
nv_decision nv_minimize_decide(void *state, const void *statistics);

#endif
