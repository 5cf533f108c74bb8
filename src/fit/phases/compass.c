#include "fit/phases/compass.h"

#include <math.h>

enum {
    MOST_SWEEPS = 100,
    MOST_TRIALS = 300,
    MOST_HALVINGS = 80,
    MOST_DOUBLINGS = 30
};

static const double half_log_two_pi = 0.9189385332046727;
static const double least_fall = 0.1;
static const double greatest_rise = 2; /* of a normal at two standard deviations */

typedef struct {
    nv_target *target;
    double *point;
    double value;
} position;

/* l with one coordinate moved; infinite if the point is rejected. */
static double value_at(const position *self, int64_t i, double step)
{
    const double origin = self->point[i];
    double value = 0;
    self->point[i] += step;
    nv_target_at(self->target, 1, self->point, &value, NULL);
    self->point[i] = origin;
    return isfinite(value) ? value : INFINITY;
}

/* So many nats, beyond what rounding may do. */
static double margin(const position *self, double nats)
{
    return nats + 1e-12 * fabs(self->value);
}

/* The step doubles after a fall. Otherwise it halves, until l is level on both sides. */
static void descend(position *self, int64_t i, double step)
{
    for (int trial = 0; trial < MOST_TRIALS; trial++) {
        const double ahead = value_at(self, i, step);
        const double behind = value_at(self, i, -step);
        const double best = fmin(ahead, behind);
        const double worst = fmax(ahead, behind);
        if (best < self->value - margin(self, least_fall)) {
            self->point[i] += ahead <= behind ? step : -step;
            self->value = best;
            step *= 2;
        } else if ((isinf(worst) ? best : worst) < self->value + margin(self, 1) || step < 1e-300) {
            return;
        } else {
            step /= isinf(best) ? 16 : 2;
        }
    }
}

/* How far a coordinate can go in one direction. */
typedef struct {
    double length;
    bool rejected; /* is what ends it */
} room;

static bool is_within(const position *self, int64_t i, double step, bool *rejected)
{
    const double value = value_at(self, i, step);
    const bool within = value < self->value + margin(self, greatest_rise);
    *rejected = within ? *rejected : isinf(value);
    return within;
}

/* The longest of step, step / 2, ... that is within the greatest rise; or 0. */
static room reach(const position *self, int64_t i, double step)
{
    room found = {0};
    for (int halving = 0; halving < MOST_HALVINGS && found.length == 0; halving++)
        if (is_within(self, i, ldexp(step, -halving), &found.rejected))
            found.length = ldexp(step, -halving);
    return found;
}

/* Lengthens it by doubling, and then by two bisections. */
static double extend(const position *self, int64_t i, room found)
{
    for (int doubling = 0; doubling < MOST_DOUBLINGS && found.length != 0 &&
                           is_within(self, i, 2 * found.length, &found.rejected);
         doubling++)
        found.length *= 2;
    const double unit = found.length;
    for (int halving = 1; halving <= 2; halving++)
        if (is_within(self, i, found.length + ldexp(unit, -halving), &found.rejected))
            found.length += ldexp(unit, -halving);
    return found.length;
}

/* Returns the coordinate's scale, or 0 if it has no room. Beside a rejection, it moves to the
 * middle of its room. */
static double centre(position *self, int64_t i, double step)
{
    const room ahead = reach(self, i, step);
    const room behind = reach(self, i, -step);
    if (!ahead.rejected && !behind.rejected)
        return fmin(ahead.length, -behind.length) / 2;
    const double high = extend(self, i, ahead);
    const double low = extend(self, i, behind);
    const double value = value_at(self, i, (high + low) / 2);
    if (isfinite(value)) {
        self->point[i] += (high + low) / 2;
        self->value = value;
    }
    return (high - low) / 5;
}

/* Returns E[l] - H for a normal of these scales; or infinity, if some coordinate has no room. */
static double sweep(position *self, const double *steps, double *scales)
{
    const int64_t p = self->target->model->layout.dimension;
    double log_volume = 0;
    for (int64_t i = 0; i < p; i++) {
        /* Only rejections give a scale above the first step, and the next must reach them again. */
        const double step =
            scales[i] > steps[i] ? fmin(4 * scales[i], ldexp(steps[i], MOST_DOUBLINGS)) : steps[i];
        descend(self, i, step);
        const double scale = centre(self, i, step);
        scales[i] = scale > 0 ? scale : steps[i];
        log_volume += log(scale) + half_log_two_pi;
    }
    return self->value - log_volume;
}

double nv_compass_descend(nv_target *target, const double *steps, double *point, double *scales)
{
    const int64_t p = target->model->layout.dimension;
    position self = {target, point, 0};
    self.value = value_at(&self, 0, 0);
    nv_copy(p, steps, scales);
    double objective = INFINITY;
    for (int sweeps = 0; sweeps < MOST_SWEEPS && isfinite(self.value); sweeps++) {
        const double before = objective;
        objective = sweep(&self, steps, scales);
        if (isinf(objective) ? sweeps > p : objective > before - margin(&self, least_fall))
            break;
    }
    return objective;
}
