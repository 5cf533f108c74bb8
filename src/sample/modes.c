/* A walker stops as soon as it is at a known mode, or no ridge separates it from one, so only the
 * first to reach a basin pay for the whole descent. In a hierarchy l itself leads far from any
 * mass, down a funnel or along a curved valley. There, walkers descend a smoothed l after their
 * first lap.
 *
 * Where ranks outnumber a wave's starts, several waves run at once. Those after one that changes
 * the modes are thrown away and run again, so the outcome does not depend on the ranks. */
#include "sample/modes.h"

#include "parallel/collective.h"
#include "sample/laplace.h"

#include <math.h>

enum {
    WAVE = 16,
    LAP = 30,     /* evaluations between looks for ridges */
    HORIZON = 20, /* laps: a walker is slow if, at its pace, so many would leave it without mass */
    LAST_HORIZON = 200, /* likewise on l itself, where a heavy tail lets it gather pace */
    MOST_MODES = 256,
    MOST_NUMBERS = 1 << 25, /* in the walkers of a wave, and in the modes */
    PROBES = 5,
    LIGHT = -2 /* in place of a basin */
};

/* The columns of `ends`. */
enum {
    HEIGHT,
    LOWEST,
    HOLDER,
    EVALUATIONS,
    ENDING,
    ENDS
};

enum {
    AT_REST,
    WITH_MASS, /* by the smoothed l, which bounds it from below */
    TOO_SLOW,
    CUT_OFF
};

static const double little_mass = 5;       /* nats below the fit's */
static const double ridge = 1;             /* nats: chains cross a lower one with ease */
static const double least_progress = 0.01; /* nats in a lap */
static const double wall = 1e3;            /* nats for each parameter, above the first mode */
static const double difference = 1e-5;     /* whitened, for a model without a gradient */

static const double *reference(const nv_modes *self)
{
    return self->reference;
}

/* Descents that are whitened by one mode's loadings overshoot along them, where only that mode is
 * wide, and so fall into it. L-BFGS learns a few directions as quickly without them. */
static void choose_reference(nv_arena *arena, nv_modes *self)
{
    const nv_family *family = &self->metric.family;
    self->reference = nv_metric_component(&self->metric, self->metric.heaviest);
    if (family->structure->spec.name != nv_loadings_name)
        return;
    double *plain = NV_NEW(arena, double, family->size);
    nv_copy(plain ? 2 * family->dimension : 0, self->reference, plain);
    self->reference = plain;
}

static void place(const nv_modes *self, int64_t count, const double *z, double *points)
{
    nv_component_place(&self->metric.family, reference(self), count, z, points);
}

static void difference_values(const nv_modes *self, const double *z, double value, double *gradient)
{
    const int64_t p = self->metric.dimension;
    for (int64_t first = 0; first < p; first += self->capacity) {
        const int64_t count = nv_min(self->capacity, p - first);
        for (int64_t i = 0; i < count; i++) {
            nv_copy(p, z, self->probes + i * p);
            self->probes[i * p + first + i] += difference;
        }
        place(self, count, self->probes, self->probes);
        nv_metric_evaluate(&self->metric, count, self->probes, gradient + first, NULL);
    }
    for (int64_t i = 0; i < p; i++)
        gradient[i] = (gradient[i] - value) / difference;
}

/* Above this, walkers descend the logarithm of l. On an exponential wall, such as a log scale's,
 * a quasi-Newton step would only halve it. */
static double wall_height(const nv_modes *self)
{
    return self->count > 0 ? wall * (double)self->metric.dimension : INFINITY;
}

static void flatten(const nv_modes *self, int64_t size, double *value, double *gradient)
{
    const double height = wall_height(self);
    const double excess = self->count > 0 ? (*value - self->values[0]) / height : 0;
    if (!(excess > 1))
        return;
    *value = self->values[0] + height * (1 + log(excess));
    nv_scale(size, 1 / excess, gradient);
}

/* The objective at a walker. */
static double unflatten(const nv_modes *self, double value)
{
    const double height = wall_height(self);
    const double excess = self->count > 0 ? (value - self->values[0]) / height : 0;
    return excess > 1 ? self->values[0] + height * exp(excess - 1) : value;
}

