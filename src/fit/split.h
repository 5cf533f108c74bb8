/* Splitting a component in two, across whatever it fits worst. */
#ifndef NATVI_FIT_SPLIT_H
#define NATVI_FIT_SPLIT_H

#include "fit/fit.h"

/* Collective over the group, after an iteration. One half replaces the slot's record, and the other
 * becomes its candidate. */
void nv_split(nv_fit *fit, nv_slot *slot);

#endif
