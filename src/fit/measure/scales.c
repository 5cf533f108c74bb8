/* Two steps take turns. The scales are equilibrated, so that each row of the whitened Hessian has
 * length 1, which unlike an estimate of its diagonal is always positive. The mean and the log
 * scales then descend together on the objective at a few fixed draws. A descent on l itself would
 * run into the neck of a funnel, and one that held the scales would be slow to leave it.
 *
 * Each coordinate has a trust region of its own. Otherwise a descent down the wall of a log scale
 * carries on far along the gentle slope behind it, while other coordinates still gain. */
#include "fit/measure/scales.h"

#include "solve/descent.h"

enum {
    PAIRS = 4,      /* that measure the scales */
    FIXED_PAIRS = 2 /* of the descent */
};

static const struct {
    int rounds, passes;         /* of both steps; and of equilibration within one */
    int first_steps, steps;     /* of a descent: few at first, while the scales go stale quickly */
    double growth, shrinkage;   /* the most in a pass; successive growth is by powers of this */
    double widest;              /* of the first scales, for a flat direction */
    double settled;             /* a factor on the scales */
    double fall, fall_for_each; /* nats: the fit proper covers this much in a step */
    double reach, further; /* a first trust radius, unless the scale is larger; and its growth */
} limits = {.rounds = 24,
            .passes = 8,
            .first_steps = 6,
            .steps = 40,
            .growth = 1.5,
            .shrinkage = 30,
            .widest = 1e12,
            .settled = 3,
            .fall = 1,
            .fall_for_each = 1e-3,
            .reach = 2,
            .further = 4};

typedef struct {
    const nv_measuring_site *site;
    int64_t draws;           /* made so far */
    double *signs;           /* FIXED_PAIRS x p */
    double *growth, *widest; /* p: each scale's limits */
    double *radii;           /* p: of the trust region */
    double *centre, *spread; /* p: a trial mean and scales within it */
    nv_descent descent;
} start;

static void place_pair(const nv_measuring_site *site, const double *centre, const double *spread,
                       const double *signs, double *points)
{
    for (int64_t i = 0; i < site->p; i++) {
        const double offset = spread[i] * signs[i];
        points[i] = centre[i] + offset;
        points[site->p + i] = centre[i] - offset;
    }
}

/* So few draws can make a row look short by chance, so a scale grows quickly only if it keeps
 * growing. Returns whether it has settled. */
static bool rescale(const start *self, int64_t i)
{
    const nv_measuring_site *site = self->site;
    double squares = 0;
    for (const double *g = site->gradients + i; g < site->gradients + 2 * site->p * PAIRS;
         g += 2 * site->p)
        squares += pow(site->scales[i] * (g[0] - g[site->p]) / 2, 2) / PAIRS;
    const double wanted = 1 / sqrt(sqrt(squares));
    const double limit = self->growth[i];
    const double room = self->widest[i] / site->scales[i];
    site->scales[i] *= fmax(fmin(wanted, fmin(limit, room)), 1 / limits.shrinkage);
    self->growth[i] = wanted > limit ? fmin(limit * limit, 1e3) : limits.growth;
    return wanted > 1 / limits.settled && (wanted < limits.settled || room <= limit);
}

/* Returns whether the scales have settled. */
static bool equilibrate(start *self)
{
    const nv_measuring_site *site = self->site;
    const int64_t p = site->p;
    double values[2 * PAIRS];
    for (double *pair = site->points; pair < site->points + 2 * p * PAIRS; pair += 2 * p) {
        nv_site_signs(site, NV_FOR_SCALES, self->draws++, pair);
        place_pair(site, site->mean, site->scales, pair, pair);
    }
    nv_service_evaluate(site->service, 2 * (int64_t)PAIRS, site->points, values, site->gradients);
    if (!nv_all_finite(2 * (int64_t)PAIRS, values) ||
        !nv_all_finite(2 * p * PAIRS, site->gradients)) {
        nv_scale(p, 1 / limits.settled, site->scales);
        return false;
    }
    int64_t unsettled = 0;
    for (int64_t i = 0; i < p; i++) {
        const bool growing = self->growth[i] > limits.growth;
        const double before = site->scales[i];
        const bool settled = rescale(self, i);
        unsettled += !settled && (growing || site->scales[i] < before || self->draws == PAIRS);
    }
    return unsettled == 0;
}

/* The share of its radius that a coordinate has moved, from -1 to 1. */
static double share_moved(const start *self, const double *shift, int64_t i)
{
    return tanh(self->site->scales[i] * shift[i] / self->radii[i]);
}

/* Likewise for its log scale, whose curvature is 2. */
static double share_widened(const start *self, const double *shift, int64_t i)
{
    return tanh(M_SQRT1_2 * shift[self->site->p + i] / limits.reach);
}

