/* Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry
 * 2017). */
#ifndef NATVI_POSTERIOR_LEAVE_ONE_OUT_H
#define NATVI_POSTERIOR_LEAVE_ONE_OUT_H

#include "base/arena.h"

typedef struct {
    double elpd; /* the row's log predictive density, given the other rows */
    double lpd;  /* the same, given all the rows */
    double pareto_k;
} nv_loo_row;

/* From a row's finite log likelihood at each draw, which is overwritten. `work` has room for
 * `draws` numbers. */
natvi_status nv_leave_out(int64_t draws, double *log_likelihoods, double *work, nv_loo_row *row,
                          natvi_error *error);

/* The Pareto k above which so many draws cannot be relied on. */
double nv_largest_loo_k(int64_t draws);

typedef struct {
    double sum, se;
} nv_loo_total;

/* The sum over rows of their elpd, less that of `others` unless it is NULL. */
nv_loo_total nv_loo_sum(int64_t count, const nv_loo_row *rows, const nv_loo_row *others);

#endif
