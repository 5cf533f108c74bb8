/* Natural evolution strategies: `task: minimize` from values alone. The loop's entries are as in
 * fit/loop/task.h. A record ends with the best point so far. */
#ifndef NATVI_MINIMIZE_EVOLUTION_H
#define NATVI_MINIMIZE_EVOLUTION_H

#include "fit/loop/fit.h"

/* The default number of points in a generation. */
int64_t nv_population(int64_t dimension);

int64_t nv_evolution_record_size(const nv_family *family, const nv_fit_options *options);

static inline double *nv_best_point(const nv_fit *fit, double *record)
{
    return record + fit->mixture.stride - fit->family.dimension;
}

/* One generation. The statistics' `signal` is the spread of its values. */
natvi_status nv_evolution_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error);

/* Not collective. For a search that has settled: begins it again about the best point, unless it is
 * xNES, or the last such attempt gained no more than `tolerance`. Returns whether it did. */
bool nv_evolution_reopen(nv_fit *fit, double tolerance);

#endif
