#include "fit/estimate/estimator.h"

#include "base/simd.h"

#include <string.h>

static int64_t few_samples(const nv_structure *structure)
{
    (void)structure;
    return 16;
}

static int64_t many_samples(const nv_structure *structure)
{
    (void)structure;
    return 256;
}

/* A pair in each half, which may have its own minibatch. */
static int64_t fewest_samples(const nv_structure *structure)
{
    (void)structure;
    return 4;
}

const nv_estimator nv_path_estimator = {"path", 1, NULL, few_samples, .use = NV_FOR_GENERAL};
const nv_estimator nv_score_estimator = {"reinforce", 0, NULL, many_samples, .use = NV_FOR_GENERAL};
static const nv_estimator centre = {"mean", 1, NULL, fewest_samples, NV_FOR_GENERAL, true};
const nv_estimator nv_gauss_newton_estimator = {"gauss-newton", 1, .use = NV_FOR_TRAINING};

const nv_estimator *const nv_estimators[] = {&nv_hessian_estimator,
                                             &nv_stein_estimator,
                                             &nv_reinforce_estimator,
                                             &nv_mean_estimator,
                                             &nv_path_estimator,
                                             &nv_score_estimator,
                                             &centre,
                                             &nv_gauss_newton_estimator,
                                             NULL};

static const nv_estimator *find(int uses, const char *name)
{
    const nv_estimator *const *each = nv_estimators;
    while (*each && !((*each)->use & uses && strcmp((*each)->name, name) == 0))
        each++;
    return *each;
}

natvi_status nv_estimator_read(const nv_config *fit, int uses, const nv_estimator **estimator,
                               natvi_error *error)
{
    const char *names[1 + sizeof nv_estimators / sizeof(void *)] = {"auto"};
    int count = 1;
    for (const nv_estimator *const *each = nv_estimators; *each; each++)
        if (find(uses, (*each)->name) == *each)
            names[count++] = (*each)->name;
    int choice = 0;
    NV_TRY(nv_config_choice(fit, "estimator", names, &choice, error));
    *estimator = find(uses, names[choice]);
    return NATVI_OK;
}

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
        add_rows(p, half.count, slot->residuals + half.first * p, slot->gradient_sums[h]);
    }
}
