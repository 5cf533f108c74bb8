/* Splitting a component in two, across whatever it fits worst. */
#ifndef NATVI_FIT_PHASES_SPLIT_H
#define NATVI_FIT_PHASES_SPLIT_H

#include "fit/loop/fit.h"

/* Collective over the group, after an iteration. One half replaces the slot's record, and the other
 * becomes its candidate. */
void nv_split(nv_fit *fit, nv_slot *slot);

/* Likewise. The leading eigenvector of the residuals' second moment, by the power method. They are
 * taken at unit length, so that no single wild draw decides.  It uses the second work vector. */
void nv_leading_direction(nv_fit *fit, const nv_slot *slot, double *direction);

#endif
