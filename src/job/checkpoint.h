/* The checkpoint: all of a fit's state, in a layout that does not depend on the grid. See
 * docs/formats.md. Both functions are collective. */
#ifndef NATVI_JOB_CHECKPOINT_H
#define NATVI_JOB_CHECKPOINT_H

#include "fit/loop/fit.h"

/* With `afresh`, the checkpoints on disk are another run's, and go once this one is written. */
natvi_status nv_checkpoint_write(nv_fit *fit, const char *path, bool afresh, natvi_error *error);

/* Gives a newly created fit its state, unless there is no checkpoint. One of another problem is
 * refused, with what differs. */
natvi_status nv_checkpoint_read(nv_fit *fit, const char *path, bool *found, natvi_error *error);

#endif
