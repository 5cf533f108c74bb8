/* The draws that the output stores. */
#ifndef NATVI_SAMPLE_DRAWS_H
#define NATVI_SAMPLE_DRAWS_H

#include "sample/proposals.h"

/* The stored draws, in random order. Only rank 0 has the arrays. */
typedef struct {
    int64_t count;
    double *points;        /* count x p, unconstrained */
    double *log_p, *log_q; /* count */
} nv_draws;

/* Collective. Takes `count` of the complete proposals: by their smoothed weights if
 * `resample`, and otherwise the first ones at which the model is finite. */
natvi_status nv_take_draws(nv_arena *arena, const nv_proposals *proposals, int64_t count,
                           bool resample, nv_draws *draws, natvi_error *error);

/* Collective. Likewise, but every rank gets them. */
natvi_status nv_share_draws(nv_arena *arena, const nv_proposals *proposals, int64_t count,
                            bool resample, nv_draws *draws, natvi_error *error);

/* Collective. Sets log q at each rank's own draws, wherever they lie. */
natvi_status nv_score_draws(const nv_mixture *mixture, const nv_target *target,
                            const nv_draws *draws, natvi_error *error);

#endif
