/* Writing /posterior or its like: an array (chain, draw, axes...) for each variable, on the natural
 * scale. */
#ifndef NATVI_POSTERIOR_POSTERIOR_GROUP_H
#define NATVI_POSTERIOR_POSTERIOR_GROUP_H

#include "io/hdf5/netcdf.h"
#include "model/layout.h"

typedef struct {
    int64_t chains, length;
} nv_draws_shape;

typedef struct {
    nv_netcdf *file;
    const nv_layout *layout;
    nv_draws_shape shape;
    const char **names; /* variable_count: each variable's name, made legal and distinct */
    hid_t *arrays;      /* variable_count */
} nv_posterior_group;

/* A group in ArviZ's manner, and its dimensions chain and draw. */
hid_t nv_draws_group(nv_netcdf *file, const char *name, nv_draws_shape shape, hid_t dimensions[2]);

/* Fills part of an array of such a group. Of `rows` it takes the stride, which is not 0, the
 * columns, and the first draw and the count, which run on from one chain into the next. */
void nv_draws_put(nv_netcdf *file, hid_t array, nv_draws_shape shape, nv_netcdf_rows rows,
                  const double *values);

natvi_status nv_posterior_group_create(nv_arena *arena, nv_netcdf *file, const char *name,
                                       const nv_layout *layout, nv_draws_shape draws,
                                       nv_posterior_group *group, natvi_error *error);

/* The variable `log_lik` among a Stan program's natural ones, or NULL. */
const nv_variable *nv_log_lik_of(const nv_layout *layout);

/* `points` is count x p, on the natural scale. */
natvi_status nv_posterior_group_put(const nv_posterior_group *group, int64_t first, int64_t count,
                                    const double *points, natvi_error *error);

#endif
