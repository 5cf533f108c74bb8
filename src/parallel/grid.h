/* The process grid. Ranks form groups; group g owns components g, g + groups, ..., and its members
 * each keep a copy of them and share out their draws. */
#ifndef NATVI_PARALLEL_GRID_H
#define NATVI_PARALLEL_GRID_H

#include "base/arena.h"

#include <mpi.h>

typedef struct {
    MPI_Comm world, team; /* all ranks, and this rank's group */
    int rank, ranks;
    int group, groups;
    int member, members; /* member 0 leads its group */
} nv_grid;

typedef struct {
    int64_t first, count;
} nv_range;

/* Part `part` of `total` things, cut as evenly as can be. */
nv_range nv_share(int64_t total, int64_t parts, int64_t part);

/* The number of groups: `wanted` as far as ranks and components allow, or for 0 the number that
 * leaves the busiest rank the least to do. */
int nv_grid_groups(int ranks, int64_t components, int64_t wanted);

/* The place of `rank` in a grid, without communicators. */
nv_grid nv_grid_shape(int rank, int ranks, int groups);

/* Collective. `arena` owns the group's communicator. */
nv_grid nv_grid_create(nv_arena *arena, MPI_Comm world, int groups);

static inline bool nv_grid_owns(const nv_grid *grid, int64_t component)
{
    return component % grid->groups == grid->group;
}

/* The rank that leads the component's group. */
int nv_grid_leader(const nv_grid *grid, int64_t component);

#endif
