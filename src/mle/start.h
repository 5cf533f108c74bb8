/* Where the ascent begins. */
#ifndef NATVI_MLE_START_H
#define NATVI_MLE_START_H

#include "mle/likelihood.h"

/* Collective. Gives the records a point, and the state its stage. Unless that is past the symmetric
 * one, the point has no slants. */
natvi_status nv_mle_find_start(nv_mle *mle, natvi_error *error);

#endif
