/* Finding modes by descent from dispersed starts, in the whitened coordinates of a fit's heaviest
 * component. Functions are collective, and give every rank the same modes. */
#ifndef NATVI_SAMPLE_MODES_H
#define NATVI_SAMPLE_MODES_H

#include "base/interrupt.h"
#include "sample/smoothing.h"
#include "solve/descent.h"

typedef struct {
    nv_metric metric;
    const double *reference; /* the component that whitens */
    nv_stream stream;
    const double *prior_mean, *prior_scale; /* p each, or NULL for 0 and about 1 */
    bool fitted;                            /* the components are more than a start */
    int64_t most_steps;                     /* of one descent */

    int64_t count, capacity;
    int64_t covered;         /* the first few, which the components already lie on */
    double *points, *values; /* capacity x p, unwhitened; and l at each */

    int64_t wave, width; /* the starts between decisions, and those that can run at once */
    nv_range mine;       /* of the latter */
    nv_descent descent;
    nv_smoothing smoothing;
    bool smooths;        /* the first wave sets it, and the caller keeps it for the later ones */
    bool descends_again; /* on l, after the smoothing */
    double at_mean;      /* l at the reference's */
    /* width x 5: each walker's last and lowest l, 1 + its rank, its evaluations, and why it stopped
     */
    double *ends;
    double *marks; /* mine.count: each one's value at the start of a lap */
    double *paces; /* and its fall in a lap, of late */
    double *whitened, *probes, *probe_values, *work;
    double *weighing; /* for nv_laplace_volume(); or NULL if modes are not weighed */
} nv_modes;

/* What some starts have come to. */
typedef struct {
    int64_t starts, evaluations;
    int64_t shallow; /* those that ended in a minimum too high to hold any mass */
} nv_wave_result;

/* The caller sets the stream, the prior and the steps afterwards. */
natvi_status nv_modes_create(nv_arena *arena, const nv_mixture *mixture, nv_target *target,
                             nv_modes **modes, natvi_error *error);

/* Runs up to `count` starts from `first` on, as far as the end of a wave that changes the modes.
 * The first starts, one for each component, are their means, and make a wave of their own. */
natvi_status nv_modes_search(nv_modes *self, int64_t first, int64_t count, nv_interrupt interrupt,
                             nv_wave_result *result, natvi_error *error);

/* Not collective. Puts the highest first. */
void nv_modes_sort(const nv_modes *self);

/* Not collective. A mode that a component lies on is kept, even if it is too low to hold mass. */
int64_t nv_modes_with_mass(const nv_modes *self);

#endif
