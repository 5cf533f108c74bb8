/* The search for other modes, in every run whose model may have some. It ends when it has gone
 * several times as long without a discovery as it took to make the last. Each new mode then gets a
 * component, and the fit finds its weight. */
#include "fit/phases/search.h"

#include "family/mixture.h"
#include "family/shape.h"
#include "fit/estimate/estimator.h"
#include "fit/phases/budget.h"
#include "fit/phases/converge.h"
#include "fit/phases/phases.h"
#include "fit/phases/place.h"
#include "fit/phases/regroup.h"
#include "fit/step/geometry.h"
#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>

static const struct {
    int64_t fewest; /* starts: half come from the prior, whose mode is the usual one to be missed */
    int64_t unknown; /* where the prior is not known; and up to `thorough`, within this many */
    double evaluations;
    int64_t thorough; /* for each minimum besides the first: such a model may have any number */
    double thorough_budget; /* operations, for that */
    double rugged_share;    /* of the starts: with so many, minima without mass count in full */
    int64_t for_each_mode, most;     /* starts, whatever they cost */
    int64_t least_steps, most_steps; /* of a descent: fewer seldom reach a basin's floor */
    double budget_share;             /* the rest is for chains */
} limits = {.fewest = 16,
            .unknown = 32,
            .evaluations = 1500,
            .thorough = 128,
            .thorough_budget = 1e10,
            .rugged_share = 0.25,
            .for_each_mode = 32,
            .most = 8192,
            .least_steps = 60,
            .most_steps = 900,
            .budget_share = 0.5};

static natvi_status prepare(nv_fit *fit, natvi_error *error)
{
    nv_modes *modes = fit->work;
    if (!modes)
        NV_TRY(nv_modes_create(fit->work_arena, &fit->mixture, &fit->target, &modes, error));
    modes->stream = nv_fit_stream(fit, NV_RANDOM_SEARCH, 0);
    modes->prior_mean = modes->metric.model->prior_mean;
    modes->prior_scale = modes->metric.model->prior_scale;
    modes->fitted = fit->state.iteration > 0;
    fit->work = modes;
    return NATVI_OK;
}

static natvi_status list_arrays(nv_fit *fit, void *state, nv_state_array *arrays,
                                natvi_error *error)
{
    const nv_range all = {0, ((nv_mode_search *)state)->modes};
    if (all.count == 0)
        return NATVI_OK;
    NV_TRY(prepare(fit, error));
    const nv_modes *modes = fit->work;
    arrays[0] = (nv_state_array){"mode_points", all.count, modes->metric.dimension,
                                 modes->points, all,       nv_fit_leads(fit)};
    arrays[1] =
        (nv_state_array){"mode_values", all.count, 1, modes->values, all, nv_fit_leads(fit)};
    return NATVI_OK;
}

/* A fixed step, or a fixed count of iterations on a given count of components, is spent on just the
 * components that it began with. */
static bool can_add_components(const nv_fit *fit)
{
    const nv_fit_options *options = &fit->options;
    const bool adapts =
        nv_stage_of(fit).automatic && (options->iterations == 0 || options->components == 0);
    return (adapts || fit->state.iteration == 0) && !options->estimator->at_mean &&
           options->geometry != &nv_factor_geometry;
}

/* A fixed count of iterations makes no claim to be the posterior, unless chains finish it. */
static bool begin(nv_fit *fit, void *state)
{
    const nv_fit_options *options = &fit->options;
    if (fit->state.iteration == 0)
        return !((nv_mode_search *)state)->done;
    return !((nv_mode_search *)state)->done && !fit->model->unimodal &&
           fit->family.structure->ops &&
           (options->iterations == 0 || options->refine == NV_REFINE_ALWAYS ||
            (options->components == 0 && nv_stage_of(fit).automatic));
}

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    const nv_mode_search *self = state;
    const nv_model *model = nv_metric_model(fit->model);
    nv_wave *wave = statistics;
    *wave = (nv_wave){.first = self->starts < fit->mixture.count,
                      .addable = can_add_components(fit),
                      .from_prior = model->prior_mean != NULL,
                      .budget = limits.budget_share * nv_evaluation_budget(fit),
                      .cost = nv_evaluation_cost(fit)};
    const double each =
        nv_uses_gradient(&fit->target, model) ? 1 : 1 + (double)model->layout.dimension;
    const double steps = wave->budget / (each * (double)(limits.fewest + fit->mixture.count));
    if (fit->model->unimodal || steps < (double)limits.least_steps) {
        wave->modes = self->modes;
        wave->covered = self->covered;
        return NATVI_OK;
    }
    NV_TRY(prepare(fit, error));
    nv_modes *modes = fit->work;
    modes->count = self->modes;
    modes->covered = self->covered;
    modes->smooths = self->smooths;
    modes->most_steps = (int64_t)fmin(steps, (double)limits.most_steps);
    NV_TRY(nv_modes_search(modes, self->starts, self->goal - self->starts, fit->interrupt,
                           &wave->result, error));
    wave->modes = modes->count;
    wave->covered = modes->covered;
    wave->smooths = modes->smooths;
    wave->full = modes->count == modes->capacity;
    return NATVI_OK;
}

