/* The cutpoints are c_0 = d_0 and c_j = c_(j-1) + exp(d_j), so d_j moves all of them from j on. */
#include "model/likelihood/likelihood.h"

void nv_cutpoints_place(int64_t m, const double *d, nv_cutpoints *cutpoints)
{
    cutpoints->count = m;
    cutpoints->places[0] = d[0];
    cutpoints->rates[0] = 1;
    for (int64_t j = 1; j < m; j++) {
        cutpoints->rates[j] = exp(d[j]);
        cutpoints->places[j] = cutpoints->places[j - 1] + cutpoints->rates[j];
    }
}

void nv_cutpoints_chain(const nv_cutpoints *cutpoints, const nv_jet *terms, nv_order order,
                        double *first, double *second)
{
    const int64_t m = cutpoints->count;
    const double *rates = cutpoints->rates;
    nv_jet later = {0};
    for (int64_t j = m - 1; j >= 0; j--) {
        later.first += terms[j].first;
        later.second += terms[j].second;
        first[j] = rates[j] * later.first;
        for (int64_t a = 0; a <= j && order == NV_CURVATURES; a++)
            second[a * m + j] = second[j * m + a] = rates[a] * rates[j] * later.second;
        if (j > 0 && order == NV_CURVATURES)
            second[j * m + j] += first[j];
    }
}
