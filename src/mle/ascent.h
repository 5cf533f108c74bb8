/* Steps up the likelihood. They are collective, and leave the records at the new point. */
#ifndef NATVI_MLE_ASCENT_H
#define NATVI_MLE_ASCENT_H

#include "mle/likelihood.h"

/* The figures are in nats, over the rows of the pass. */
typedef struct {
    double step;    /* 0 if none could be taken */
    double promise; /* what a full step would gain, by the model of the curvature */
    double gain;
} nv_mle_progress;

/* The automatic step: limited-memory BFGS, which starts each direction from the surrogate's Fisher
 * matrix, with a line search. It never descends, and leaves the pass current. */
nv_mle_progress nv_mle_climb(nv_mle *mle);

/* Algorithm 2 of So and Turner (2024), in mean parameters: `step`, halved while it leaves the
 * domain. The pass must be current, and is not afterwards. The gain is not known, and is 0. */
nv_mle_progress nv_mle_plain_step(nv_mle *mle, double step);

/* Accepts mle->point, which is no step from the last, or a change of the rows or of the stage. */
void nv_mle_restart(nv_mle *mle);

/* Ends a stage, and kicks every slant that is near 0. Returns
 * whether the next stage has anything to do. */
bool nv_mle_next_stage(nv_mle *mle);

/* Gains below this are lost in rounding. */
double nv_mle_resolution(const nv_mle *mle);

#endif