static void evaluate(void *context, int64_t count, const double *z, double *values,
                     double *gradients)
{
    const nv_modes *self = context;
    const int64_t p = self->metric.dimension;
    const bool smooth = self->metric.smooth;
    place(self, count, z, self->work);
    nv_metric_evaluate(&self->metric, count, self->work, values, smooth ? gradients : NULL);
    if (smooth)
        nv_component_act(&self->metric.family, reference(self), NV_B_INVERSE, count, gradients);
    for (int64_t s = 0; s < count && !smooth; s++)
        if (isfinite(values[s]))
            difference_values(self, z + s * p, values[s], gradients + s * p);
    for (int64_t s = 0; s < count; s++)
        flatten(self, p, values + s, gradients + s * p);
}

static void evaluate_smoothed(void *context, int64_t count, const double *z, double *values,
                              double *gradients)
{
    const nv_modes *self = context;
    const int64_t size = self->metric.dimension + 1;
    for (int64_t s = 0; s < count; s++) {
        values[s] = nv_smoothed(&self->smoothing, z + s * size, gradients + s * size);
        flatten(self, size, values + s, gradients + s * size);
    }
}

static bool is_smoothed(const nv_modes *self)
{
    return self->descent.evaluate == evaluate_smoothed;
}

static int64_t evaluations_in_a_step(const nv_modes *self)
{
    return is_smoothed(self) ? 2 : 1;
}

natvi_status nv_modes_create(nv_arena *arena, const nv_mixture *mixture, nv_target *target,
                             nv_modes **modes, natvi_error *error)
{
    nv_modes *self = NV_NEW(arena, nv_modes, 1);
    NV_TRY(nv_agree(target->everyone, nv_arena_check(arena, error), error));
    NV_TRY(nv_metric_create(arena, mixture, target, &self->metric, error));
    const int64_t p = self->metric.dimension;
    choose_reference(arena, self);
    self->capacity = nv_max(mixture->count + PROBES, nv_min(MOST_MODES, MOST_NUMBERS / p));
    self->points = NV_NEW(arena, double, self->capacity *p);
    self->values = NV_NEW(arena, double, self->capacity);
    self->wave = nv_max(2, nv_min(WAVE, MOST_NUMBERS / (NV_WALKER_VECTORS * p)));
    self->width = self->wave * nv_max(1, mixture->grid.ranks / self->wave);
    self->mine = nv_share(self->width, mixture->grid.ranks, mixture->grid.rank);
    self->descent = nv_descent_allocate(arena, p + 1, self->mine.count);
    self->descent.context = self;
    self->ends = NV_NEW(arena, double, ENDS * self->width);
    self->marks = NV_NEW(arena, double, self->mine.count);
    self->paces = NV_NEW(arena, double, self->mine.count);
    self->whitened = NV_NEW(arena, double, self->capacity *p);
    self->probes = NV_NEW(arena, double, self->capacity *p);
    self->probe_values = NV_NEW(arena, double, self->capacity);
    self->work = NV_NEW(arena, double, (self->mine.count + 1) * p);
    self->smoothing = nv_smoothing_allocate(arena, &self->metric, reference(self));
    if (self->metric.smooth && !target->shares_points)
        self->weighing = NV_NEW(arena, double, nv_laplace_work(p));
    *modes = self;
    return nv_agree(target->everyone, nv_arena_check(arena, error), error);
}

static void between(int64_t p, const double *a, const double *b, double share, double *point)
{
    for (int64_t i = 0; i < p; i++)
        point[i] = a[i] + share * (b[i] - a[i]);
}

static bool is_connected(const nv_modes *self, const double *point, double value, int64_t m)
{
    static const double shares[PROBES] = {0.02, 0.1, 0.25, 0.75, 0.95};
    const int64_t p = self->metric.dimension;
    double values[PROBES];
    for (int i = 0; i < PROBES; i++)
        between(p, point, self->points + m * p, shares[i], self->probes + i * p);
    nv_metric_evaluate(&self->metric, PROBES, self->probes, values, NULL);
    for (int i = 0; i < PROBES; i++)
        if (!(values[i] < fmax(value, self->values[m]) + ridge))
            return false;
    return true;
}

