/* Writing /posterior: an array (chain, draw, axes...) for each variable, on the natural scale. */
#ifndef NATVI_POSTERIOR_POSTERIOR_GROUP_H
#define NATVI_POSTERIOR_POSTERIOR_GROUP_H

#include "io/hdf5/netcdf.h"
#include "model/layout.h"

typedef struct {
    nv_netcdf *file;
    const nv_layout *layout;
    const char **names; /* variable_count: each variable's name, made legal and distinct */
    hid_t *arrays;      /* variable_count */
} nv_posterior_group;

/* A group in ArviZ's manner, and its dimensions chain and draw. */
hid_t nv_draws_group(nv_netcdf *file, const char *name, int64_t draws, hid_t dimensions[2]);

natvi_status nv_posterior_group_create(nv_arena *arena, nv_netcdf *file, const nv_layout *layout,
                                       int64_t draws, nv_posterior_group *group,
                                       natvi_error *error);

/* The same under another name. */
natvi_status nv_named_group_create(nv_arena *arena, nv_netcdf *file, const char *name,
                                   const nv_layout *layout, int64_t draws,
                                   nv_posterior_group *group, natvi_error *error);

/* `points` is count x p, on the natural scale. */
natvi_status nv_posterior_group_put(const nv_posterior_group *group, int64_t first, int64_t count,
                                    const double *points, natvi_error *error);

#endif
