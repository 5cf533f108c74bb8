#include "fit/phases/restart.h"

#include "family/standard.h"
#include "fit/phases/compass.h"
#include "fit/phases/place.h"
#include "parallel/collective.h"

#include <math.h>

/* Nats. One component can cover a lower ridge. */
static const double least_height = 1;

/* Nats for each parameter, by which the forecast of a descent may be too good. */
static const double forecast_error = 1;

typedef struct {
    nv_fit *fit;
    double *record;
    double at_mean;         /* l */
    double *point, *scales; /* p each: where the descent ends */
    double *work;           /* 2 p */
} attempt;

/* Whether b is higher at the mean than over the draws, as it is on a ridge. */
static bool is_hollow(const attempt *self)
{
    const nv_family *family = &self->fit->family;
    double log_q = 0;
    nv_component_log_density(family, self->record, 1, self->record, &log_q, self->work, false);
    return self->at_mean + log_q > self->fit->state.objective + least_height;
}

/* Whether l falls from the mean both towards the point and away from it. */
static bool is_ridge(const attempt *self)
{
    const int64_t p = self->fit->family.dimension;
    for (int halving = 0; halving < 3; halving++) {
        double values[2];
        for (int64_t i = 0; i < p; i++) {
            const double offset = ldexp(self->point[i] - self->record[i], -halving);
            self->work[i] = self->record[i] + offset;
            self->work[p + i] = self->record[i] - offset;
        }
        nv_target_at(&self->fit->target, 2, self->work, values, NULL);
        if (nv_all_finite(2, values) && fmax(values[0], values[1]) < self->at_mean - least_height)
            return true;
    }
    return false;
}

/* From the point, with first steps that reach past the component's draws. */
static double descend(const attempt *self)
{
    const nv_structure *structure = self->fit->family.structure;
    structure->ops->variances(structure, self->record + structure->dimension, self->work);
    for (int64_t i = 0; i < structure->dimension; i++)
        self->work[i] = 4 * sqrt(self->work[i]);
    return nv_compass_descend(&self->fit->target, self->work, self->point, self->scales);
}

/* A draw has none of the mean's symmetry. */
static bool find_place(attempt *self, bool blocked)
{
    nv_fit *fit = self->fit;
    const int64_t p = fit->family.dimension;
    nv_target_at(&fit->target, 1, self->record, &self->at_mean, NULL);
    if (!fit->model->unimodal && nv_any(fit->everyone, is_hollow(self))) {
        nv_component_draw(&fit->family, self->record, nv_fit_stream(fit, NV_RANDOM_START, 0), 0, 1,
                          self->point);
        if (nv_any(fit->everyone, isfinite(descend(self)) && is_ridge(self))) {
            nv_note(fit->log, "the fit lay between modes, and began again on one of them");
            return true;
        }
    }
    nv_copy(p, self->record, self->point);
    return blocked &&
           nv_any(fit->everyone, descend(self) + forecast_error * (double)p < fit->state.objective);
}

natvi_status nv_restart_if_stuck(nv_fit *fit, bool blocked, bool *moved, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    *moved = false;
    if (fit->state.stage_start > 0 || fit->model->proper || !nv_may_descend(fit))
        return NATVI_OK;
    nv_arena arena = {0};
    double *room = NV_NEW(&arena, double, 4 * p);
    const natvi_status status = nv_agree(fit->everyone, nv_arena_check(&arena, error), error);
    if (status == NATVI_OK) {
        attempt self = {fit, nv_mixture_record(&fit->mixture, 0), 0, room, room + p, room + 2 * p};
        *moved = find_place(&self, blocked);
        if (*moved)
            nv_place_exactly(fit, self.point, self.scales, self.record);
    }
    nv_arena_release(&arena);
    NV_TRY(status);
    return nv_target_agree(&fit->target, error);
}
