/* A descent on l from values alone, a coordinate at a time. It needs no common scale, and is not
 * misled where l is exponential, flat or rejected; but it is rough, and only finds a place for a
 * fit to begin. Nothing here is collective. */
#ifndef NATVI_FIT_PHASES_COMPASS_H
#define NATVI_FIT_PHASES_COMPASS_H

#include "model/target.h"

enum {
    NV_COMPASS_LARGEST = 256 /* dimension: a sweep takes some ten values for each coordinate */
};

/* Moves `point` downhill, and clear of rejected points, with `steps` as the first trials. Sets
 * `scales` to rough standard deviations of each coordinate given the others, which err on the
 * small side. Returns a rough E[l] - H for the normal with that mean and those scales, which is
 * infinite if the point is rejected or has no room. */
double nv_compass_descend(nv_target *target, const double *steps, double *point, double *scales);

#endif
