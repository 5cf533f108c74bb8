/* The search for a higher maximum than the ascent's, in a family with a slant. */
#ifndef NATVI_MLE_SEARCH_H
#define NATVI_MLE_SEARCH_H

#include "mle/likelihood.h"

/* Collective, after an ascent on all the rows. Climbs from other starts, and records in the state
 * how high they got. Under the automatic step it leaves the records at the one to report, and
 * `moved` says whether that is a new point. */
natvi_status nv_mle_search(nv_mle *mle, bool *moved, natvi_error *error);

/* Collective, with the pass at the estimates. Says how they compare with what the search found. */
void nv_mle_review_search(const nv_mle *mle);

#endif
