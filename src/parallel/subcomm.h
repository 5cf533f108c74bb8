/* A crew: ranks that act as one. They share out the rows of the data or the blocks of a factor, and
 * otherwise each repeats the same fit, bit for bit, with the ranks that have its position in the
 * other crews. All crews of a job have the same size.
 *
 * NULL stands for a rank by itself, and then nothing here calls MPI. */
#ifndef NATVI_PARALLEL_SUBCOMM_H
#define NATVI_PARALLEL_SUBCOMM_H

#include "parallel/grid.h"

typedef struct {
    MPI_Comm comm;  /* this crew */
    MPI_Comm peers; /* the rank at this position in every crew */
    int position, size;
    natvi_error failure; /* the first that the crew agreed on */
} nv_crew;

/* Collective. Crews of `size` consecutive ranks, which divides the ranks of `world`. */
natvi_status nv_crew_create(nv_arena *arena, MPI_Comm world, int size, nv_crew **crew,
                            natvi_error *error);

/* Collective. Whether all ranks round alike, as the ranks of a crew must. */
natvi_status nv_round_alike(MPI_Comm comm, bool *alike, natvi_error *error);

/* Like nv_agree(), but once a failure is agreed every later call returns it without communicating.
 * So a rank that fails alone may simply return, provided that this call precedes each collective
 * operation, and that the outermost function ends with it. */
natvi_status nv_crew_agree(nv_crew *crew, natvi_status status, natvi_error *error);

/* Collective over the crew, and in place. */
void nv_crew_sum(const nv_crew *crew, int64_t count, double *values);
void nv_crew_maximum(const nv_crew *crew, int64_t count, double *values);
bool nv_crew_all(const nv_crew *crew, bool flag);
/* Gives every rank the leader's values. */
void nv_crew_align(const nv_crew *crew, int64_t count, double *values);

/* nv_crew_sum(), after nv_crew_agree(). */
natvi_status nv_crew_total(nv_crew *crew, int64_t count, double *values, natvi_error *error);

/* After nv_crew_agree(), sums `count` counts in place, modulo 2^64. `before`, if not NULL, gets the
 * sums over the earlier positions. */
natvi_status nv_crew_count(nv_crew *crew, int count, int64_t *counts, int64_t *before,
                           natvi_error *error);

static inline bool nv_crew_leads(const nv_crew *crew)
{
    return !crew || crew->position == 0;
}

/* This rank's part of `total` things. */
static inline nv_range nv_crew_share(const nv_crew *crew, int64_t total)
{
    return crew ? nv_share(total, crew->size, crew->position) : (nv_range){0, total};
}

#endif
