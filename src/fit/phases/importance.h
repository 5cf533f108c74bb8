/* The final phases `importance` and `test`: fresh weighted draws from the finished q, and whether
 * they can stand for the posterior. */
#ifndef NATVI_FIT_PHASES_IMPORTANCE_H
#define NATVI_FIT_PHASES_IMPORTANCE_H

#include "fit/loop/fit.h"

typedef enum {
    NV_UNTESTED,
    NV_PASSED,
    NV_FAILED
} nv_test_result;

/* A checkpoint holds the proposals' figures, but not the proposals. */
typedef struct {
    nv_proposals proposals;
    int64_t test; /* an nv_test_result */
} nv_importance;

extern const nv_state_layout nv_importance_layout;

static inline const nv_importance *nv_importance_of(const nv_fit *fit)
{
    return nv_fit_state_of(fit, &nv_importance_layout);
}

/* Not collective. Whether the weights can be believed; and be resampled for the stored draws. */
bool nv_weights_are_reliable(const nv_proposals *proposals);
bool nv_can_resample(const nv_fit *fit);

#endif
