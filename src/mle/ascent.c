#include "mle/ascent.h"

#include "parallel/collective.h"
#include "solve/line_search.h"

#include <math.h>

enum {
    MOST_HALVINGS = 60
};

/* A step that gains this much a row has left the region in which its curvature holds. */
static const double far_gain = 0.1;

void nv_mle_restart(nv_mle *mle)
{
    nv_mle_store(mle, 0, mle->point);
    mle->state->pairs = 0;
    mle->state->calm = 0;
    mle->fit->target.total.gradients++;
    mle->current = false;
    nv_mle_refresh(mle);
}

bool nv_mle_next_stage(nv_mle *mle)
{
    nv_mle_state *state = mle->state;
    if (state->stage == NV_LAST_STAGE)
        return false;
    nv_mle_refresh(mle);
    bool kicked = false;
    for (int64_t k = 0; k < mle->count; k++)
        kicked |= mle->surrogate->kick(&mle->parts[k]);
    state->stage++;
    if (!nv_mle_agreed(mle, kicked)) {
        nv_mle_load(mle, 0, mle->point);
        return false;
    }
    nv_mle_restart(mle);
    return true;
}

double nv_mle_resolution(const nv_mle *mle)
{
    const double numbers = (double)mle->state->rows * (double)mle->data->columns;
    return 4e-15 * (fabs(mle->log_likelihood) + numbers);
}

static void precondition(const void *mle, double *vector)
{
    nv_mle_precondition(mle, false, vector);
}

/* The slot of a pair's step s. The next holds the fall y of the gradient; s . y is 1. */
static int64_t slot_of(const nv_mle *mle, int64_t pair)
{
    return 1 + 2 * (pair % nv_mle_pairs(&mle->fit->family, &mle->fit->options));
}

/* Sets the heading, and returns the slope along it. */
static double aim(const nv_mle *mle)
{
    const nv_fit *fit = mle->fit;
    const nv_lbfgs history = {.ring = nv_mle_memory(mle, 0, 1),
                              .pairs = mle->state->pairs,
                              .capacity = nv_mle_pairs(&fit->family, &fit->options),
                              .pieces = mle->count,
                              .width = mle->width,
                              .stride = fit->mixture.stride};
    nv_copy(mle->size, mle->gradient, mle->direction);
    nv_lbfgs_apply(&history, precondition, mle, mle->direction);
    return nv_mle_agreed(mle, nv_dot(mle->size, mle->gradient, mle->direction));
}

typedef struct {
    nv_mle *mle;
    double start, last; /* the objective at the origin, and the step of the last pass */
} climb;

/* The search goes down, so it sees minus the objective. */
static nv_line_point try_step(void *context, double step)
{
    climb *self = context;
    nv_mle *mle = self->mle;
    self->last = step;
    nv_copy(mle->size, mle->origin, mle->point);
    nv_axpy(mle->size, step, mle->direction, mle->point);
    nv_mle_evaluate(mle);
    mle->fit->target.total.gradients++;
    return (nv_line_point){self->start - mle->objective,
                           -nv_mle_agreed(mle, nv_dot(mle->size, mle->gradient, mle->direction))};
}

/* Leaves the pass at the step that it returns, unless that is 0. */
static double search(nv_mle *mle, double slope)
{
    climb self = {mle, mle->objective, 0};
    const nv_line line = {try_step, &self, .growth = 3, .longest = 1e3};
    const double step = nv_line_search(&line, -slope, nv_mle_resolution(mle));
    if (step > 0 && step != self.last)
        try_step(&self, step);
    return step;
}

static void remember(nv_mle *mle, const nv_mle_progress *progress)
{
    nv_mle_state *state = mle->state;
    double *s = mle->direction;
    double *y = mle->before;
    nv_axpy(mle->size, -1, mle->gradient, y);
    const double curvature = nv_mle_agreed(mle, nv_dot(mle->size, s, y));
    if (progress->gain > far_gain * (double)state->rows) {
        state->pairs = 0;
    } else if (curvature > 1e-6 * progress->promise) {
        nv_scale(mle->size, sqrt(progress->step / curvature), s);
        nv_scale(mle->size, 1 / sqrt(progress->step * curvature), y);
        nv_mle_store(mle, slot_of(mle, state->pairs), s);
        nv_mle_store(mle, slot_of(mle, state->pairs++) + 1, y);
    }
}

nv_mle_progress nv_mle_climb(nv_mle *mle)
{
    nv_mle_refresh(mle);
    const double start = mle->objective;
    const double slope = aim(mle);
    nv_copy(mle->size, mle->point, mle->origin);
    nv_copy(mle->size, mle->gradient, mle->before);
    nv_mle_progress progress = {.step = search(mle, slope), .promise = fabs(slope) / 2};
    if (progress.step == 0) {
        const bool misled = mle->state->pairs > 0;
        mle->state->pairs = 0;
        nv_mle_refresh(mle);
        return misled ? nv_mle_climb(mle) : progress;
    }
    progress.gain = mle->objective - start;
    nv_mle_store(mle, 0, mle->point);
    mle->current = true;
    remember(mle, &progress);
    return progress;
}

/* The mixture's mean parameters are each weight, and that times its component's. */
static void move(nv_mle *mle, double step)
{
    nv_copy(mle->size, mle->origin, mle->point);
    for (int64_t k = 0; k < mle->count; k++) {
        const nv_part *part = &mle->parts[k];
        const double rows = part->mass - (1 - step) * mle->gradient[k * mle->width];
        mle->point[k * mle->width] = log(fmax(rows, 0) / part->rows);
        if (rows > 0 && part->mass > 0)
            mle->surrogate->move(part, step * part->mass / rows,
                                 mle->direction + k * mle->width + 1);
    }
}

nv_mle_progress nv_mle_plain_step(nv_mle *mle, double step)
{
    nv_copy(mle->size, mle->point, mle->origin);
    nv_copy(mle->size, mle->gradient, mle->direction);
    nv_mle_precondition(mle, true, mle->direction);
    const double slope = nv_mle_agreed(mle, nv_dot(mle->size, mle->gradient, mle->direction));
    mle->current = false;
    for (int halvings = 0; halvings < MOST_HALVINGS; halvings++) {
        const double taken = ldexp(step, -halvings);
        move(mle, taken);
        if (!nv_any(mle->fit->world, !nv_mle_place(mle))) {
            nv_mle_store(mle, 0, mle->point);
            return (nv_mle_progress){.step = taken, .promise = slope / 2};
        }
    }
    nv_mle_refresh(mle);
    return (nv_mle_progress){.promise = slope / 2};
}
