/* The result of `task: mle`. Its /approximation is the fitted distribution, whose variables are the
 * data's columns. /posterior holds the estimates as one draw, and /standard_error their errors. */
#ifndef NATVI_POSTERIOR_FITTED_H
#define NATVI_POSTERIOR_FITTED_H

#include "posterior/result.h"

/* The root attribute that marks such a file, or its checkpoint. */
#define NV_DISTRIBUTION "distribution"

/* Writes those two groups, and the root attributes that inference lacks. */
natvi_status nv_fitted_write(nv_arena *arena, nv_netcdf *file, const nv_estimates *estimates,
                             natvi_error *error);

/* Reads them into result->fitted, and makes the estimates' layout the result's own. */
natvi_status nv_fitted_read(natvi_result *result, natvi_error *error);

/* The NV_FIGURES figures of an element: the estimate as mean and median, the standard error as sd,
 * and the ends of a Wald interval on the variable's unconstrained scale. */
void nv_fitted_figures(const nv_estimates *estimates, int variable, int64_t element,
                       double *figures);

#endif
