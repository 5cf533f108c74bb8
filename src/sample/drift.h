/* A test of weighted proposals by Markov moves. Importance weights see only where q has draws, but
 * a move follows the posterior itself: if the resampled draws came from it, nothing drifts. */
#ifndef NATVI_SAMPLE_DRIFT_H
#define NATVI_SAMPLE_DRIFT_H

#include "sample/proposals.h"

typedef struct {
    int64_t draws, comparisons;
    double moved;       /* the share of the draws that did */
    double divergences; /* a count */
    /* The largest paired t statistic, of each parameter, its square and the log weight. A pair is
     * exchangeable, so each statistic has tails no heavier than a normal's. */
    double drift;
    /* The largest share of a parameter's variance that lies in moved draws whose weight is far
     * above any proposal's: mass that importance sampling has not seen. */
    double unseen;
} nv_drift;

/* Collective. Moves `count` resampled draws, each `passes` times. */
natvi_status nv_measure_drift(nv_arena *arena, const nv_proposals *proposals, int64_t count,
                              int64_t passes, nv_drift *drift, natvi_error *error);

#endif
