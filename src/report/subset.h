/* Joint draws of a few of q's coordinates, at a cost that does not grow with draws x p. */
#ifndef NATVI_REPORT_SUBSET_H
#define NATVI_REPORT_SUBSET_H

#include "posterior/result.h"

/* `values` receives `draws` x `count` numbers on the natural scale, always the same ones. */
natvi_status nv_subset_draw(const natvi_result *result, int count, const int64_t *coordinates,
                            int64_t draws, double *values, natvi_error *error);

#endif
