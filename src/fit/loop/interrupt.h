/* Stopping within a long phase: the search for modes, or the scoring of proposals. An iteration
 * that is interrupted is undone, so that a resumed run repeats it to the last bit. Only the
 * search's finished waves are kept. */
#ifndef NATVI_FIT_LOOP_INTERRUPT_H
#define NATVI_FIT_LOOP_INTERRUPT_H

#include "fit/loop/fit.h"

/* Collective. NATVI_STOPPED if the job wants the phase to end. */
natvi_status nv_fit_check_stop(nv_fit *fit, natvi_error *error);

/* Not collective. Notes how things stand before an iteration, if that may have a long phase. */
void nv_fit_mark(nv_fit *fit);

/* Collective. As nv_fit_agree(), but these evaluations, and the search's state, survive an undo. */
natvi_status nv_fit_keep_search(nv_fit *fit, natvi_error *error);

/* Not collective. Returns to the mark. The components must not have been regrouped since. */
void nv_fit_undo(nv_fit *fit);

#endif
