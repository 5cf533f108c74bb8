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

/* Bringing components to the groups that need them, in one pass over the mixture. Traffic follows
 * the number of neighbours, and not the number of components. A pass is: nv_exchange_clear(), any
 * calls of nv_exchange_want(), nv_exchange_begin(), nv_exchange_receive() for each component in
 * increasing order, and nv_exchange_end(). */
typedef struct {
    int64_t words;      /* in a row of `wanted` */
    uint64_t *wanted;   /* K x words: bit c of row k says that the points around c need k */
    MPI_Request *sends; /* room for all of this rank's */
} nv_exchange;

/* The caller checks the arena, which may be a counting one. */
nv_exchange nv_exchange_allocate(nv_arena *arena, const nv_mixture *mixture);

void nv_exchange_clear(const nv_mixture *mixture, const nv_exchange *exchange);

/* The points around component `host` need component `ghost`. Any one rank may say so; but where
 * there is one group, each rank speaks for its own points alone. */
void nv_exchange_want(const nv_exchange *exchange, int64_t host, int64_t ghost);

/* Collective. Returns how many sends it has started, for nv_exchange_end(). */
int64_t nv_exchange_begin(const nv_mixture *mixture, const nv_exchange *exchange);

/* Collective. The component's parameters, valid until the next such call; or NULL if it has not
 * come, since none of this group's components wants it. */
const double *nv_exchange_receive(const nv_mixture *mixture, const nv_exchange *exchange,
                                  int64_t ghost);

/* Whether `host`, one of this group's components, wants `ghost`, which is another. */
bool nv_exchange_serves(const nv_exchange *exchange, int64_t host, int64_t ghost);

void nv_exchange_end(const nv_exchange *exchange, int64_t sends);

/* Collective. Copies `source`, a record on the ranks that own component `from` of `old`, to the
 * record of component `to` of `fresh`. The two mixtures may lie on different grids. */
void nv_exchange_record(const nv_mixture *old, int64_t from, const double *source,
                        const nv_mixture *fresh, int64_t to);

#endif
