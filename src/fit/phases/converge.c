/* The phases that iterate until the stopping rule is met. `converge` follows each change of the
 * components, loosely if more will follow; `polish` then finishes a mixture that has stopped
 * growing. */
#include "fit/phases/converge.h"

#include "base/trace.h"
#include "family/shape.h"
#include "fit/phases/budget.h"
#include "fit/phases/improper.h"
#include "fit/phases/phases.h"
#include "fit/phases/resolution.h"
#include "fit/phases/restart.h"
#include "fit/step/step.h"

#include <inttypes.h>

static natvi_status prepare(nv_fit *fit, int64_t samples, double damping, natvi_error *error)
{
    nv_iteration *it = &fit->iteration;
    it->options = &fit->options;
    it->family = fit->family;
    it->mixture = &fit->mixture;
    it->target = &fit->target;
    it->number = fit->state.iteration;
    it->damping = damping;
    it->reference = fit->state.objective;
    it->shaped = fit->state.shaped;
    it->holds_hessian = fit->state.holds_hessian;
    return nv_iteration_prepare(it, fit->work_arena, samples, error);
}

natvi_status nv_iterate(nv_fit *fit, int64_t samples, double damping, int64_t *lost,
                        nv_statistics *statistics, natvi_error *error)
{
    const nv_rule *rule = nv_rule_for(&fit->options, fit->family.kind);
    NV_TRY(prepare(fit, samples, damping, error));
    NV_TRY(nv_iteration_step(&fit->iteration, statistics, error));
    fit->state.objective = statistics->objective;
    fit->state.unmeasured = 0;
    *lost = statistics->kept > 0 ? 0 : *lost + 1;
    if (*lost > rule->patience)
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "at iteration %" PRId64 " the model or its derivatives are not finite at "
                       "any draw of a component. %s",
                       fit->state.iteration + 1, rule->remedy);
    return NATVI_OK;
}

natvi_status nv_fit_probe(nv_fit *fit, natvi_error *error)
{
    const nv_stopping *stopping = nv_fit_state_of(fit, &nv_stopping_layout);
    nv_statistics statistics;
    if (fit->iteration.options)
        return NATVI_OK;
    NV_TRY(prepare(fit, stopping->samples, 1, error));
    return nv_iteration_probe(&fit->iteration, &statistics, error);
}

nv_stage nv_stage_of(const nv_fit *fit)
{
    const nv_fit_options *options = &fit->options;
    const nv_rule *rule = nv_rule_for(options, fit->family.kind);
    const int64_t count = fit->mixture.count;
    const bool last = *fit->phase == &nv_polish_phase;
    const bool unshaped = nv_has_shape(&fit->family) && !fit->state.shaped;
    const bool growing = !last && rule->automatic && count != options->components;
    nv_fit_options in_use = *options;
    in_use.estimator = nv_estimator_in_use(options, fit->state.shaped);
    return (nv_stage){.dimension = fit->family.dimension,
                      .components = count,
                      .on_a_mode = fit->state.splits > 0 ? count / fit->state.modes : 0,
                      .first_samples = nv_first_samples(&in_use, &fit->family, count),
                      .most_samples = nv_most_samples(&in_use, &fit->family, count),
                      .provisional = unshaped || (growing && count > 1),
                      .polishing = last && !fit->state.settled,
                      .yields = unshaped || (growing && (count > 1 || options->components > 0)),
                      .automatic = rule->automatic,
                      .slow = rule->slow,
                      .noiseless = options->estimator->at_mean,
                      .minibatches = options->batch > 0,
                      .shaped = fit->state.shaped,
                      .chain_draws = nv_can_refine(fit) ? nv_chain_values(fit) / nv_draw_values(fit)
                                                        : INFINITY,
                      .open_ended = options->components == 0 && !nv_has_shape(&fit->family) &&
                                    options->any_structure,
                      .length = fit->state.iteration - fit->state.stage_start,
                      .trace = fit->trace + fit->state.stage_start * NV_TRACE_COLUMNS};
}

