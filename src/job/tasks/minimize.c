/* The job's side of `task: minimize`. */
#include "minimize/minimize.h"
#include "family/general.h"
#include "fit/estimate/estimator.h"
#include "fit/phases/improper.h"
#include "job/publish.h"
#include "job/tasks/needs.h"
#include "job/tasks/tasks.h"
#include "minimize/stopping.h"
#include "model/views.h"
#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>

enum {
    PROBES = 32, /* for the Hessian's diagonal, which here only preconditions */
    MOST_USUAL_GENERATIONS = 1000000
};

/* The search is Gaussian, unless the input names a general family that can search. */
static natvi_status read_family(const nv_config *family, nv_plan *plan, natvi_error *error)
{
    const char *names[NV_MOST_CHOICES] = {nv_gaussian_family.name};
    int count = 1;
    for (const nv_family_kind *const *kind = nv_family_kinds; *kind; kind++)
        if ((*kind)->general && (*kind)->general->searches)
            names[count++] = (*kind)->name;
    int choice = 0;
    NV_TRY(nv_config_choice(family, "kind", names, &choice, error));
    plan->kind = nv_family_find(names[choice]);
    if (plan->kind->general)
        return NATVI_OK;
    return nv_plan_allow(family,
                         WORDS("kind", "structure", "rank", "dense", "sides", "grid", "bandwidth"),
                         "minimize", error);
}

static natvi_status read_keys(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    NV_TRY(nv_plan_allow(in->fit,
                         WORDS("estimator", "samples", "step", "iterations", "max_iterations",
                               "entropy", "init", "time_limit", "target", "tolerance", "jacobian",
                               plan->kind->general ? "batch" : NULL),
                         "minimize", error));
    NV_TRY(nv_plan_allow(in->output, WORDS("file"), "minimize", error));
    NV_TRY(nv_config_number(in->fit, "target", &options->target, error));
    NV_TRY(nv_config_positive(in->fit, "tolerance", &options->tolerance, error));
    if (options->iterations > 0 && nv_config_has(in->fit, "target"))
        return NV_REJECT(in->fit, "target", error,
                         "fit.iterations runs with no stopping rule; use fit.max_iterations");
    return nv_config_positive(in->fit, "entropy", &options->entropy, error);
}

static natvi_status make_objective(nv_arena *arena, const nv_sections *in, nv_log *log,
                                   nv_plan *plan, natvi_error *error)
{
    bool jacobian = false;
    NV_TRY(nv_config_flag(in->fit, "jacobian", &jacobian, error));
    NV_TRY(nv_model_create_portion(arena, in->model, plan->portion, log, &plan->model, error));
    plan->loaded = nv_now();
    NV_TRY(nv_plan_continuous(in, plan, error));
    const nv_layout *layout = &plan->model->layout;
    if (layout->standardisation)
        return NV_REJECT(in->root, "task", error,
                         "a formula's random effects have no useful mode, since the joint density "
                         "grows as their scale shrinks; use task: vi");
    for (int v = 0; v < layout->variable_count && !jacobian; v++)
        if (layout->variables[v].transform == NV_SHRUNK)
            nv_warn(log,
                    "the joint density can grow without limit as the scale of %s shrinks, so a "
                    "mode is at best a local one. task: vi suits such a model better",
                    layout->variables[v].name);
    return jacobian ? NATVI_OK : nv_view_natural(arena, &plan->model, error);
}

static natvi_status plan_evolution(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const int64_t p = plan->model->layout.dimension;
    if (nv_config_has(in->fit, "entropy"))
        return NV_REJECT(in->fit, "entropy", error,
                         "evolution strategies use only the ranks of values; remove this key");
    if (options->samples == 1)
        return NV_REJECT(in->fit, "samples", error, "it takes 2 points to rank them");
    if (plan->split == NV_SPLIT_FACTOR)
        return NV_REJECT(in->parallel, "split", error,
                         "evolution strategies keep a whole factor on each rank; use auto");
    plan->procedure = &nv_evolution_procedure;
    options->estimator = &nv_reinforce_estimator;
    options->evolves = true;
    options->components = 1;
    options->samples = options->samples > 0 ? options->samples : nv_population(p);
    if (!nv_config_has(in->fit, "max_iterations"))
        options->max_iterations = nv_max(
            options->max_iterations, (int64_t)fmin(200 * (double)(p * p), MOST_USUAL_GENERATIONS));
    return NATVI_OK;
}

static natvi_status choose_method(nv_arena *arena, const nv_sections *in, nv_plan *plan,
                                  natvi_error *error)
{
    enum {
        AUTO,
        MEAN,
        REINFORCE
    };
    int choice = AUTO;
    NV_TRY(
        nv_config_choice(in->fit, "estimator", WORDS("auto", "mean", "reinforce"), &choice, error));
    if (choice == MEAN && !plan->model->has_gradient)
        return NV_REJECT(in->fit, "estimator", error,
                         "the %s model has no gradient; use reinforce or auto",
                         plan->model->kind->name);
    if (choice == REINFORCE || !plan->model->has_gradient)
        return plan_evolution(in, plan, error);
    plan->options.estimator = &nv_mean_estimator;
    return nv_plan_mean(arena, in, PROBES, plan, error);
}

