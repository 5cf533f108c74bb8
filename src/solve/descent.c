#include "solve/descent.h"

#include "solve/lbfgs.h"

#include <math.h>

enum {
    MEMORY = NV_DESCENT_MEMORY,
    MOST_PULLS = 40
};

nv_descent nv_descent_allocate(nv_arena *arena, int64_t dimension, int64_t count,
                               const double *scales)
{
    const int64_t p = dimension;
    const nv_descent descent = {.count = count,
                                .walkers = NV_NEW(arena, nv_walker, count),
                                .scales = scales,
                                .points = NV_NEW(arena, double, count *p),
                                .values = NV_NEW(arena, double, count),
                                .gradients = NV_NEW(arena, double, count *p)};
    for (int64_t i = 0; i < count && descent.walkers; i++)
        descent.walkers[i] = (nv_walker){.point = NV_NEW(arena, double, p),
                                         .gradient = NV_NEW(arena, double, p),
                                         .direction = NV_NEW(arena, double, p),
                                         .ring = NV_NEW(arena, double, 2 * p * MEMORY),
                                         .dimension = p};
    return descent;
}

/* Without a history the direction is the gradient's, of the last length. */
static void scale_direction(const void *context, double *direction)
{
    const nv_walker *walker = context;
    const int64_t p = walker->dimension;
    const int64_t i = (walker->pairs + MEMORY - 1) % MEMORY;
    const double *change = walker->ring + (2 * i + 1) * p;
    nv_scale(p,
             walker->pairs == 0 ? walker->length / sqrt(nv_dot(p, direction, direction))
                                : walker->curvatures[i] / nv_dot(p, change, change),
             direction);
}

static void aim(int64_t p, nv_walker *walker)
{
    const nv_lbfgs history = {walker->ring, walker->curvatures, walker->pairs, MEMORY, 1, p, 0};
    nv_copy(p, walker->gradient, walker->direction);
    nv_lbfgs_apply(&history, scale_direction, walker, walker->direction);
    nv_scale(p, -1, walker->direction);
    walker->active = nv_dot(p, walker->gradient, walker->direction) < -1e-9;
}

static void to_units(int64_t p, const double *scales, double *gradient)
{
    for (int64_t i = 0; i < p; i++)
        gradient[i] *= scales[i];
}

void nv_descent_launch(nv_target *target, const nv_descent *descent, nv_walker *walker,
                       const double *centre)
{
    const int64_t p = target->model->layout.dimension;
    walker->active = false;
    for (int pull = 0; pull < MOST_PULLS; pull++) {
        nv_target_at(target, 1, walker->point, &walker->value, walker->gradient);
        to_units(p, descent->scales, walker->gradient);
        if (isfinite(walker->value + nv_dot(p, walker->gradient, walker->gradient))) {
            walker->pairs = 0;
            walker->step = 1;
            walker->length = sqrt((double)p);
            aim(p, walker);
            return;
        }
        nv_axpy(p, 1, centre, walker->point);
        nv_scale(p, 0.5, walker->point);
    }
    walker->value = NAN;
}

static void move(int64_t p, nv_walker *walker, const double *point, double value,
                 const double *gradient)
{
    const double slope = nv_dot(p, walker->gradient, walker->direction);
    const double curvature = walker->step * (nv_dot(p, gradient, walker->direction) - slope);
    const bool convex = curvature > -0.01 * walker->step * slope;
    if (convex) {
        const int64_t i = walker->pairs++ % MEMORY;
        walker->curvatures[i] = curvature;
        for (int64_t j = 0; j < p; j++) {
            walker->ring[2 * i * p + j] = walker->step * walker->direction[j];
            walker->ring[(2 * i + 1) * p + j] = gradient[j] - walker->gradient[j];
        }
    }
    walker->value = value;
    nv_copy(p, point, walker->point);
    nv_copy(p, gradient, walker->gradient);
    /* Where l does not curve upwards, the model of it is no guide to the length: go further. */
    walker->step = convex ? 1 : 3 * walker->step;
    aim(p, walker);
}

void nv_descent_advance(nv_target *target, const nv_descent *descent)
{
    const int64_t p = target->model->layout.dimension;
    int64_t rows = 0;
    for (const nv_walker *w = descent->walkers; w < descent->walkers + descent->count; w++) {
        for (int64_t i = 0; i < p && w->active; i++)
            descent->points[rows * p + i] =
                w->point[i] + w->step * descent->scales[i] * w->direction[i];
        rows += w->active;
    }
    nv_target_at(target, rows, descent->points, descent->values, descent->gradients);
    rows = 0;
    for (nv_walker *w = descent->walkers; w < descent->walkers + descent->count; w++) {
        if (!w->active)
            continue;
        double *gradient = descent->gradients + rows * p;
        const double value = descent->values[rows];
        to_units(p, descent->scales, gradient);
        const double forecast = w->step * nv_dot(p, w->gradient, w->direction);
        if (value <= w->value + 1e-4 * forecast &&
            isfinite(value + nv_dot(p, gradient, gradient))) {
            move(p, w, descent->points + rows * p, value, gradient);
        } else {
            w->step /= 4;
            w->active = forecast < -1e-9;
        }
        rows++;
    }
}