/* A model that has shown several minima gets more starts, if they are cheap. Those without mass
 * count as far as starts end in them, which is about the chance that the next finds a new one. */
static int64_t starts_wanted(const nv_mode_search *self, const nv_wave *wave)
{
    if (wave->first)
        return self->starts + (wave->from_prior ? limits.fewest : limits.unknown);
    const double each = (double)self->evaluations / (double)self->starts;
    const double rugged =
        fmin((double)self->shallow / (limits.rugged_share * (double)self->starts), 1);
    const double others = (double)(wave->modes - 1) + (wave->from_prior ? 0 : rugged);
    const double thorough =
        fmin((double)limits.thorough * (others + (wave->from_prior ? 0 : fmin(others, 1))),
             limits.thorough_budget / (each * wave->cost));
    const double cheap =
        wave->from_prior ? 0 : fmin(limits.evaluations / each, (double)limits.thorough);
    int64_t wanted = nv_max(self->goal, (int64_t)fmax(thorough, cheap));
    if (wave->modes > self->modes)
        wanted = nv_max(wanted, nv_max(3 * self->starts, limits.for_each_mode * wave->modes));
    return nv_min(wanted, limits.most);
}

static nv_decision decide(void *state, const void *statistics)
{
    nv_mode_search *self = state;
    const nv_wave *wave = statistics;
    self->starts += wave->result.starts;
    self->shallow += wave->result.shallow;
    self->evaluations += wave->result.evaluations;
    if (wave->result.starts > 0)
        self->goal = starts_wanted(self, wave);
    self->modes = wave->modes;
    self->covered = wave->covered;
    self->smooths = wave->smooths;
    self->done = wave->result.starts == 0 || self->starts >= self->goal || wave->full ||
                 (double)self->evaluations >= wave->budget;
    if (!self->done)
        return NV_RUNNING;
    return wave->addable && self->modes > self->covered ? NV_RESTART : NV_NEXT;
}

/* A lone component stands for the mode that its mean descends to, unless it straddles several. */
static int64_t first_new_mode(nv_fit *fit, const nv_modes *modes)
{
    double value = 0;
    if (fit->mixture.count > 1)
        return modes->covered;
    nv_metric_evaluate(&modes->metric, 1, modes->metric.components, &value, NULL);
    const bool typical = value - modes->values[0] < (double)modes->metric.dimension;
    return nv_any(fit->world, typical) ? modes->covered : 0;
}

/* A mode that the smoothed descent left beside a prior's narrow peak takes the peak's place and
 * width. A component that began far wider would slide off it. */
static void settle_on_peaks(const nv_model *model, const double *usual, double *mode,
                            double *scales)
{
    for (int64_t i = 0; i < model->layout.dimension; i++) {
        const bool peaked =
            model->prior_mean &&
            fmax(model->prior_scale[i], fabs(mode[i] - model->prior_mean[i])) < usual[i] / 10;
        mode[i] = peaked ? model->prior_mean[i] : mode[i];
        scales[i] = peaked ? model->prior_scale[i] : usual[i];
    }
}