static natvi_status plan_gaussian(nv_arena *arena, const nv_sections *in, nv_log *log,
                                  nv_plan *plan, natvi_error *error)
{
    NV_TRY(choose_method(arena, in, plan, error));
    NV_TRY(nv_plan_start(arena, in->init, plan, error));
    NV_TRY(nv_plan_structure(arena, in, log, plan, error));
    return nv_plan_hessian(in->fit, plan, error);
}

static natvi_status plan_general(nv_arena *arena, const nv_sections *in, nv_plan *plan,
                                 natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    if (nv_config_has(in->fit, "entropy"))
        return NV_REJECT(in->fit, "entropy", error,
                         "a search by the %s family has no entropy term; remove this key",
                         plan->kind->name);
    if (options->batch > plan->model->rows)
        return NV_REJECT(in->fit, "batch", error,
                         "the model has fewer independent rows than this; remove this key");
    NV_TRY(nv_plan_general(arena, in, plan, error));
    if (options->samples == 0)
        options->samples =
            options->estimator->at_mean ? 1 : options->estimator->first_samples(plan->structure);
    return NATVI_OK;
}

static natvi_status read_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                              natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    plan->procedure = &nv_newton_procedure;
    options->minimizes = true;
    NV_TRY(read_family(in->family, plan, error));
    NV_TRY(read_keys(in, plan, error));
    NV_TRY(make_objective(arena, in, log, plan, error));
    NV_TRY(plan->kind->general ? plan_general(arena, in, plan, error)
                               : plan_gaussian(arena, in, log, plan, error));
    const nv_default defaults[] = {
        {in->root, "", "seed", "1"},
        {in->fit, "fit.", "estimator", options->estimator->name},
        {in->fit, "fit.", "step", "auto"},
        {in->fit, "fit.", "jacobian", "false"},
        {in->fit, "fit.", "max_iterations", nv_format(arena, "%" PRId64, options->max_iterations)},
        {in->family, "family.", "structure", plan->kind->general ? NULL : "auto"}};
    return nv_plan_resolve(arena, in, defaults, sizeof defaults / sizeof *defaults, plan, error);
}

static void warn_of_ending(const nv_fit *fit)
{
    const nv_fit_state *state = &fit->state;
    if (!nv_fell_short(fit))
        return;
    if (state->ending == NV_RUNNING)
        nv_warn(fit->log,
                "not converged in %" PRId64 " iterations. Raise fit.max_iterations and use "
                "--resume, if the objective has a minimum",
                state->iteration);
    else if (((const nv_minimum *)nv_fit_state_of(fit, &nv_minimum_layout))->idle > 0)
        nv_warn(fit->log, "not converged: no step lowers the objective, but its gradient is not "
                          "zero. It may have no minimum, or one at a kink or an edge, where "
                          "fit.estimator: reinforce does better. Run `natvi check` on the model's "
                          "derivatives");
    else
        nv_warn(fit->log,
                "not converged: the search settled at %.10g, above fit.target. That may be a local "
                "minimum; try another fit.init",
                state->objective);
}

/* A search distribution has shrunk to a point, and says nothing of the objective's shape. */
static natvi_status warn_of_plateau(nv_fit *fit, natvi_error *error)
{
    nv_names names = {""};
    if (!fit->options.evolves && fit->options.iterations == 0)
        NV_TRY(nv_find_improper(&fit->mixture, &fit->target, &fit->options, &names, error));
    if (names.text[0])
        nv_warn(fit->log,
                "the objective does not rise along %s, so the minimum is not unique, or lies at a "
                "bound or at infinity",
                names.text);
    return NATVI_OK;
}

static natvi_status publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                            natvi_error *error)
{
    const double began = nv_now();
    const int64_t p = fit->family.dimension;
    nv_fit_rest(fit);
    if (!isfinite(fit->state.objective))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "the model was not finite at any point tried; lower fit.init.scale");
    nv_draws answer = {1, NV_NEW(arena, double, p), &(double){-fit->state.objective},
                       &(double){NAN}};
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    nv_copy(p, nv_minimizer(fit), answer.points);
    warn_of_ending(fit);
    NV_TRY(warn_of_plateau(fit, error));
    const nv_outcome outcome = nv_final_outcome(fit, plan, began);
    NV_TRY(nv_write_output(arena, fit, (nv_contents){.draws = &answer}, &outcome, path, error));
    nv_announce(fit, &outcome, nv_format(arena, "objective %.10g", outcome.objective), path);
    return NATVI_OK;
}

const nv_task nv_minimize_task = {"minimize",       .splits = true,      read_plan,
                                  nv_admit_mixture, nv_describe_mixture, publish};
