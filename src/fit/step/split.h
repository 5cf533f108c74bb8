/* Splitting a component in two, or slanting it, across whatever it fits worst. */
#ifndef NATVI_FIT_STEP_SPLIT_H
#define NATVI_FIT_STEP_SPLIT_H

#include "fit/estimate/iteration.h"

/* Collective over the group, after a step or a probe. One half replaces the slot's record, and the
 * other becomes its candidate. */
void nv_split(nv_iteration *it, nv_slot *slot);

/* Likewise. Sets a shape at rest going, towards the skew that the draws show. */
void nv_start_shape(nv_iteration *it, nv_slot *slot);

#endif
