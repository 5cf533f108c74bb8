/* Whether Markov chains have mixed: R-hat and effective sample sizes (Vehtari, Gelman, Simpson,
 * Carpenter and Buerkner 2021), as ArviZ computes them. Each chain is split in halves, without the
 * middle draw of an odd length.
 *
 * - A constant has an R-hat of NaN, and effective sizes equal to the draws in the halves. So has a
 *   parameter in which every chain is stuck at the same point: the caller must tell those apart.
 * - Chains that are stuck at different points have an R-hat that is huge or infinite.
 * - A draw that is not finite or nearly overflows, or a length below 4, makes every figure NaN.
 *
 * Unlike ArviZ's, the figures do not depend on the scale, however small, and one chain has an
 * R-hat. */
#ifndef NATVI_SAMPLE_CONVERGENCE_H
#define NATVI_SAMPLE_CONVERGENCE_H

#include "base/fourier.h"
#include "sample/sort.h"

typedef struct {
    double r_hat;   /* rank-normalised: the larger of the draws' own and the folded draws' */
    double bulk;    /* the effective size of the normal scores */
    double tail;    /* the lesser of those of the indicators of the 5% and 95% quantiles */
    double squares; /* that of (x - mean)^2, which governs the error of the sd */
} nv_convergence;

/* About 9 numbers for each draw. */
typedef struct {
    int64_t chains, length;
    int64_t halves, half; /* how many, and the length of each */
    double *scores;       /* the normal scores of the ranks 1, 1.5, 2, ... */
    double *draws;        /* half x halves, and then the middle draws */
    double *series;       /* half x halves: a function of the draws */
    double *means;        /* halves */
    nv_keyed *sorted, *folded;
    nv_sort_work sort;
    nv_fourier fourier;
    double *power; /* the halves' summed periodograms, as waves */
} nv_convergence_work;

/* For exactly `chains` x `length` draws, and any number of parameters in turn. The caller checks
 * the arena. */
nv_convergence_work nv_convergence_allocate(nv_arena *arena, int64_t chains, int64_t length);

/* `draws` is chains x length, of one parameter. */
nv_convergence nv_convergence_of(const nv_convergence_work *work, const double *draws);

/* The effective size of the draws as they are (ArviZ's method "mean"), which needs no sort. */
double nv_quick_effective_size(const nv_convergence_work *work, const double *draws);

#endif
