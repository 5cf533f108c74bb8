/* Exponential natural evolution strategies (xNES; Glasmachers, Schaul, Sun, Wierstra and
 * Schmidhuber 2010). With the covariance's root A = B^-T, points mean + A z_s and utilities u_s:
 *     mean <- mean + A sum_s u_s z_s,   A <- A exp(rate G / 2),   G = sum_s u_s (z_s z_s^T - I).
 * The utilities sum to 0, so I drops out. Another group steps along Proj(G) by its own retraction.
 *
 * Every rank makes all the points, and evaluates its share of them. */
#include "minimize/minimize.h"

#include "family/standard.h"
#include "fit/phases/phases.h"
#include "fit/step/step.h"
#include "minimize/stopping.h"
#include "parallel/collective.h"

#include <gsl/gsl_sort_double.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

enum {
    PATIENCE = 50 /* generations in a row without a finite value */
};

static const double restart_scale = 1e-4; /* of the scales at the start */

typedef struct {
    int64_t count;        /* lambda */
    double *z, *weighted; /* count x p */
    double *values;       /* count; infinite where the model is not finite */
    size_t *order;        /* count: the best first */
    double *utilities;    /* count, in the points' order */
    double *tangents[3];  /* -G, and two to work in */
    double *candidate;    /* a component */
} generation;

int64_t nv_population(int64_t dimension)
{
    return 4 + (int64_t)(3 * log((double)dimension));
}

static int64_t record_size(const nv_family *family, const nv_fit_options *options)
{
    return nv_record_size(family, options) + family->dimension;
}

static natvi_status prepare(nv_fit *fit, natvi_error *error)
{
    if (fit->work)
        return NATVI_OK;
    nv_fit_rest(fit);
    nv_arena *arena = fit->work_arena;
    const int64_t count = fit->options.samples;
    generation made = {.count = count,
                       .z = NV_NEW(arena, double, count * fit->family.dimension),
                       .weighted = NV_NEW(arena, double, count * fit->family.dimension),
                       .values = NV_NEW(arena, double, count),
                       .order = NV_NEW(arena, size_t, count),
                       .utilities = NV_NEW(arena, double, count),
                       .candidate = NV_NEW(arena, double, fit->family.size)};
    for (int i = 0; i < 3; i++)
        made.tangents[i] = NV_NEW(arena, double, fit->family.structure->tangent_size);
    generation *self = fit->work = NV_NEW(arena, generation, 1);
    if (self)
        *self = made;
    return nv_agree(fit->everyone, nv_arena_check(arena, error), error);
}

/* Leaves the points in `weighted`. They go to the model singly, since the last bits of a value can
 * depend on its place in a batch, and so on the ranks. */
static void evaluate(nv_fit *fit, const generation *self, const double *record)
{
    const int64_t p = fit->family.dimension;
    const nv_range share = nv_share(self->count, fit->mixture.grid.ranks, fit->mixture.grid.rank);
    nv_standard_sample(&fit->family, record, nv_fit_stream(fit, NV_RANDOM_FIT, 0), 0, self->count,
                       self->z);
    nv_component_place(&fit->family, record, self->count, self->z, self->weighted);
    nv_fill(self->count, 0, self->values);
    for (int64_t s = share.first; s < share.first + share.count; s++) {
        nv_target_at(&fit->target, 1, self->weighted + s * p, self->values + s, NULL);
        fit->target.pending.rejected += !isfinite(self->values[s]);
        self->values[s] = isfinite(self->values[s]) ? self->values[s] : INFINITY;
    }
    nv_sum(fit->world, self->count, self->values);
}

/* u = max(0, log(lambda / 2 + 1) - log place), scaled to sum to 1, less 1 / lambda. Equal values
 * share their utilities, so a plateau or a forbidden region gives no direction. */
static void rank_points(const generation *self)
{
    const int64_t n = self->count;
    gsl_sort_index(self->order, self->values, 1, (size_t)n);
    double total = 0;
    for (int64_t first = 0, end = 0; first < n; first = end) {
        double sum = 0;
        for (; end < n && self->values[self->order[end]] == self->values[self->order[first]]; end++)
            sum += fmax(0, log(((double)n / 2 + 1) / (double)(end + 1)));
        for (int64_t i = first; i < end; i++)
            self->utilities[self->order[i]] = sum / (double)(end - first);
        total += sum;
    }
    for (int64_t s = 0; s < n; s++)
        self->utilities[s] = self->utilities[s] / total - 1 / (double)n;
}

/* Returns exp(x) - I, in one of the other two arrays. It scales x down, sums Taylor's series by
 * Horner's rule, and squares. */
static double *exponential_less_identity(int64_t p, double *x, double *sum, double *spare)
{
    int squarings = 0;
    double norm = sqrt(nv_dot(p * p, x, x));
    for (; norm > 0.25 && isfinite(norm); squarings++)
        norm /= 2;
    nv_scale(p * p, ldexp(1, -squarings), x);
    int terms = 1;
    double next = norm / 2; /* the first term left out, beside x */
    while (next > 1e-16 && isfinite(next))
        next *= norm / (++terms + 1);
    nv_fill(p * p, 0, sum);
    for (int k = terms; k > -squarings; k--) {
        /* For k > 0, sum <- x (I + sum) / k. Afterwards sum <- sum (2 I + sum). */
        const double *left = k > 0 ? x : sum;
        nv_copy(p * p, left, spare);
        nv_gemm(NV_PLAIN, NV_PLAIN, p, p, p, k > 0 ? 1.0 / k : 1, left, p, sum, p,
                k > 0 ? 1.0 / k : 2, spare, p);
        double *done = spare;
        spare = sum;
        sum = done;
    }
    return sum;
}