/* A known mode that no ridge separates from the point, or -1. Midpoints rule most of them out. */
static int64_t basin_of(const nv_modes *self, const double *point, double value)
{
    const int64_t p = self->metric.dimension;
    for (int64_t m = 0; m < self->count; m++)
        between(p, point, self->points + m * p, 0.5, self->probes + m * p);
    nv_metric_evaluate(&self->metric, self->count, self->probes, self->probe_values, NULL);
    for (int64_t m = 0; m < self->count; m++)
        if (self->probe_values[m] < fmax(value, self->values[m]) + ridge &&
            is_connected(self, point, value, m))
            return m;
    return -1;
}

/* Within a standard deviation of q, where the fit and its checks see whatever there is. */
static bool is_at_a_mode(const nv_modes *self, const double *z)
{
    const int64_t p = self->metric.dimension;
    for (const double *mode = self->whitened; mode < self->whitened + self->count * p; mode += p) {
        double squares = 0;
        for (int64_t i = 0; i < p && squares < 1; i++)
            squares += (z[i] - mode[i]) * (z[i] - mode[i]);
        if (squares < 1)
            return true;
    }
    return false;
}

/* Whether places can be judged by their mass beside the fit's. */
static bool weighs(const nv_modes *self)
{
    return self->fitted && self->weighing;
}

/* To hold any mass, a mode this far below the best would have to be 150 times as wide in every
 * direction. Rugged models have hundreds of them. A mean may have descended into a neck, whose
 * height says nothing of the mass that the fit has found. */
static double highest_worth_keeping(const nv_modes *self)
{
    double best = INFINITY;
    for (int64_t m = 0; m < self->count; m++)
        best = fmin(best, m < self->covered && weighs(self) ? fmax(self->values[m], self->at_mean)
                                                            : self->values[m]);
    return best + 10 + 5 * (double)self->metric.dimension;
}

int64_t nv_modes_with_mass(const nv_modes *self)
{
    const double highest = highest_worth_keeping(self);
    int64_t count = 0;
    for (int64_t m = 0; m < self->count; m++)
        count += self->values[m] <= highest;
    return count;
}

/* Turns a standard normal point into one that is scattered as the known modes are. At that scale
 * even a narrow mode has a fair basin. */
static void scatter_like_modes(const nv_modes *self, double *z)
{
    const int64_t p = self->metric.dimension;
    double *middle = self->work;
    double squares = 0;
    nv_fill(p, 0, middle);
    for (int64_t m = 0; m < self->count; m++)
        nv_axpy(p, 1 / (double)self->count, self->whitened + m * p, middle);
    for (int64_t m = 0; m < self->count; m++)
        for (int64_t i = 0; i < p; i++)
            squares += pow(self->whitened[m * p + i] - middle[i], 2);
    nv_scale(p, sqrt(squares / (double)((self->count - 1) * p)), z);
    nv_axpy(p, 1, middle, z);
}

/* Where the prior is not known, a bounded parameter is spread over its whole range, since 1.7 is
 * about the logistic distribution's scale; and a free one by 1 to 30. */
static void scatter_like_prior(const nv_modes *self, double fraction, double *z)
{
    const nv_layout *layout = &self->metric.model->layout;
    for (const nv_variable *v = layout->variables; v < layout->variables + layout->variable_count;
         v++) {
        const bool free = v->transform == NV_IDENTITY;
        const double spread = free ? pow(30, fraction) : 1.7;
        for (int64_t i = v->offset; i < v->offset + v->count; i++)
            z[i] = self->prior_mean ? self->prior_mean[i] + self->prior_scale[i] * z[i]
                                    : spread * z[i];
    }
    nv_component_whiten(&self->metric.family, reference(self), 1, z, z);
}

/* The kinds of start take turns, and their spreads cover their range evenly, by the golden ratio.
 */
static void launch(const nv_modes *self, int64_t start, nv_walker *walker)
{
    const int64_t p = self->metric.dimension;
    const double fraction = fmod((double)start * (sqrt(5) - 1) / 2, 1);
    const int64_t kind = start % (self->count > 2 ? 4 : 2);
    nv_stream stream = self->stream;
    stream.component = start;
    nv_random_normals(stream, 0, p, walker->point);
    if (start < self->metric.count)
        nv_component_whiten(&self->metric.family, reference(self), 1,
                            nv_metric_component(&self->metric, start), walker->point);
    else if (kind == 0)
        nv_scale(p, 3 * pow(1000, fraction), walker->point);
    else if (kind == 1)
        scatter_like_prior(self, fraction, walker->point);
    else
        scatter_like_modes(self, walker->point);
    walker->dimension = p;
    nv_walker_launch(walker);
}

