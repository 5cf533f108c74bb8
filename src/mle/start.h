/* Where the ascent begins. */
#ifndef NATVI_MLE_START_H
#define NATVI_MLE_START_H

#include "mle/likelihood.h"

/* Collective. Gives the records a point without slants: from the data's moments, or for a mixture
 * the best of several clusterings. */
natvi_status nv_mle_find_start(nv_mle *mle, natvi_error *error);

#endif