/* `points` is of the whole model, and `work` is 3 p. */
static natvi_status add_components(nv_fit *fit, int64_t count, double *points, double *work,
                                   natvi_error *error)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = fit->family.dimension;
    const nv_mixture old = fit->mixture;
    double *scales = work + 2 * p;
    structure->ops->variances(structure, nv_mixture_broadcast(&old, nv_mixture_heaviest(&old)) + p,
                              scales);
    for (int64_t i = 0; i < p; i++)
        scales[i] = sqrt(scales[i]);
    NV_TRY(nv_fit_reshape(fit, old.count + count, error));
    for (int64_t k = 0; k < old.count; k++) {
        double *record = nv_mixture_record(&old, k);
        if (record)
            nv_rest_shape(&fit->family, record);
        nv_exchange_record(&old, k, record, &fit->mixture, k);
        fit->mixture.log_weights[k] = old.log_weights[k] + log((double)old.count);
    }
    for (int64_t k = 0; k < count; k++) {
        double *record = nv_mixture_record(&fit->mixture, old.count + k);
        settle_on_peaks(fit->model, scales, points + k * p, work);
        if (record)
            nv_place_component(fit, points + k * p, work, record, work);
    }
    fit->state.shaped = false;
    fit->state.unmeasured = count;
    /* The newcomers are far from needing many draws. */
    ((nv_stopping *)nv_fit_state_of(fit, &nv_stopping_layout))->samples = 0;
    return nv_begin_stage(fit, error);
}

static void report(const nv_fit *fit, const nv_mode_search *self, const nv_wave *wave)
{
    const int64_t found = self->modes > 1 ? nv_modes_with_mass(fit->work) : 1;
    if (self->starts > 0)
        nv_note(fit->log, "found %" PRId64 " mode%s from %" PRId64 " dispersed starts", found,
                nv_plural(found), self->starts);
    if (wave->full)
        nv_warn(fit->log,
                "the search for modes ended at its limit of %" PRId64
                ", so others may be left out. If "
                "they are copies of one another, order or constrain the parameters",
                self->modes);
    else if (!fit->model->unimodal && (self->starts == 0 || self->starts < self->goal))
        nv_warn(
            fit->log,
            "the search for other modes was %s, since the model is costly, so a distant one may be "
            "missing. Raise output.max_evaluations from %.0f, and run again with --force",
            self->starts == 0 ? "skipped" : "cut short", nv_evaluation_budget(fit));
    if (fit->state.iteration > 0 && !wave->addable && self->modes > nv_max(self->covered, 1))
        nv_warn(fit->log,
                "the posterior has another mode, which this method leaves out; remove fit.step, "
                "fit.iterations, fit.estimator, fit.method and family.structure to fit them all");
}

static natvi_status act(nv_fit *fit, void *state, const void *statistics, nv_decision decision,
                        natvi_error *error)
{
    const nv_mode_search *self = state;
    nv_modes *modes = fit->work;
    const int64_t p = fit->family.dimension;
    const bool starting = fit->state.iteration == 0;
    if (decision == NV_RUNNING)
        return NATVI_OK;
    if (self->modes > 0)
        modes->count = self->modes;
    report(fit, self, statistics);
    if (decision != NV_RESTART && !starting)
        return NATVI_OK;
    fit->state.modes = nv_max(self->modes, 1);
    double *work = NV_NEW(fit->work_arena, double, (3 + fit->state.modes) * p);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(fit->work_arena, error), error));
    double *points = work + 3 * p;
    nv_copy(p, nv_mixture_broadcast(&fit->mixture, 0), points);
    if (self->modes > 0) {
        if (starting)
            nv_modes_sort(modes);
        nv_metric_complete(&modes->metric, NULL, 0, self->modes, modes->points,
                           modes->metric.dimension, points);
    }
    if (starting && self->modes > fit->options.components)
        nv_warn_of_lost_modes(fit->log);
    if (starting)
        return nv_place_all(fit, fit->options.components, fit->state.modes, points, work, error);
    const int64_t first = first_new_mode(fit, modes);
    return add_components(fit, self->modes - first, points + first * p, work, error);
}

#define FIELD(name) NV_FIELD(nv_mode_search, name)
static const nv_state_layout layout = {"search", sizeof(nv_mode_search),
                                       NV_FIELDS(FIELD(starts), FIELD(goal), FIELD(evaluations),
                                                 FIELD(modes), FIELD(covered), FIELD(smooths),
                                                 FIELD(done), FIELD(shallow)),
                                       .arrays = list_arrays};

const nv_phase nv_search_phase = {.name = "search",
                                  .activity = "the search for modes",
                                  .state = &layout,
                                  .statistics_size = sizeof(nv_wave),
                                  .begin = begin,
                                  .step = step,
                                  .decide = decide,
                                  .act = act};
