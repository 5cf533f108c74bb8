/* The job's side of `task: vi`. */
#include "family/general.h"
#include "fit/estimate/estimator.h"
#include "fit/phases/importance.h"
#include "fit/phases/improper.h"
#include "fit/phases/phases.h"
#include "fit/phases/refine.h"
#include "fit/step/step.h"
#include "job/publish.h"
#include "job/tasks/needs.h"
#include "job/tasks/tasks.h"
#include "posterior/verdict.h"
#include "sample/chain_draws.h"
#include "sample/marginals.h"

#include <inttypes.h>

enum {
    USUAL_DRAWS = 4000,
    USUAL_EFFECTIVE = 1600, /* a mean is then within 0.1 sd, by four standard errors */
    MOST_EFFECTIVE = 10000000,
    MOST_CHAINS = 4096,
    FEWEST_EXTERNAL = 200
};

static const nv_procedure procedure = {
    "vi", nv_record_size,
    .phases = NV_PHASES(&nv_start_phase, &nv_measure_phase, &nv_converge_phase, &nv_rank_phase,
                        &nv_search_phase, &nv_shape_phase, &nv_grow_phase, &nv_polish_phase),
    .final_phases = NV_PHASES(&nv_importance_phase, &nv_test_phase, &nv_refine_phase)};

static natvi_status read_family(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    const char *kinds[NV_MOST_CHOICES] = {0};
    int count = 0;
    for (int i = 0; nv_family_kinds[i]; i++)
        kinds[count++] = nv_family_kinds[i]->name;
    int kind = 0;
    int uniform = 0;
    NV_TRY(nv_config_choice(in->family, "kind", kinds, &kind, error));
    NV_TRY(nv_config_choice(in->family, "weights", WORDS("learned", "uniform"), &uniform, error));
    plan->kind = nv_family_find(kinds[kind]);
    plan->options.uniform_weights = uniform;
    if (uniform && plan->options.components == 0)
        return NV_REJECT(in->family, "weights", error,
                         "uniform weights need a count in family.components");
    return NATVI_OK;
}

static natvi_status read_method(const nv_config *fit, nv_fit_options *options, natvi_error *error)
{
    int method = 0;
    int shared = 0;
    for (const char *const *key = WORDS("target", "tolerance", "jacobian"); *key; key++)
        if (nv_config_has(fit, *key))
            return NV_REJECT(fit, *key, error, "this is for `task: minimize`; remove it");
    for (const char *const *key = WORDS("epochs", "schedule"); *key; key++)
        if (nv_config_has(fit, *key))
            return NV_REJECT(fit, *key, error,
                             "this is for a network with `fit.estimator: gauss-newton`; remove it");
    NV_TRY(nv_config_choice(fit, "method", WORDS("auto", "local", "surrogate", "manifold"), &method,
                            error));
    NV_TRY(nv_config_choice(fit, "sampling", WORDS("per-component", "shared"), &shared, error));
    NV_TRY(nv_config_positive(fit, "entropy", &options->entropy, error));
    options->surrogate = nv_config_is(fit, "method", "surrogate");
    options->shared_draws = shared;
    if (shared && options->step == 0)
        return NV_REJECT(fit, "sampling", error,
                         "shared draws need a number in fit.step, since the automatic step's line "
                         "searches use each component's own draws");
    const bool plain = options->step > 0 && options->iterations > 0;
    if (!plain && options->samples > 0 && options->samples < 4)
        return NV_REJECT(
            fit, "samples", error,
            "it takes 4 draws to measure the noise; raise it, or fix both fit.step and "
            "fit.iterations");
    return NATVI_OK;
}

static natvi_status suit_model(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    const nv_model *model = plan->model;
    nv_fit_options *options = &plan->options;
    const nv_estimator *const *best = nv_estimators;
    while (!nv_estimator_suits(*best, model) || ((*best)->order == 2 && model->slow_hessian))
        best++;
    if (!options->estimator)
        options->estimator = *best;
    if (!nv_estimator_suits(options->estimator, model))
        return NV_REJECT(in->fit, "estimator", error, "the %s model has no %s; use %s or auto",
                         model->kind->name, model->has_gradient ? "Hessian" : "gradient",
                         (*best)->name);
    if (options->estimator->order == 0 && options->samples > 0 && options->samples < 4)
        return NV_REJECT(in->fit, "samples", error, "reinforce needs 4 draws for its baseline");
    if (options->batch > 0 && model->rows == 0)
        return NV_REJECT(in->fit, "batch", error,
                         "the %s model has no independent rows to choose from; remove this key",
                         model->kind->name);
    if (options->batch >= model->rows)
        options->batch = 0;
    return NATVI_OK;
}

