/* Results ranked by leave-one-out cross-validation. */
#ifndef NATVI_POSTERIOR_COMPARISON_H
#define NATVI_POSTERIOR_COMPARISON_H

#include "posterior/leave_one_out.h"
#include "posterior/pointwise.h"

typedef struct {
    const char *path;
    const natvi_result *result;
    nv_observed observed;
    nv_loo_row *rows;              /* observed.count */
    nv_loo_total elpd, difference; /* the second is from the best fit's */
    double p_loo;
    double log_evidence; /* NaN unless it is reliable */
    double largest_k, k_limit;
    int64_t unreliable; /* rows whose Pareto k is above the limit */
    nv_log log;         /* the run's warnings, and then those about this score */
} nv_scored_fit;

typedef struct {
    int count;
    nv_scored_fit *fits; /* the best first */
    nv_log log;          /* about the fits together */
} nv_comparison;

/* `data` is as for nv_pointwise_open(). Fits of different rows or responses are refused. */
natvi_status nv_compare(nv_arena *arena, int count, const char *const *paths, const char *data,
                        nv_comparison *comparison, natvi_error *error);

/* A row's place in its table, or among a Stan program's `log_lik`, from 1. */
static inline int64_t nv_observed_number(const nv_observed *observed, int64_t row)
{
    return observed->numbers ? (int64_t)observed->numbers[row] : row + 1;
}

static inline bool nv_is_unreliable(const nv_scored_fit *fit, int64_t row)
{
    return fit->rows[row].pareto_k > fit->k_limit;
}

#endif