/* Near 0, the shift is of the mean in the units of the scales, and then of the log scales. */
static void evaluate(void *context, int64_t count, const double *shift, double *value,
                     double *gradient)
{
    (void)count;
    const start *self = context;
    const nv_measuring_site *site = self->site;
    const int64_t p = site->p;
    double values[2 * FIXED_PAIRS];
    *value = 0;
    for (int64_t i = 0; i < p; i++) {
        const double moved = share_moved(self, shift, i);
        const double widened = share_widened(self, shift, i);
        self->centre[i] = site->mean[i] + self->radii[i] * moved;
        self->spread[i] = site->scales[i] * exp(limits.reach * widened);
        *value -= limits.reach * widened;
        gradient[i] = site->scales[i] * (1 - moved * moved);
        gradient[p + i] = M_SQRT1_2 * (1 - widened * widened);
    }
    for (int64_t s = 0; s < FIXED_PAIRS; s++)
        place_pair(site, self->centre, self->spread, self->signs + s * p, site->points + 2 * s * p);
    nv_service_evaluate(site->service, 2 * (int64_t)FIXED_PAIRS, site->points, values,
                        site->gradients);
    for (int s = 0; s < 2 * FIXED_PAIRS; s++)
        *value += values[s] / (2 * FIXED_PAIRS);
    for (int64_t i = 0; i < p; i++) {
        double even = 0;
        double odd = 0;
        for (int64_t s = 0; s < FIXED_PAIRS; s++) {
            const double *g = site->gradients + 2 * s * p + i;
            even += (g[0] + g[p]) / (2 * FIXED_PAIRS);
            odd += (g[0] - g[p]) * self->signs[s * p + i] / (2 * FIXED_PAIRS);
        }
        gradient[i] *= even;
        gradient[p + i] *= self->spread[i] * odd - 1;
    }
}

/* A radius grows if the coordinate has used it, and the slope has not turned. */
static void move(const start *self, const nv_walker *walker)
{
    for (int64_t i = 0; i < self->site->p; i++) {
        const double share = share_moved(self, walker->point, i);
        const bool held = fabs(share) > 0.5 && share * walker->gradient[i] <= 0;
        self->site->mean[i] += self->radii[i] * share;
        self->site->scales[i] *= exp(limits.reach * share_widened(self, walker->point, i));
        self->radii[i] *= held ? limits.further : fabs(share) > 0.5 ? 0.5 : 1;
    }
}

/* Returns the objective, but for a constant; NaN if it is not finite. */
static double descend(start *self, int64_t steps)
{
    const nv_measuring_site *site = self->site;
    nv_walker *walker = self->descent.walkers;
    double log_volume = 0;
    for (int64_t i = 0; i < site->p; i++) {
        self->radii[i] = fmax(self->radii[i], limits.reach * fmax(site->scales[i], 1));
        log_volume += log(site->scales[i]);
    }
    nv_fill(2 * site->p, 0, walker->point);
    nv_walker_launch(walker);
    nv_descent_advance(&self->descent);
    double mark = walker->value;
    for (int64_t step = 1; step <= steps && walker->active && !isnan(mark); step++) {
        nv_descent_advance(&self->descent);
        if (step % limits.first_steps != 0)
            continue;
        walker->active &= mark == walker->value || mark - walker->value > 0.1 * limits.fall;
        mark = walker->value;
    }
    move(self, walker);
    return walker->value - log_volume;
}

natvi_status nv_find_scales(const nv_measuring_site *site, natvi_error *error)
{
    _Static_assert((int)PAIRS <= (int)NV_PROBES, "the site has room for them");
    nv_arena arena NV_SCOPED = {0};
    const int64_t p = site->p;
    start self = {site,
                  .signs = NV_NEW(&arena, double, FIXED_PAIRS *p),
                  .growth = NV_NEW(&arena, double, p),
                  .widest = NV_NEW(&arena, double, p),
                  .radii = NV_NEW(&arena, double, p),
                  .centre = NV_NEW(&arena, double, p),
                  .spread = NV_NEW(&arena, double, p),
                  .descent = nv_descent_allocate(&arena, 2 * p, 1)};
    NV_TRY(nv_arena_check(&arena, error));
    self.descent.evaluate = evaluate;
    self.descent.context = &self;
    for (int64_t s = 0; s < FIXED_PAIRS; s++)
        nv_site_signs(site, NV_FOR_DESCENT, s, self.signs + s * p);
    nv_fill(p, limits.growth, self.growth);
    nv_axpy(p, limits.widest, site->scales, self.widest);
    double objective = INFINITY;
    bool falling = true;
    for (int64_t round = 1; round <= limits.rounds; round++) {
        bool settled = false;
        for (int pass = 0; pass < limits.passes && !settled; pass++)
            settled = equilibrate(&self);
        if (isnan(objective) || (settled && !falling) || round == limits.rounds)
            break;
        const double before = objective;
        objective = descend(&self, nv_min(limits.steps, limits.first_steps * round));
        falling = before - objective > limits.fall + limits.fall_for_each * (double)p;
    }
    return NATVI_OK;
}