static natvi_status read_refine(const nv_config *output, nv_plan *plan, natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const bool always = nv_config_is(output, "refine", "always");
    bool allowed = true;
    if (!always && !nv_config_is(output, "refine", "auto") &&
        nv_config_flag(output, "refine", &allowed, error) != NATVI_OK)
        return NV_REJECT(output, "refine", error, "must be auto, always or false");
    if (always && plan->kind->general)
        return NV_REJECT(output, "refine", error,
                         "chains are whitened by a Gaussian factor, which the %s family lacks; "
                         "remove this key, or family.kind",
                         plan->kind->name);
    if (always && options->entropy != 1)
        return NV_REJECT(output, "refine", error,
                         "chains sample the posterior itself; remove this key, or fit.entropy");
    const bool pure = !options->resample || options->step > 0 || options->iterations > 0 ||
                      options->entropy != 1 || plan->kind->general;
    options->refine = always             ? NV_REFINE_ALWAYS
                      : allowed && !pure ? NV_REFINE_AUTO
                                         : NV_REFINE_NEVER;
    options->effective = USUAL_EFFECTIVE;
    options->chains = 1;
    NV_TRY(nv_config_integer(output, "effective", 1, MOST_EFFECTIVE, &options->effective, error));
    NV_TRY(nv_config_integer(output, "chains", 1, MOST_CHAINS, &options->chains, error));
    if (nv_config_is(output, "max_evaluations", "auto"))
        return NATVI_OK;
    return nv_config_integer(output, "max_evaluations", 1, NV_LARGEST_SEED,
                             &options->max_evaluations, error);
}

/* Some maps, and any general family, have no exact marginals, so its summary always comes from
 * draws. Standardised effects have none either, but are tabulated from draws that are not stored.
 */
static natvi_status choose_draws(const nv_config *output, nv_plan *plan, natvi_error *error)
{
    const nv_layout *layout = &plan->model->layout;
    nv_fit_options *options = &plan->options;
    const bool given = nv_config_has(output, "draws");
    const bool drawn = layout->external || nv_layout_needs_draws(layout) || plan->kind->general;
    const int64_t width = nv_max(layout->dimension, nv_layout_natural(layout)->dimension);
    if (!given)
        options->draws = nv_min(
            USUAL_DRAWS, nv_max(drawn ? FEWEST_EXTERNAL : 4, NV_MOST_STORED_NUMBERS / width));
    options->draws = (options->draws + options->chains - 1) / options->chains * options->chains;
    const bool tabulated = !drawn || layout->standardisation;
    if (!tabulated && options->draws < 2)
        return NV_REJECT(output, "draws", error, "%s summary needs 2 or more",
                         layout->external ? "a Stan program's" : "this fit's");
    plan->exact_marginals = tabulated && options->draws < (given ? 2 : NV_SUMMARY_DRAWS);
    options->resample &= options->entropy == 1 && !plan->exact_marginals;
    return NATVI_OK;
}

static natvi_status resolve(nv_arena *arena, const nv_sections *in, nv_plan *plan,
                            natvi_error *error)
{
    const nv_fit_options *options = &plan->options;
    const bool general = plan->kind->general;
    const nv_default defaults[] = {
        {in->root, "", "task", "vi"},
        {in->root, "", "seed", "1"},
        {in->family, "family.", "kind", plan->kind->name},
        {in->family, "family.", "components", "auto"},
        {in->fit, "fit.", "estimator", options->estimator->name},
        {in->fit, "fit.", "samples", "auto"},
        {in->fit, "fit.", "step", "auto"},
        {in->fit, "fit.", "max_iterations", nv_format(arena, "%" PRId64, options->max_iterations)},
        {in->fit, "fit.", "entropy", "1"},
        {in->output, "output.", "resample", "auto"},
        {in->output, "output.", "refine", "auto"},
        {in->family, "family.", "weights", general ? NULL : "learned"},
        {in->family, "family.", "structure", general ? NULL : "auto"}};
    return nv_plan_resolve(arena, in, defaults, sizeof defaults / sizeof *defaults, plan, error);
}

