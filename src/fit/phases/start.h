/* Placing new components. */
#ifndef NATVI_FIT_PHASES_START_H
#define NATVI_FIT_PHASES_START_H

#include "fit/loop/fit.h"

/* Not collective. Makes `record` a component at `mean` with independent coordinates of these
 * scales. Under the automatic step it then shrinks until the model is tame over its draws. `work`
 * holds 2 p doubles. */
void nv_place_component(nv_fit *fit, const double *mean, const double *scales, double *record,
                        double *work);

#endif