static bool is_full(const nv_structure *structure)
{
    return strcmp(structure->spec.name, "full") == 0;
}

/* xNES has 3 / p times the rate of its separable form.
 * A group whose tangent has m numbers for each coordinate takes 1 / m of it. */
static double factor_rate(const nv_fit *fit)
{
    const nv_structure *structure = fit->family.structure;
    const double p = (double)structure->dimension;
    const double separable = (3 + log(p)) / (5 * sqrt(p));
    if (fit->options.step > 0)
        return fit->options.step;
    return separable * (is_full(structure) ? 3 / p : fmin(1, p / (double)structure->tangent_size));
}

/* Under xNES the precision becomes B exp(-rate G) B^T. Its triangular root differs from the
 * published one by a rotation, which leaves the points' distribution as it is. */
static void move(const nv_fit *fit, const generation *self, const double *record)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = structure->dimension;
    double *tangent = self->tangents[0];
    nv_fill(p, 0, self->candidate);
    nv_copy(self->count * p, self->z, self->weighted);
    for (int64_t s = 0; s < self->count; s++) {
        nv_axpy(p, self->utilities[s], self->z + s * p, self->candidate);
        nv_scale(p, -factor_rate(fit) * self->utilities[s], self->weighted + s * p);
    }
    nv_component_place(&fit->family, record, 1, self->candidate, self->candidate);
    nv_fill(structure->tangent_size, 0, tangent);
    structure->ops->add_outer(structure, self->count, self->z, self->weighted, tangent);
    if (!is_full(structure)) {
        structure->ops->retract(structure, record + p, tangent, 1, self->candidate + p);
        return;
    }
    tangent = exponential_less_identity(p, tangent, self->tangents[1], self->tangents[2]);
    structure->ops->advance(structure, record + p, tangent, 1, 1e-12, self->candidate + p);
}

/* Returns the gap from the generation's best value to its median. */
static double keep_best(nv_fit *fit, const generation *self)
{
    const int64_t p = fit->family.dimension;
    const int64_t first = (int64_t)self->order[0];
    const double best = self->values[first];
    if (isfinite(best) && !(fit->state.objective <= best)) {
        fit->state.objective = best;
        nv_copy(p, self->weighted + first * p, nv_minimizer(fit));
    }
    return isfinite(best) ? self->values[self->order[self->count / 2]] - best : INFINITY;
}

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    nv_minimum *minimum = state;
    nv_minimize_statistics *now = statistics;
    NV_TRY(prepare(fit, error));
    const generation *self = fit->work;
    const nv_structure *structure = fit->family.structure;
    double *record = nv_mixture_record(&fit->mixture, 0);
    evaluate(fit, self, record);
    NV_TRY(nv_target_agree(&fit->target, error));
    rank_points(self);
    const double spread = keep_best(fit, self);
    minimum->lost = isfinite(self->values[self->order[0]]) ? 0 : minimum->lost + 1;
    move(fit, self, record);
    nv_copy(fit->family.size, self->candidate, record);
    if (minimum->lost > 0) { /* draw closer to where the model is known to be finite */
        if (isfinite(fit->state.objective))
            nv_copy(structure->dimension, nv_minimizer(fit), record);
        structure->ops->scale(structure, 2, record + structure->dimension);
    }
    /* Unlike processors do not round alike, and the leader's result is the one that counts. */
    nv_broadcast(fit->everyone, 0, fit->mixture.stride, record);
    if (minimum->lost > PATIENCE || !nv_component_is_finite(&fit->family, record))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "at iteration %" PRId64 " the search has no finite points left. The model "
                       "may have no minimum; try another fit.init, or a smaller fit.step",
                       fit->state.iteration + 1);
    *now = nv_minimize_record(fit, spread, factor_rate(fit), "spread");
    now->may_restart = !is_full(structure);
    return NATVI_OK;
}

static natvi_status restart(nv_fit *fit, void *state, const void *statistics, nv_decision decision,
                            natvi_error *error)
{
    (void)state, (void)statistics, (void)error;
    const nv_structure *structure = fit->family.structure;
    const int64_t p = structure->dimension;
    double *record = fit->mixture.records;
    if (decision != NV_RESTART)
        return NATVI_OK;
    for (int64_t i = 0; i < p; i++)
        record[i] = 1 / (restart_scale * fit->options.start_scale[i]);
    structure->ops->set_diagonal(structure, record, record + p);
    nv_copy(p, nv_minimizer(fit), record);
    return NATVI_OK;
}

static const nv_phase evolve = {.name = "evolve",
                                .iterates = true,
                                .state = &nv_minimum_layout,
                                .statistics_size = sizeof(nv_minimize_statistics),
                                .step = step,
                                .decide = nv_minimize_decide,
                                .act = restart};

const nv_procedure nv_evolution_procedure = {"minimize by evolution", record_size,
                                             .phases = NV_PHASES(&nv_start_phase, &evolve)};
