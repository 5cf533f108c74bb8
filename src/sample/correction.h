/* How much importance weights change the parameters' spreads, on the natural scale.
 *
 * The weights mend only part of a spread that q gets wrong, because the draws that would mend the
 * rest are too rare to be seen. So a large correction means that an error remains, even when the
 * Pareto k looks fine. */
#ifndef NATVI_SAMPLE_CORRECTION_H
#define NATVI_SAMPLE_CORRECTION_H

#include "model/layout.h"

#include <mpi.h>

typedef struct {
    const nv_layout *layout;
    double *centre; /* p, on the natural scale */
    double *sums;   /* this rank's since the last total: plain, then weighted; each 3 p + 1 */
    double *totals; /* likewise, over all ranks */

    double factor;     /* the largest by which a standard deviation changes, up or down */
    int64_t parameter; /* whose it is */
    double shift;      /* the most that a mean moves, in standard deviations */
} nv_correction;

/* The caller checks the arena, and then sets `centre` near the bulk of the draws. */
nv_correction nv_correction_allocate(nv_arena *arena, const nv_layout *layout);

/* Adds a point on the natural scale. */
void nv_correction_add(nv_correction *self, const double *point, double weight);

/* Collective. Brings the last three fields up to date. */
void nv_correction_total(nv_correction *self, MPI_Comm world);

#endif
