#include "fit/phases/start.h"

#include "family/shape.h"
#include "fit/phases/modes.h"
#include "fit/phases/stopping.h"
#include "parallel/collective.h"

#include <math.h>

enum {
    MOST_SHRINKS = 40,
    MOST_RESTARTS = 200
};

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

static void shrink(nv_fit *fit, double *record, double *points)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = structure->dimension;
    double at_mean = 0;
    nv_target_at(&fit->target, 1, record, &at_mean, NULL);
    for (int round = 0; round < MOST_SHRINKS && isfinite(at_mean); round++) {
        const double excess = curvature_seen(fit, record, at_mean, round, points);
        if (excess <= 2 * (double)p + 1e-12 * fabs(at_mean))
            return;
        structure->ops->scale(structure, 3, record + p);
    }
}

void nv_place_component(nv_fit *fit, const double *mean, const double *scales, double *record,
                        double *work)
{
    nv_component_start(&fit->family, mean, scales, record);
    if (fit->options.step == 0 && !fit->options.evolves)
        shrink(fit, record, work);
    nv_forget(&fit->family, &fit->options, record, (double)fit->state.iteration);
}

/* point = centre + spread scales z */
static void scatter(const nv_fit *fit, const double *centre, double spread, int64_t index,
                    double *point)
{
    const int64_t p = fit->family.dimension;
    nv_random_normals(nv_fit_stream(fit, NV_RANDOM_START, index), 0, p, point);
    for (int64_t i = 0; i < p; i++)
        point[i] = centre[i] + spread * fit->options.start_scale[i] * point[i];
}

/* The start that was asked for or, if the model is not finite there, the first of ever more
 * dispersed points at which it is. */
static natvi_status find_centre(nv_fit *fit, double *centre, natvi_error *error)
{
    double value = NAN;
    int tries = 0;
    for (; tries <= MOST_RESTARTS && !isfinite(value); tries++) {
        scatter(fit, fit->options.start_mean, tries ? pow(1.05, tries) : 0, tries, centre);
        nv_target_at(&fit->target, 1, centre, &value, NULL);
    }
    const char *reason = fit->model->rejection;
    if (fit->target.failure.status == NATVI_OK && !isfinite(value))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "the model is not finite at the start, nor at %d points around it; give a "
                       "point where it is with fit.init.mean%s%s",
                       MOST_RESTARTS, reason ? ". It last said: " : "", reason ? reason : "");
    if (tries > 1 && isfinite(value))
        nv_note(fit->log, "the model is not finite at the start; starting from a point near it");
    return NATVI_OK;
}

/* A fixed step has no Gaussian stage to take a direction from, so the slant's is random. */
static void slant_at_random(const nv_fit *fit, int64_t k, double *record)
{
    const int64_t p = fit->family.dimension;
    double *slant = record + fit->family.slant;
    nv_random_normals(nv_fit_stream(fit, NV_RANDOM_START, k), 2 * p, p, slant);
    nv_scale(p, 1 / sqrt(nv_dot(p, slant, slant)), slant);
}

/* Component k goes on centre k, in turn. Where they must share one, all but the first scatter. */
static void place_all(nv_fit *fit, const nv_modes *centres, double *work)
{
    const int64_t p = fit->family.dimension;
    for (int64_t k = 0; k < fit->mixture.count; k++) {
        double *record = nv_mixture_record(&fit->mixture, k);
        if (!record)
            continue;
        nv_place_component(fit, centres->points + k % centres->count * p, fit->options.start_scale,
                           record, work);
        if (fit->state.shaped && fit->family.kind->slanted)
            slant_at_random(fit, k, record);
        if (k < centres->count)
            continue;
        nv_component_draw(&fit->family, record, nv_fit_stream(fit, NV_RANDOM_START, k), 1, 1, work);
        nv_copy(p, work, record);
    }
    nv_mixture_normalise(&fit->mixture);
}

/* If the search is interrupted, one component on the centre stands in for the mixture, and the
 * resumed run starts again from the search's last wave. */
static natvi_status search(nv_fit *fit, nv_arena *arena, nv_modes *centres, double *work,
                           natvi_error *error)
{
    const nv_modes centre = *centres;
    fit->marked = fit->state;
    NV_TRY(nv_fit_agree(fit, error));
    const natvi_status status =
        nv_find_modes(fit, arena, centre.points, fit->options.start_scale, centres, error);
    if (status != NATVI_STOPPED)
        return status;
    fit->state = fit->marked;
    NV_TRY(nv_fit_reshape(fit, 1, error));
    place_all(fit, &centre, work);
    return NATVI_STOPPED;
}

static natvi_status start_in(nv_fit *fit, nv_arena *arena, natvi_error *error)
{
    const nv_fit_options *options = &fit->options;
    const int64_t p = fit->family.dimension;
    /* A fixed step or count leaves no room to grow in stages. */
    const bool at_once = options->components > 1 && (options->step > 0 || options->iterations > 0);
    double *work = NV_NEW(arena, double, 2 * p);
    nv_modes centres = {.count = 1, .points = NV_NEW(arena, double, p)};
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    NV_TRY(nv_agree(fit->everyone, find_centre(fit, centres.points, error), error));
    if (at_once && options->step == 0 && nv_modes_searchable(fit)) {
        NV_TRY(search(fit, arena, &centres, work, error));
        nv_sort_modes(&centres, p, work);
    } else if (at_once && options->step > 0 && !fit->model->unimodal) {
        nv_note(fit->log, "no search for modes under a fixed step: the components start around "
                          "fit.init");
    }
    if (centres.count > options->components && at_once)
        nv_warn_of_lost_modes(fit);
    NV_TRY(nv_fit_reshape(fit, at_once ? options->components : 1, error));
    nv_set_shaped(fit, options->step > 0 && nv_has_shape(&fit->family));
    place_all(fit, &centres, work);
    fit->state.modes = at_once ? centres.count : 0;
    fit->state.samples = 0;
    nv_stopping_reset(fit);
    return nv_fit_agree(fit, error);
}

static natvi_status nv_general_start(nv_fit *fit, natvi_error *error)
{
    NV_TRY(nv_fit_reshape(fit, 1, error));
    nv_fit_rest(fit);
    double *record = fit->mixture.records;
    nv_component_start(&fit->family, fit->options.start_mean, fit->options.start_scale, record);
    nv_forget(&fit->family, &fit->options, record, 0);
    nv_broadcast(fit->everyone, 0, fit->family.size, record);
    nv_stopping_reset(fit);
    return NATVI_OK;
}

natvi_status nv_fit_start(nv_fit *fit, natvi_error *error)
{
    if (fit->family.kind->general)
        return nv_general_start(fit, error);
    const double began = nv_now();
    nv_arena arena = {0};
    const natvi_status status = start_in(fit, &arena, error);
    nv_arena_release(&arena);
    fit->state.seconds += nv_now() - began;
    return status;
}
