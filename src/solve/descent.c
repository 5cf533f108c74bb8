#include "solve/descent.h"

#include "solve/lbfgs.h"

#include <math.h>

enum {
    MEMORY = NV_DESCENT_MEMORY
};

static const double least_fall = 1e-12; /* that a step is forecast to make */

nv_descent nv_descent_allocate(nv_arena *arena, int64_t dimension, int64_t count)
{
    const int64_t p = dimension;
    const nv_descent descent = {.count = count,
                                .walkers = NV_NEW(arena, nv_walker, count),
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

/* Without a history the direction is the gradient's, of length sqrt(p). */
static void scale_direction(const void *context, double *direction)
{
    const nv_walker *walker = context;
    const int64_t p = walker->dimension;
    const int64_t i = (walker->pairs + MEMORY - 1) % MEMORY;
    const double *change = walker->ring + (2 * i + 1) * p;
    nv_scale(p,
             walker->pairs == 0 ? sqrt((double)p / nv_dot(p, direction, direction))
                                : walker->curvatures[i] / nv_dot(p, change, change),
             direction);
}

static void aim(int64_t p, nv_walker *walker)
{
    const nv_lbfgs history = {walker->ring, walker->curvatures, walker->pairs, MEMORY, 1, p, 0};
    nv_copy(p, walker->gradient, walker->direction);
    nv_lbfgs_apply(&history, scale_direction, walker, walker->direction);
    nv_scale(p, -1, walker->direction);
    walker->active = nv_dot(p, walker->gradient, walker->direction) < -least_fall;
}

void nv_walker_launch(nv_walker *walker)
{
    nv_fill(walker->dimension, 0, walker->direction);
    walker->active = true;
    walker->value = NAN;
    walker->pairs = 0;
    walker->step = 1;
}

static void move(int64_t p, nv_walker *walker, const double *point, double value,
                 const double *gradient)
{
    const double slope = nv_dot(p, walker->gradient, walker->direction);
    const double curvature = walker->step * (nv_dot(p, gradient, walker->direction) - slope);
    const bool convex = !isnan(walker->value) && curvature > -0.01 * walker->step * slope;
    if (convex) {
        const int64_t i = walker->pairs++ % MEMORY;
        walker->curvatures[i] = curvature;
        for (int64_t j = 0; j < p; j++) {
            walker->ring[2 * i * p + j] = walker->step * walker->direction[j];
            walker->ring[(2 * i + 1) * p + j] = gradient[j] - walker->gradient[j];
        }
    }
    /* Where l does not curve upwards, the model of it is no guide to the length: go further. */
    walker->step = convex || isnan(walker->value) ? 1 : 3 * walker->step;
    walker->value = value;
    nv_copy(p, point, walker->point);
    nv_copy(p, gradient, walker->gradient);
    aim(p, walker);
}

static void take_trial(nv_walker *walker, const double *point, double value, const double *gradient)
{
    const int64_t p = walker->dimension;
    const double forecast = walker->step * nv_dot(p, walker->gradient, walker->direction);
    const bool finite = isfinite(value + nv_dot(p, gradient, gradient));
    if (finite && !(value > walker->value + 1e-4 * forecast)) {
        move(p, walker, point, value, gradient);
    } else if (isnan(walker->value)) {
        nv_scale(p, 0.5, walker->point);
    } else {
        walker->step /= 4;
        walker->active = forecast < -least_fall;
    }
}

int64_t nv_descent_advance(const nv_descent *descent)
{
    nv_walker *const end = descent->walkers + descent->count;
    int64_t rows = 0;
    for (const nv_walker *w = descent->walkers; w < end; w++) {
        for (int64_t i = 0; i < w->dimension && w->active; i++)
            descent->points[rows * w->dimension + i] = w->point[i] + w->step * w->direction[i];
        rows += w->active;
    }
    if (rows > 0)
        descent->evaluate(descent->context, rows, descent->points, descent->values,
                          descent->gradients);
    rows = 0;
    for (nv_walker *w = descent->walkers; w < end; w++) {
        if (!w->active)
            continue;
        take_trial(w, descent->points + rows * w->dimension, descent->values[rows],
                   descent->gradients + rows * w->dimension);
        rows++;
    }
    return rows;
}
