/* The first component; or all of them, under a fixed step, which cannot grow a mixture. */
#include "family/shape.h"
#include "fit/phases/phases.h"
#include "fit/phases/place.h"
#include "fit/phases/resolution.h"
#include "fit/step/step.h"
#include "model/scalar.h"
#include "parallel/collective.h"

#include <math.h>

static const struct {
    int tries;     /* at finding a point where the model is finite */
    double growth; /* of their spread, which so ends at 17,000 times the start's scales */
} limits = {.tries = 200, .growth = 1.05};

/* Fails if rounding moves the start by over 1 on the natural scale. `units` holds p doubles. */
static natvi_status check_start(const nv_fit *fit, double *units, natvi_error *error)
{
    const nv_layout *layout = &fit->model->layout;
    const double *mean = fit->options.start_mean;
    const nv_variable *variable = layout->variables;
    for (int64_t i = 0; i < layout->dimension; i++) {
        variable += i == variable->offset + variable->count;
        units[i] = 1 / fabs(nv_bind(variable->lower, variable->upper, mean[i]).slope);
    }
    return nv_check_scales(layout, mean, units, error);
}

/* The start that was asked for or, if the model is not finite there, the first of ever more
 * dispersed points at which it is. */
static natvi_status find_centre(nv_fit *fit, double *centre, natvi_error *error)
{
    const nv_fit_options *options = &fit->options;
    double value = NAN;
    int tries = 0;
    for (; tries <= limits.tries && !isfinite(value); tries++) {
        const double spread = tries ? pow(limits.growth, tries) : 0;
        nv_random_normals(nv_fit_stream(fit, NV_RANDOM_START, tries), 0, fit->family.dimension,
                          centre);
        for (int64_t i = 0; i < fit->family.dimension; i++)
            centre[i] = options->start_mean[i] + spread * options->start_scale[i] * centre[i];
        nv_target_at(&fit->target, 1, centre, &value, NULL);
    }
    const char *reason = fit->model->rejection;
    if (fit->target.failure.status == NATVI_OK && !isfinite(value))
        NV_TRY(check_start(fit, centre, error));
    if (fit->target.failure.status == NATVI_OK && !isfinite(value))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "the model is not finite at the start, nor at %d points around it; give a "
                       "point where it is with fit.init.mean%s%s",
                       limits.tries, reason ? ". It last said: " : "", reason ? reason : "");
    if (tries > 1 && isfinite(value))
        nv_note(fit->log, "the model is not finite at the start; starting from a point near it");
    return NATVI_OK;
}

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)state, (void)statistics;
    const int64_t p = fit->family.dimension;
    const bool fixed = !nv_rule_for(&fit->options, fit->family.kind)->automatic;
    const int64_t count = fixed ? nv_max(fit->options.components, 1) : 1;
    double *centre = NV_NEW(fit->work_arena, double, 3 * p);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(fit->work_arena, error), error));
    nv_copy(p, fit->options.start_mean, centre);
    if (fit->family.structure->ops) /* a general family's start is no point of the model's */
        NV_TRY(nv_agree(fit->everyone, find_centre(fit, centre, error), error));
    if (count > 1 && !fit->model->unimodal)
        nv_note(fit->log, "under a fixed step the components start around fit.init, and not at "
                          "modes");
    fit->state.shaped = fixed && nv_has_shape(&fit->family);
    return nv_place_all(fit, count, 1, centre, centre + p, error);
}

const nv_phase nv_start_phase = {.name = "start", .step = step};