static natvi_status review_place(nv_fit *fit, nv_stopping *self, const nv_stage *stage,
                                 natvi_error *error)
{
    bool moved = false;
    if (nv_stopping_may_restart(self, stage))
        NV_TRY(nv_restart_if_stuck(fit, stage->last.barrier > 0, &moved, error));
    if (moved) {
        self->samples = 0;
        nv_stopping_reset(self, stage);
    }
    return NATVI_OK;
}

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    nv_stopping *self = state;
    nv_stage *stage = statistics;
    *stage = nv_stage_of(fit);
    if (stage->length++ == 0)
        nv_stopping_reset(self, stage);
    const natvi_status status =
        nv_iterate(fit, self->samples, self->damping, &self->lost, &stage->last, error);
    if (status == NATVI_NUMERICAL_FAILURE && self->lost > 0) /* a bound may be the cause */
        NV_TRY(nv_check_resolution(fit, error));
    NV_TRY(status);
    nv_fit_record(fit, stage->last.elbo, stage->last.step, self->samples);
    NV_TRY(review_place(fit, self, stage, error));
    nv_names unbounded = {""};
    if (fit->options.iterations == 0 && nv_stopping_reviews(self, stage))
        NV_TRY(nv_find_improper(&fit->mixture, &fit->target, &fit->options, &unbounded, error));
    stage->flat = unbounded.text[0] != '\0';
    return NATVI_OK;
}

static nv_decision decide(void *state, const void *statistics)
{
    return nv_stopping_decide(state, statistics);
}

static natvi_status follow_up(nv_fit *fit, void *state, const void *statistics,
                              nv_decision decision, natvi_error *error)
{
    const nv_stage *stage = statistics;
    const int64_t done = fit->state.iteration;
    const int64_t total = fit->options.iterations;
    nv_progress(
        fit->log, total > 0 ? (double)done / (double)total : nv_stopping_fraction(state, stage),
        "iteration %" PRId64 "  elbo %.3f  step KL %.2g  noise %.2g  draws %" PRId64 " x %" PRId64,
        done, stage->last.elbo, fmax(stage->last.signal, 0), stage->last.noise, stage->components,
        fit->iteration.work.samples);
    const bool due = decision != NV_RUNNING || stage->length % 64 == 0;
    return due ? nv_check_resolution(fit, error) : NATVI_OK;
}

/* The input may now ask for other draws, or for a fixed step, under which shapes always move. */
static void resume(nv_fit *fit, void *state)
{
    nv_stopping *self = state;
    const nv_stage stage = nv_stage_of(fit);
    fit->state.shaped |= !stage.automatic && nv_has_shape(&fit->family);
    self->samples = nv_max(stage.first_samples, nv_min(self->samples, stage.most_samples));
}

/* A fixed count of iterations is not spent on one component that is to become several. */
static bool begin_converging(nv_fit *fit, void *state)
{
    (void)state;
    return fit->state.iteration > 0 || fit->options.iterations == 0 ||
           fit->mixture.count >= fit->options.components;
}

static bool begin_polishing(nv_fit *fit, void *state)
{
    if (fit->state.ending != NV_RUNNING && !nv_stage_of(fit).provisional)
        return false;
    fit->state.ending = NV_RUNNING;
    ((nv_stopping *)state)->calm = 0;
    return true;
}

#define FIELD(name) NV_FIELD(nv_stopping, name)
const nv_state_layout nv_stopping_layout = {"stopping", sizeof(nv_stopping),
                                            NV_FIELDS(FIELD(samples), FIELD(damping), FIELD(signal),
                                                      FIELD(jitter), FIELD(gap), FIELD(calm),
                                                      FIELD(lost), FIELD(idle), FIELD(flat)),
                                            .resume = resume};

const nv_phase nv_converge_phase = {.name = "converge",
                                    .iterates = true,
                                    .state = &nv_stopping_layout,
                                    .statistics_size = sizeof(nv_stage),
                                    .begin = begin_converging,
                                    .step = step,
                                    .decide = decide,
                                    .act = follow_up};

const nv_phase nv_polish_phase = {.name = "polish",
                                  .iterates = true,
                                  .state = &nv_stopping_layout,
                                  .statistics_size = sizeof(nv_stage),
                                  .begin = begin_polishing,
                                  .step = step,
                                  .decide = decide,
                                  .act = follow_up};