/* Nats of mass below the fit's, at which a place has none. Its estimates are rough. */
static double margin(const nv_modes *self)
{
    return 20 + (double)self->metric.dimension / 2;
}

static void begin_smoothing(nv_modes *self)
{
    self->descent.evaluate = evaluate_smoothed;
    for (nv_walker *w = self->descent.walkers; w < self->descent.walkers + self->mine.count; w++) {
        w->active &= !isnan(w->value);
        if (!w->active)
            continue;
        nv_smoothing_start(&self->smoothing, unflatten(self, w->value), w->point);
        w->dimension = self->metric.dimension + 1;
        nv_walker_launch(w);
    }
}

static double *end_of(const nv_modes *self, int64_t i)
{
    return self->ends + ENDS * (self->mine.first + i);
}

/* Whether walker i should go on, after `done` evaluations. The smoothed l of the fit itself is
 * about p / 2 above l at its mean. */
static bool goes_on(const nv_modes *self, int64_t i, int64_t done)
{
    const nv_walker *walker = &self->descent.walkers[i];
    const double fall = self->marks[i] - walker->value;
    const double gap =
        walker->value - self->at_mean - (double)self->metric.dimension / 2 - margin(self);
    double *pace = self->paces + i;
    *pace = done > 3 * (int64_t)LAP ? (*pace + fall) / 2 : fall;
    const bool rests = !walker->active || !(fall > least_progress);
    const bool slow = is_smoothed(self) && done > 3 * (int64_t)LAP && HORIZON * *pace < gap;
    const bool stuck = self->descends_again && LAST_HORIZON * *pace < gap;
    end_of(self, i)[ENDING] = rests ? AT_REST : slow || stuck ? TOO_SLOW : CUT_OFF;
    if (is_smoothed(self) && gap < 0)
        end_of(self, i)[ENDING] = WITH_MASS;
    return !rests && !slow && done < evaluations_in_a_step(self) * self->most_steps;
}

/* One that has joined a known mode loses its value. High above the modes there is no ridge to see,
 * whichever basin a walker is in. */
static void review(const nv_modes *self, int64_t i, int64_t done)
{
    nv_walker *walker = &self->descent.walkers[i];
    double *height = end_of(self, i) + HEIGHT;
    walker->active = goes_on(self, i, done);
    place(self, 1, walker->point, self->work);
    *height = unflatten(self, walker->value);
    if (is_smoothed(self))
        nv_metric_evaluate(&self->metric, 1, self->work, height, NULL);
    end_of(self, i)[LOWEST] = done > LAP ? fmin(end_of(self, i)[LOWEST], *height) : *height;
    if ((!walker->active || *height <= highest_worth_keeping(self)) &&
        basin_of(self, self->work, *height) >= 0) {
        walker->active = false;
        walker->value = NAN;
    }
}

/* Returns whether any walker goes on. */
static bool run_lap(nv_modes *self, int64_t lap)
{
    nv_walker *walkers = self->descent.walkers;
    const int64_t each = evaluations_in_a_step(self);
    for (int64_t i = 0; i < self->mine.count; i++)
        self->marks[i] = walkers[i].active ? fmin(walkers[i].value, INFINITY) : NAN;
    for (int64_t done = 0, active = 1; done < LAP && active > 0; done += each) {
        for (int64_t i = 0; i < self->mine.count; i++) {
            end_of(self, i)[EVALUATIONS] += (double)(walkers[i].active * each);
            if (walkers[i].active && !isnan(walkers[i].value) &&
                is_at_a_mode(self, walkers[i].point)) {
                walkers[i].active = false;
                walkers[i].value = NAN;
            }
        }
        active = nv_descent_advance(&self->descent);
    }
    bool going = false;
    for (int64_t i = 0; i < self->mine.count; i++) {
        if (isnan(self->marks[i]) || isnan(walkers[i].value))
            walkers[i].active = false;
        else
            review(self, i, (lap + 1) * LAP);
        going |= walkers[i].active;
    }
    return going;
}

/* The smoothing does not follow a heavy tail down to its peak, but stays where it is wide. So
 * walkers that it leaves in such places descend l again. */
