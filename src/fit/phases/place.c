#include "fit/phases/place.h"

#include "fit/phases/compass.h"
#include "fit/phases/phases.h"
#include "fit/phases/resolution.h"
#include "fit/step/step.h"

#include <math.h>

enum {
    MOST_SHRINKS = 40
};

/* A start that shrinks this much is far up a slope, or on a boundary, or has unlike scales. */
static const double severe_shrinkage = 5000;

/* How much l curves over an antithetic pair of draws: p / 2 for a matching Gaussian. */
static double curvature_seen(nv_fit *fit, const double *record, double at_mean, int64_t pair,
                             double *points)
{
    const int64_t p = fit->family.dimension;
    double values[2];
    nv_random_normals(nv_fit_stream(fit, NV_RANDOM_START, 0), pair * p, p, points);
    nv_copy(p, points, points + p);
    nv_scale(p, -1, points + p);
    nv_component_place(&fit->family, record, 2, points, points);
    nv_target_at(&fit->target, 2, points, values, NULL);
    return fabs((values[0] + values[1]) / 2 - at_mean);
}

static double shrink(nv_fit *fit, double *record, double *points)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = structure->dimension;
    double at_mean = 0;
    nv_target_at(&fit->target, 1, record, &at_mean, NULL);
    int round = 0;
    for (; round < MOST_SHRINKS && isfinite(at_mean); round++) {
        const double excess = curvature_seen(fit, record, at_mean, round, points);
        if (excess <= 2 * (double)p + 1e-12 * fabs(at_mean))
            break;
        structure->ops->scale(structure, 3, record + p);
    }
    return pow(3, round);
}

static bool adapts(const nv_fit *fit)
{
    return nv_rule_for(&fit->options, fit->family.kind)->automatic && !fit->options.evolves &&
           fit->family.structure->ops;
}

double nv_place_component(nv_fit *fit, const double *mean, const double *scales, double *record,
                          double *work)
{
    nv_place_exactly(fit, mean, scales, record);
    return adapts(fit) ? shrink(fit, record, work) : 1;
}

bool nv_may_descend(const nv_fit *fit)
{
    return adapts(fit) && !fit->options.minimizes && !fit->options.estimator->at_mean &&
           fit->family.dimension <= NV_COMPASS_LARGEST;
}

void nv_place_exactly(nv_fit *fit, const double *mean, const double *scales, double *record)
{
    nv_component_start(&fit->family, mean, scales, record);
    nv_forget(&fit->family, &fit->options, record, (double)fit->state.iteration);
}

/* The first component of a fit, after a descent if it needs one. */
static void place_first(nv_fit *fit, const double *mean, double *record, double *work)
{
    const int64_t p = fit->family.dimension;
    const double *steps = fit->options.start_scale;
    const bool severe = nv_place_component(fit, mean, steps, record, work) > severe_shrinkage;
    if (!nv_may_descend(fit) || !(severe || nv_has_wide_bounds(&fit->model->layout)))
        return;
    nv_copy(p, mean, work);
    nv_compass_descend(&fit->target, steps, work, work + p);
    nv_place_exactly(fit, work, work + p, record);
}

/* A fixed step has no Gaussian stage to take a direction from, so the slant's is random. */
static void slant_at_random(const nv_fit *fit, int64_t k, double *record)
{
    const int64_t slants = fit->family.dof - fit->family.slant;
    double *slant = record + fit->family.slant;
    nv_random_normals(nv_fit_stream(fit, NV_RANDOM_START, k), 2 * slants, slants, slant);
    nv_scale(slants, 1 / sqrt(nv_dot(slants, slant, slant)), slant);
}

/* Where components must share a centre, all but the first scatter. */
natvi_status nv_place_all(nv_fit *fit, int64_t count, int64_t places, const double *centres,
                          double *work, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    NV_TRY(nv_fit_reshape(fit, count, error));
    for (int64_t k = 0; k < count; k++) {
        double *record = nv_mixture_record(&fit->mixture, k);
        if (!record)
            continue;
        if (fit->mixture.count == 1 && *fit->phase == &nv_start_phase)
            place_first(fit, centres, record, work);
        else
            nv_place_component(fit, centres + k % places * p, fit->options.start_scale, record,
                               work);
        if (fit->state.shaped)
            slant_at_random(fit, k, record);
        if (k < places)
            continue;
        nv_component_draw(&fit->family, record, nv_fit_stream(fit, NV_RANDOM_START, k), 1, 1, work);
        nv_copy(p, work, record);
    }
    fit->state.unmeasured = count;
    return nv_begin_stage(fit, error);
}

natvi_status nv_begin_stage(nv_fit *fit, natvi_error *error)
{
    if (nv_weights_are_uniform(&fit->options, fit->mixture.count))
        nv_fill(fit->mixture.count, 0, fit->mixture.log_weights);
    nv_mixture_normalise(&fit->mixture);
    nv_fit_rest(fit);
    fit->state.stage_start = fit->state.iteration;
    fit->state.ending = NV_RUNNING;
    return nv_target_agree(&fit->target, error);
}
