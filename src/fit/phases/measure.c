/* The phases `measure` and `rank`. Components that have only just been placed get a cheap start,
 * and then their correlations from the measured curvature, in a structure that suits it. Once they
 * have converged, loadings are added while more would pay. */
#include "fit/measure/measure.h"

#include "family/shape.h"
#include "fit/estimate/estimator.h"
#include "fit/phases/converge.h"
#include "fit/phases/phases.h"
#include "fit/phases/place.h"
#include "fit/step/rule.h"

static const struct {
    double first_gain;       /* nats, of a loading: less may be an error in the rough scales */
    double gain, gain_share; /* and once those are fitted: nats, and a share of the whole KL */
    double gap;              /* nats: a closer fit needs no more */
    int64_t reviews;
} limits = {.first_gain = 0.05, .gain = 0.005, .gain_share = 0.02, .gap = 0.02, .reviews = 4};

/* A fixed step starts where it is told to, and a minibatch is there to spare whole gradients. */
static bool adapts(const nv_fit *fit)
{
    const nv_fit_options *options = &fit->options;
    return nv_rule_for(options, fit->family.kind)->update == &nv_guarded_update &&
           options->batch == 0 && !fit->family.structure->subcomm;
}

/* A Stan program has no say in its start, which is often so far off that steps from it are wild. */
static bool needs_cheap_start(const nv_fit *fit)
{
    return fit->options.estimator->order == 1 &&
           (fit->family.dimension >= NV_SMALLEST_MEASURED || fit->model->layout.external);
}

static bool begin_measuring(nv_fit *fit, void *state)
{
    (void)state;
    const nv_fit_options *options = &fit->options;
    if (fit->state.unmeasured == 0 || options->on_manifold || fit->family.kind->general)
        return false;
    return options->choice != NV_CHOOSE_NOTHING ||
           (adapts(fit) &&
            (fit->family.structure->spec.name == nv_loadings_name || needs_cheap_start(fit)));
}

static natvi_status measure(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)state, (void)statistics;
    const nv_measuring request = {fit->state.unmeasured, adapts(fit), adapts(fit),
                                  limits.first_gain};
    bool changed = false;
    NV_TRY(nv_measure(fit, request, &changed, error));
    fit->state.unmeasured = 0;
    return nv_begin_stage(fit, error);
}

const nv_phase nv_measure_phase = {.name = "measure",
                                   .activity = "the measurement of the curvature",
                                   .begin = begin_measuring,
                                   .step = measure};

typedef struct {
    int64_t reviews;
} ranking;

static double gap_of(const nv_fit *fit)
{
    return ((const nv_stopping *)nv_fit_state_of(fit, &nv_stopping_layout))->gap;
}

/* What a shape will take up must not be mistaken for loadings. */
static bool begin_ranking(nv_fit *fit, void *state)
{
    return fit->family.structure->spec.name == nv_loadings_name &&
           fit->options.choice != NV_CHOOSE_NOTHING && adapts(fit) &&
           fit->options.iterations == 0 && fit->state.shaped == nv_has_shape(&fit->family) &&
           fit->state.splits == 0 && gap_of(fit) > limits.gap &&
           ((ranking *)state)->reviews < limits.reviews;
}

static natvi_status review_rank(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)state;
    const nv_measuring request = {.adapts = true,
                                  .least_gain = fmax(limits.gain, limits.gain_share * gap_of(fit))};
    bool *raised = statistics;
    NV_TRY(nv_measure(fit, request, raised, error));
    return *raised ? nv_begin_stage(fit, error) : NATVI_OK;
}

static nv_decision decide(void *state, const void *raised)
{
    ((ranking *)state)->reviews++;
    return *(const bool *)raised ? NV_RESTART : NV_NEXT;
}

static const nv_state_layout layout = {"rank", sizeof(ranking),
                                       .fields = NV_FIELDS(NV_FIELD(ranking, reviews))};

const nv_phase nv_rank_phase = {.name = "rank",
                                .activity = "the measurement of the curvature",
                                .state = &layout,
                                .statistics_size = sizeof(bool),
                                .begin = begin_ranking,
                                .step = review_rank,
                                .decide = decide};