static void end_smoothing(nv_modes *self)
{
    self->descends_again = true;
    self->descent.evaluate = evaluate;
    for (int64_t i = 0; i < self->mine.count; i++) {
        nv_walker *walker = &self->descent.walkers[i];
        if (isnan(walker->value) || walker->dimension == self->metric.dimension ||
            end_of(self, i)[ENDING] == WITH_MASS ||
            nv_smoothing_size(&self->smoothing, walker->point) < 1)
            continue;
        walker->dimension = self->metric.dimension;
        nv_walker_launch(walker);
    }
}

static natvi_status run_laps(nv_modes *self, bool smooths, nv_interrupt interrupt,
                             natvi_error *error)
{
    bool going = true;
    for (int64_t lap = 0; nv_any(self->metric.target->world, going); lap++) {
        NV_TRY(nv_check_interrupt(interrupt, error));
        if (lap == 1 && smooths)
            begin_smoothing(self);
        going = going && run_lap(self, lap);
    }
    return NATVI_OK;
}

static natvi_status descend(nv_modes *self, int64_t first, int64_t count, nv_interrupt interrupt,
                            natvi_error *error)
{
    MPI_Comm world = self->metric.target->world;
    nv_walker *walkers = self->descent.walkers;
    int rank = 0;
    MPI_Comm_rank(world, &rank);
    nv_component_whiten(&self->metric.family, reference(self), self->count, self->points,
                        self->whitened);
    nv_fill(ENDS * self->width, 0, self->ends);
    for (int64_t i = 0; i < self->mine.count; i++) {
        walkers[i].active = false;
        walkers[i].value = NAN;
        if (self->mine.first + i < count)
            launch(self, first + self->mine.first + i, &walkers[i]);
    }
    self->descent.evaluate = evaluate;
    self->descends_again = false;
    NV_TRY(run_laps(self, weighs(self) && self->smooths, interrupt, error));
    if (is_smoothed(self)) {
        end_smoothing(self);
        NV_TRY(run_laps(self, false, interrupt, error));
    }
    for (int64_t i = 0; i < self->mine.count; i++) {
        double *end = end_of(self, i);
        const bool held = isfinite(walkers[i].value) && isfinite(end[HEIGHT]);
        end[HEIGHT] = held ? end[HEIGHT] : 0;
        end[LOWEST] = held ? end[LOWEST] : 0;
        end[HOLDER] = held ? 1 + rank : 0;
    }
    nv_sum(world, ENDS * count, self->ends);
    return NATVI_OK;
}

static void drop_shallow_modes(nv_modes *self)
{
    const int64_t p = self->metric.dimension;
    const double highest = highest_worth_keeping(self);
    int64_t kept = self->covered;
    for (int64_t m = kept; m < self->count; m++) {
        if (self->values[m] > highest)
            continue;
        nv_copy(p, self->points + m * p, self->points + kept * p);
        self->values[kept++] = self->values[m];
    }
    self->count = kept;
}

static double volume_of(const nv_modes *self, const double *point)
{
    return nv_laplace_volume(&self->metric, point, self->smoothing.signs, self->weighing);
}

/* The neck of a funnel is a mode that may be far higher than the fit's, and yet too narrow to hold
 * any mass. A walker that was cut off is taken to be on its way to the fit's height, at least. The
 * smoothing may have taken one off a sharp peak, so its lowest l counts. */
static bool is_light(const nv_modes *self, const double *point, const double *end)
{
    if (!weighs(self) || !isfinite(self->at_mean) || end[ENDING] == WITH_MASS)
        return false;
    const double rise = self->at_mean - end[LOWEST];
    const double mass = volume_of(self, point) + (end[ENDING] == CUT_OFF ? fmax(rise, 0) : rise);
    if (!(mass < -margin(self)) || self->smooths || self->covered == 0)
        return mass < -margin(self);
    /* Heavy tails make every peak look light, the fit's own too. */
    return mass < volume_of(self, self->points) + self->at_mean - self->values[0] - margin(self);
}

/* Collective. Sets `work` to where a walker stopped, given the rank that holds it. */
static void share_end(const nv_modes *self, int64_t walker, int holder)
{
    MPI_Comm world = self->metric.target->world;
    int rank = 0;
    MPI_Comm_rank(world, &rank);
    if (holder == rank)
        place(self, 1, self->descent.walkers[walker - self->mine.first].point, self->work);
    nv_broadcast(world, holder, self->metric.dimension, self->work);
}

