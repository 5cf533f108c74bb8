/* A sub-communicator: ranks that act as one. They share out the rows of the data or the blocks of a
 * factor, and otherwise each repeats the same fit, bit for bit, with the ranks that have its
 * position in the other sub-communicators. All sub-communicators of a job have the same size.
 *
 * NULL stands for a rank by itself, and then nothing here calls MPI. */
#ifndef NATVI_PARALLEL_SUBCOMM_H
#define NATVI_PARALLEL_SUBCOMM_H

#include "parallel/grid.h"

typedef struct {
    MPI_Comm comm;  /* this sub-communicator */
    MPI_Comm peers; /* the rank at this position in every sub-communicator */
    int position, size;
    natvi_error failure; /* the first that the sub-communicator agreed on */
} nv_subcomm;

/* Collective. Sub-communicators of `size` consecutive ranks, which divides the ranks of `world`. */
natvi_status nv_subcomm_create(nv_arena *arena, MPI_Comm world, int size, nv_subcomm **subcomm,
                               natvi_error *error);

/* Collective. Whether all ranks round alike, as the ranks of a sub-communicator must. */
natvi_status nv_round_alike(MPI_Comm comm, bool *alike, natvi_error *error);

/* Like nv_agree(), but once a failure is agreed every later call returns it without communicating.
 * So a rank that fails alone may simply return, provided that this call precedes each collective
 * operation, and that the outermost function ends with it. */
natvi_status nv_subcomm_agree(nv_subcomm *subcomm, natvi_status status, natvi_error *error);

/* Collective over the sub-communicator, and in place. */
void nv_subcomm_sum(const nv_subcomm *subcomm, int64_t count, double *values);
void nv_subcomm_maximum(const nv_subcomm *subcomm, int64_t count, double *values);
bool nv_subcomm_all(const nv_subcomm *subcomm, bool flag);
/* Gives every rank the leader's values. */
void nv_subcomm_align(const nv_subcomm *subcomm, int64_t count, double *values);

/* nv_subcomm_sum(), after nv_subcomm_agree(). */
natvi_status nv_subcomm_total(nv_subcomm *subcomm, int64_t count, double *values,
                              natvi_error *error);

/* After nv_subcomm_agree(), sums `count` counts in place, modulo 2^64. `before`, if not NULL, gets
 * the sums over the earlier positions. */
natvi_status nv_subcomm_count(nv_subcomm *subcomm, int count, int64_t *counts, int64_t *before,
                              natvi_error *error);

static inline bool nv_subcomm_leads(const nv_subcomm *subcomm)
{
    return !subcomm || subcomm->position == 0;
}

/* This rank's part of `total` things. */
static inline nv_range nv_subcomm_share(const nv_subcomm *subcomm, int64_t total)
{
    return subcomm ? nv_share(total, subcomm->size, subcomm->position) : (nv_range){0, total};
}

#endif
