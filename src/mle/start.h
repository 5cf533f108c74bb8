/* Where the ascent begins. */
#ifndef NATVI_MLE_START_H
#define NATVI_MLE_START_H

#include "mle/likelihood.h"

/* Collective. Gives the records a point, without slants, and the state its stage. */
natvi_status nv_mle_find_start(nv_mle *mle, natvi_error *error);

/* Collective. Likewise, from the clustering with this number alone. It leaves the pass current. */
natvi_status nv_mle_cluster(nv_mle *mle, int64_t attempt, natvi_error *error);

#endif
