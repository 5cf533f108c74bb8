/* A snapshot: a checkpoint, read as a result with no draws, without MPI and without the model.
 *
 * For this a checkpoint has the array NV_DESCRIPTION. Its bytes are a small file of their own, with
 * an output's root attributes and the part of /approximation that describes the family and the
 * variables, so the same code writes and reads both. */
#ifndef NATVI_POSTERIOR_SNAPSHOT_H
#define NATVI_POSTERIOR_SNAPSHOT_H

#include "fit/loop/fit.h"
#include "posterior/result.h"

#define NV_DESCRIPTION "description"
#define NV_STILL_RUNNING "running" /* the status, until the fit is done */

/* Not collective. Every figure that needs the final draws is NaN. */
nv_outcome nv_outcome_so_far(const nv_fit *fit);

/* Not collective. The description, as `count` words in `arena`. */
natvi_status nv_snapshot_describe(nv_arena *arena, const nv_fit *fit, double **words,
                                  int64_t *count, natvi_error *error);

/* Of posterior/result.h's functions, only nv_result_component() works on a snapshot. The job may
 * replace the file meanwhile. `arena` closes it. */
natvi_status nv_snapshot_open(nv_arena *arena, const char *path, natvi_result **result,
                              natvi_error *error);

/* Reads a description into `result`. Only the arena and the path of `store` are used. */
natvi_status nv_snapshot_read(const nv_netcdf_reader *store, double *words, int64_t count,
                              natvi_result *result, natvi_error *error);

#endif
