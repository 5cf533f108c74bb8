/* Bounds so far from the posterior that doubles cannot resolve it on the unconstrained scale. */
#ifndef NATVI_FIT_PHASES_RESOLUTION_H
#define NATVI_FIT_PHASES_RESOLUTION_H

#include "fit/loop/fit.h"

/* Not collective. Whether some variable has a bound that is far beyond its likely values. */
bool nv_has_wide_bounds(const nv_layout *layout);

/* Not collective. Fails, naming the bound, if one of these standard deviations about `mean` is lost
 * in the rounding of a coordinate with wide bounds. */
natvi_status nv_check_scales(const nv_layout *layout, const double *mean, const double *sd,
                             natvi_error *error);

/* Collective. The same for the heaviest component. */
natvi_status nv_check_resolution(nv_fit *fit, natvi_error *error);

#endif
