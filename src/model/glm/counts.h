/* The negative binomial's gamma functions, summed over a set of counts y:
 *
 *     T(d) = -sum log(Gamma(y + phi) / (Gamma(phi) y!)),   phi = exp(d). */
#ifndef NATVI_MODEL_GLM_COUNTS_H
#define NATVI_MODEL_GLM_COUNTS_H

#include "base/arena.h"
#include "model/scalar.h"

enum {
    NV_SMALL_COUNT = 16
};

/* A zeroed one, with room in `large` and `repeats`, is empty. */
typedef struct {
    double above[NV_SMALL_COUNT]; /* how many counts exceed 0, 1, 2, ... */
    int64_t large_count;
    double *large;   /* the counts above NV_SMALL_COUNT */
    double *repeats; /* of each of those */
} nv_counts;

void nv_counts_clear(nv_counts *counts);
void nv_counts_add(nv_counts *counts, double y);

/* Gathers equal counts, once all are added, so that the sum has a term for each distinct one. */
void nv_counts_merge(nv_counts *counts);

/* T and its derivatives in d. No large terms cancel when phi is huge beside y, or y beside phi. */
nv_jet nv_counts_loss(const nv_counts *counts, double d);

#endif
