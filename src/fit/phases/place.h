/* Placing new components. */
#ifndef NATVI_FIT_PHASES_PLACE_H
#define NATVI_FIT_PHASES_PLACE_H

#include "fit/loop/fit.h"

/* Not collective. Makes `record` a component at `mean` with independent coordinates of these
 * scales. Under the automatic step it then shrinks until the model is tame over its draws. `work`
 * holds 2 p doubles. Returns the factor by which it shrank. */
double nv_place_component(nv_fit *fit, const double *mean, const double *scales, double *record,
                          double *work);

/* Not collective. The same, without shrinking. */
void nv_place_exactly(nv_fit *fit, const double *mean, const double *scales, double *record);

/* Not collective. Whether a component may be placed by fit/phases/compass.h. */
bool nv_may_descend(const nv_fit *fit);

/* Collective. Makes a mixture of `count` components, on the `places` rows of `centres` in turn. */
natvi_status nv_place_all(nv_fit *fit, int64_t count, int64_t places, const double *centres,
                          double *work, natvi_error *error);

/* Collective. Follows any change of the components: the stopping rule begins again. */
natvi_status nv_begin_stage(nv_fit *fit, natvi_error *error);

#endif