/* Collective. Whether l has led the first mean far down, to a place without the fit's mass. Where
 * it has not, its peaks are the modes, and the smoothing would only pass over them. */
static bool leads_from_mass(const nv_modes *self)
{
    const double rise = self->at_mean - self->ends[HEIGHT];
    if (!weighs(self) || self->ends[HOLDER] == 0 || !(rise > 2 * ridge))
        return false;
    share_end(self, 0, (int)self->ends[HOLDER] - 1);
    const bool light = self->mine.first == 0 && self->mine.count > 0 &&
                       rise + volume_of(self, self->work) < -little_mass;
    return nv_any(self->metric.target->world, light);
}

/* Takes in where one walker stopped, and returns whether that changed the modes. */
static bool collect(nv_modes *self, int64_t walker, bool covered, nv_wave_result *result)
{
    MPI_Comm world = self->metric.target->world;
    const int64_t p = self->metric.dimension;
    const double *end = self->ends + ENDS * walker;
    const int holder = (int)end[HOLDER] - 1;
    const bool shallow = holder >= 0 && !covered && end[HEIGHT] > highest_worth_keeping(self);
    int rank = 0;
    MPI_Comm_rank(world, &rank);
    result->evaluations += (int64_t)end[EVALUATIONS] * (self->metric.smooth ? 1 : 1 + p);
    result->shallow += shallow && end[ENDING] != TOO_SLOW;
    if (holder < 0 || self->count == self->capacity || shallow)
        return false;
    share_end(self, walker, holder);
    int64_t basin = rank == 0 ? basin_of(self, self->work, end[HEIGHT]) : 0;
    if (basin < 0 && !covered && is_light(self, self->work, end))
        basin = LIGHT;
    MPI_Bcast(&basin, 1, MPI_INT64_T, 0, world);
    result->shallow += basin == LIGHT && end[ENDING] == AT_REST && end[HEIGHT] > self->at_mean;
    if (basin == LIGHT || (basin >= 0 && self->values[basin] <= end[HEIGHT]))
        return false;
    basin = basin >= 0 ? basin : self->count++;
    self->covered = covered ? self->count : self->covered;
    nv_copy(p, self->work, self->points + basin * p);
    self->values[basin] = end[HEIGHT];
    drop_shallow_modes(self);
    return true;
}

natvi_status nv_modes_search(nv_modes *self, int64_t first, int64_t count, nv_interrupt interrupt,
                             nv_wave_result *result, natvi_error *error)
{
    nv_target *target = self->metric.target;
    const bool means = first < self->metric.count;
    count = means ? nv_min(self->metric.count - first, self->wave)
                  : nv_min((count + self->wave - 1) / self->wave * self->wave, self->width);
    nv_smoothing_draw(&self->smoothing, self->stream);
    if (weighs(self)) {
        /* Once for each wave, so that the count does not depend on the ranks. */
        if (self->mine.count > 0 && self->mine.first % self->wave == 0)
            nv_metric_evaluate(&self->metric, 1, reference(self), &self->at_mean, NULL);
        nv_broadcast(target->world, 0, 1, &self->at_mean);
    }
    self->smooths &= first > 0;
    NV_TRY(descend(self, first, count, interrupt, error));
    if (first == 0 && leads_from_mass(self)) {
        self->smooths = true;
        NV_TRY(descend(self, first, count, interrupt, error));
    }
    *result = (nv_wave_result){0};
    for (bool changed = false;
         result->starts < count && !(changed && result->starts % self->wave == 0);)
        changed |= collect(self, result->starts++, means, result);
    if (self->mine.first >= result->starts)
        target->pending = (nv_evaluations){0}; /* they count when the wave is run again */
    return nv_target_agree(target, error);
}

void nv_modes_sort(const nv_modes *self)
{
    const int64_t p = self->metric.dimension;
    for (int64_t m = 0; m < self->count; m++) {
        int64_t best = m;
        for (int64_t other = m; other < self->count; other++)
            best = self->values[other] < self->values[best] ? other : best;
        const double value = self->values[best];
        self->values[best] = self->values[m];
        self->values[m] = value;
        nv_copy(p, self->points + best * p, self->work);
        nv_copy(p, self->points + m * p, self->points + best * p);
        nv_copy(p, self->work, self->points + m * p);
    }
}
