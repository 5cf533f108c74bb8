/* The cheap start: a location and scales, from a few gradients at a time whatever p is. */
#ifndef NATVI_FIT_MEASURE_SCALES_H
#define NATVI_FIT_MEASURE_SCALES_H

#include "fit/measure/site.h"

/* Improves the site's mean and scales. */
natvi_status nv_find_scales(const nv_measuring_site *site, natvi_error *error);

#endif
