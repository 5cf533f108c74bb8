/* Held-out predictions in the output file: the group /held_out, and their scores. */
#ifndef NATVI_POSTERIOR_PREDICTED_H
#define NATVI_POSTERIOR_PREDICTED_H

#include "fit/loop/fit.h"
#include "io/hdf5/netcdf.h"
#include "sample/draws.h"
#include "train/predictions.h"

/* Collective. Averages over the first stored draws, or takes the mean of the first component if
 * there are none, and notes the scores. *predictions is NULL if the model holds nothing out. */
natvi_status nv_predict(nv_arena *arena, const nv_fit *fit, const nv_draws *draws,
                        nv_predictions **predictions, natvi_error *error);

void nv_predictions_write(nv_netcdf *file, const nv_predictions *predictions);

#endif
