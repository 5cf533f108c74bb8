#include "fit/estimate/estimator.h"

#include "base/simd.h"

const nv_estimator *const nv_estimators[] = {&nv_hessian_estimator, &nv_stein_estimator,
                                             &nv_reinforce_estimator, &nv_mean_estimator, NULL};

bool nv_estimator_suits(const nv_estimator *estimator, const nv_model *model)
{
    const int order = model->has_gradient ? 1 + (model->hessian.apply != NULL) : 0;
    return estimator->order <= order;
}

NV_VECTORISED static void add_rows(int64_t p, int64_t count, const double *rows, double *sum)
{
    for (int64_t first = 0; first < p; first += NV_SPAN) {
        const int64_t end = nv_min(first + NV_SPAN, p);
        for (int64_t s = 0; s < count; s++)
#pragma omp simd
            for (int64_t i = first; i < end; i++)
                sum[i] += rows[s * p + i];
    }
}

void nv_add_residuals(nv_iteration *it, nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    for (int64_t s = 0; s < it->work.draws; s++) {
        double *residual = slot->residuals + s * p;
        if (slot->weights[s] == 0)
            nv_fill(p, 0, residual);
        else if (slot->weights[s] != 1)
            nv_scale(p, slot->weights[s], residual);
    }
    for (int h = 0; h < NV_HALVES; h++) {
        const nv_range half = it->work.halves[h];
        add_rows(p, half.count, slot->residuals + half.first * p, slot->gradients[h]);
    }
}
