#include "fit/estimator.h"

enum {
    SPAN = 2048 /* coordinates of a sum that stay in cache while the draws pass */
};

const nv_estimator *const nv_estimators[] = {&nv_hessian_estimator, &nv_stein_estimator,
                                             &nv_reinforce_estimator, &nv_mean_estimator, NULL};

bool nv_estimator_suits(const nv_estimator *estimator, const nv_model *model)
{
    const int order = model->has_gradient ? 1 + (model->hessian.apply != NULL) : 0;
    return estimator->order <= order;
}

void nv_add_residuals(nv_fit *fit, nv_slot *slot)
{
    const int64_t p = fit->family.dimension;
    for (int64_t s = 0; s < fit->work.draws; s++) {
        double *residual = slot->residuals + s * p;
        if (slot->weights[s] == 0)
            nv_fill(p, 0, residual);
        else if (slot->weights[s] != 1)
            nv_scale(p, slot->weights[s], residual);
    }
    for (int64_t first = 0; first < p; first += SPAN)
        for (int64_t s = 0; s < fit->work.draws; s++)
            nv_axpy(nv_min(SPAN, p - first), 1, slot->residuals + s * p + first,
                    slot->gradients[s >= fit->work.halves[1].first] + first);
}
