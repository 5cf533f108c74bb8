/* Line searches on common random numbers: for the factor, then the mean, then the overall scale;
 * or for all parameters at once. Unlike solve/line_search.h, they judge noisy means, and every
 * component makes its trials in step with the others, since each trial needs the whole mixture. */
#ifndef NATVI_FIT_STEP_SEARCH_H
#define NATVI_FIT_STEP_SEARCH_H

#include "fit/estimate/iteration.h"

/* Sets the candidate's factor to the component's, moved by `step` along X or its regression. */
void nv_search_set_factor(const nv_iteration *it, nv_slot *slot, double step);

/* Starts a slot's searches from the sizes in slot->search, with the factor's step in the
 * candidate. Steps too small to do harm are taken at once. */
void nv_search_begin(nv_iteration *it, nv_slot *slot);

/* The same for a joint move, from this step size. */
void nv_search_begin_joint(nv_iteration *it, nv_slot *slot, double step);

/* Leaves the slot's candidate as it is. */
void nv_search_skip(nv_slot *slot);

/* Collective. Runs every slot's searches to their end, a trial each in every round. */
void nv_search_run(nv_iteration *it);

#endif