static natvi_status read_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                              natvi_error *error)
{
    plan->procedure = &procedure;
    plan->measures = true;
    NV_TRY(read_family(in, plan, error));
    NV_TRY(read_method(in->fit, &plan->options, error));
    if (!plan->kind->general)
        NV_TRY(nv_estimator_read(in->fit, NV_FOR_FACTORS, &plan->options.estimator, error));
    NV_TRY(nv_plan_manifold(in, plan, error));
    NV_TRY(nv_model_create_portion(arena, in->model, plan->portion, log, &plan->model, error));
    plan->loaded = nv_now();
    NV_TRY(nv_plan_continuous(in, plan, error));
    if (plan->options.estimator == &nv_mean_estimator)
        NV_TRY(nv_plan_mean(arena, in, plan->model->layout.dimension, plan, error));
    if (plan->kind->general)
        NV_TRY(nv_plan_general(arena, in, plan, error));
    NV_TRY(suit_model(in, plan, error));
    NV_TRY(read_refine(in->output, plan, error));
    NV_TRY(choose_draws(in->output, plan, error));
    NV_TRY(nv_plan_pointwise(in->output, log, plan, error));
    if (plan->kind->general)
        return resolve(arena, in, plan, error);
    NV_TRY(nv_plan_start(arena, in->init, plan, error));
    NV_TRY(nv_plan_structure(arena, in, log, plan, error));
    NV_TRY(nv_plan_hessian(in->fit, plan, error));
    NV_TRY(nv_plan_geometry(in, plan, error));
    return resolve(arena, in, plan, error);
}

static void add_diagnostics(const nv_fit *fit, nv_outcome *outcome)
{
    const nv_proposals *proposals = &nv_importance_of(fit)->proposals;
    const nv_refinement *chains = nv_refinement_of(fit);
    outcome->elbo = proposals->diagnostics.elbo;
    outcome->elbo_se = proposals->diagnostics.elbo_se;
    outcome->pareto_k = proposals->diagnostics.pareto_k;
    outcome->effective_sample_size = proposals->diagnostics.effective_size;
    outcome->log_evidence = proposals->diagnostics.log_evidence;
    outcome->proposals = proposals->count;
    outcome->resampled = !chains && nv_can_resample(fit);
    outcome->rejected_evaluations += proposals->rejected;
    if (!chains)
        return;
    outcome->draws_from = NV_FROM_CHAINS;
    outcome->r_hat = chains->mixing.r_hat;
    outcome->least_effective_size = chains->mixing.effective_size;
    outcome->divergences = chains->divergences;
}

static natvi_status take_draws(nv_arena *arena, nv_fit *fit, const nv_plan *plan,
                               nv_contents *contents, natvi_error *error)
{
    const nv_refinement *chains = nv_refinement_of(fit);
    const int64_t count = fit->options.draws;
    if (!chains) {
        NV_TRY(nv_take_draws(arena, &nv_importance_of(fit)->proposals, count, nv_can_resample(fit),
                             contents->draws, error));
        contents->draws->count -=
            contents->draws->count % fit->options.chains; /* if too many were rejected */
        if (!plan->exact_marginals || !fit->model->layout.standardisation)
            return NATVI_OK;
        return nv_drawn_marginals(arena, &fit->mixture, &fit->target, fit->options.seed,
                                  &contents->marginals, error);
    }
    NV_TRY(nv_take_chain_draws(arena, fit->work, nv_recorded_rows(chains), count, contents->draws,
                               error));
    if (!plan->exact_marginals)
        return NATVI_OK;
    return nv_chain_marginals(arena, fit->work, nv_recorded_rows(chains), contents->draws,
                              &contents->marginals, error);
}

static natvi_status publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                            natvi_error *error)
{
    const double began = nv_now();
    nv_names unbounded = {""};
    nv_draws draws;
    if (nv_fell_short(fit))
        NV_TRY(nv_find_improper(&fit->mixture, &fit->target, &fit->options, &unbounded, error));
    nv_contents contents = {.draws = &draws, .pointwise = &plan->pointwise};
    NV_TRY(take_draws(arena, fit, plan, &contents, error));
    nv_outcome outcome = nv_final_outcome(fit, plan, began);
    add_diagnostics(fit, &outcome);
    nv_give_verdict(fit, unbounded.text);
    NV_TRY(nv_write_output(arena, fit, contents, &outcome, path, error));
    const int64_t count = fit->mixture.count;
    const char *figures = nv_format(arena, "%" PRId64 " component%s, elbo %.3f, Pareto k %.2f",
                                    count, nv_plural(count), outcome.elbo, outcome.pareto_k);
    if (outcome.draws_from)
        figures = nv_format(arena, "%s; draws from chains, R-hat %.3f, effective size %.0f",
                            figures, outcome.r_hat, outcome.least_effective_size);
    nv_announce(fit, &outcome, figures, path);
    return NATVI_OK;
}

const nv_task nv_vi_task = {
    "vi", .splits = true, read_plan, nv_admit_mixture, nv_describe_mixture, publish};
