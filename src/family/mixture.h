/* A mixture spread over the grid. Every rank knows all the weights, but holds only its group's
 * components and one ghost, a copy of another group's. Only replicated.c keeps several. */
#ifndef NATVI_FAMILY_MIXTURE_H
#define NATVI_FAMILY_MIXTURE_H

#include "family/family.h"

typedef struct {
    nv_family family;
    nv_grid grid;
    int64_t count, owned; /* K, and this group's share */
    int64_t stride;       /* doubles in a record: a component, then whatever its fit keeps */
    double *log_weights;  /* K, normalised */
    double *records;      /* owned x stride */
    double *ghost;        /* stride */
} nv_mixture;

/* Allocates a mixture of zeros; the caller checks the arena. */
nv_mixture nv_mixture_allocate(nv_arena *arena, nv_family family, nv_grid grid, int64_t count,
                               int64_t stride);

/* The record of a component, or NULL if another group owns it. */
double *nv_mixture_record(const nv_mixture *mixture, int64_t component);

/* Collective. The component's parameters, valid until the next such call. */
const double *nv_mixture_broadcast(const nv_mixture *mixture, int64_t component);

void nv_mixture_normalise(nv_mixture *mixture);

/* Collective, so that ranks which round differently agree. */
int64_t nv_mixture_heaviest(const nv_mixture *mixture);

/* The component that a uniform number picks, by weight. */
int64_t nv_mixture_pick(const nv_mixture *mixture, double uniform);

#endif
