#include "posterior/leave_one_out.h"

#include "base/linear.h"
#include "sample/pareto.h"
#include "sample/proposals.h"

#include <math.h>

/* Without the row, a draw's importance ratio is 1 / likelihood. */
natvi_status nv_leave_out(int64_t draws, double *log_likelihoods, double *work, nv_loo_row *row,
                          natvi_error *error)
{
    row->lpd = nv_log_sum_exp(draws, log_likelihoods) - log((double)draws);
    for (int64_t s = 0; s < draws; s++)
        work[s] = -log_likelihoods[s];
    NV_TRY(nv_pareto_smooth(draws, work, &row->pareto_k, error));
    nv_axpy(draws, 1, work, log_likelihoods);
    row->elpd = nv_log_sum_exp(draws, log_likelihoods);
    return NATVI_OK;
}

/* A tail of shape k needs 10^(1 / (1 - k)) draws. */
double nv_largest_loo_k(int64_t draws)
{
    return fmin(1 - 1 / log10((double)draws), NV_LARGEST_PARETO_K);
}

/* The variance of the terms divides by their count, as ArviZ's does. */
nv_loo_total nv_loo_sum(int64_t count, const nv_loo_row *rows, const nv_loo_row *others)
{
    double mean = 0;
    double squares = 0;
    for (int64_t i = 0; i < count; i++) {
        const double change = rows[i].elpd - (others ? others[i].elpd : 0) - mean;
        mean += change / (double)(i + 1);
        squares += change * change * (double)i / (double)(i + 1);
    }
    return (nv_loo_total){mean * (double)count, sqrt(squares)};
}
