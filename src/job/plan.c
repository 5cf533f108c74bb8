#include "job/plan.h"

#include "family/form.h"
#include "fit/estimator.h"
#include "job/sharing.h"
#include "job/tasks.h"
#include "posterior/result.h"

#include <inttypes.h>

enum {
    MOST_COMPONENTS = 1000000,
    MOST_SAMPLES = 100000000,
    MOST_ITERATIONS = 100000000,
    MOST_CHOICES = 32,
    USUAL_DRAWS = 4000,
    FEWEST_FOR_SUMMARY = 1000,
    FEWEST_EXTERNAL = 200,
    MOST_STORED_NUMBERS = 1 << 24
};

static natvi_status open_section(const nv_config *parent, const char *key, const char *const *keys,
                                 const nv_config **section, natvi_error *error)
{
    NV_TRY(nv_config_mapping(parent, key, section, error));
    return nv_config_allow(*section, keys, error);
}

/* A form's keys are checked with the rest of its plan. */
static natvi_status open_family(const nv_config *root, const nv_config **family, natvi_error *error)
{
    NV_TRY(nv_config_mapping(root, "family", family, error));
    for (const nv_family_kind *const *kind = nv_form_kinds; *kind; kind++)
        if (nv_config_is(*family, "kind", (*kind)->name))
            return NATVI_OK;
    return nv_config_allow(*family,
                           WORDS("kind", "components", "weights", "structure", "rank", "dense",
                                 "sides", "grid", "bandwidth"),
                           error);
}

static natvi_status open_sections(const nv_config *root, nv_sections *in, natvi_error *error)
{
    *in = (nv_sections){.root = root};
    NV_TRY(nv_config_allow(
        root, WORDS("task", "seed", "model", "family", "fit", "parallel", "checkpoint", "output"),
        error));
    NV_TRY(nv_config_require(root, "model", error));
    NV_TRY(nv_config_mapping(root, "model", &in->model, error));
    NV_TRY(open_family(root, &in->family, error));
    NV_TRY(
        open_section(root, "fit",
                     WORDS("method", "estimator", "samples", "draws", "step", "iterations",
                           "max_iterations", "epochs", "schedule", "batch", "entropy", "init",
                           "time_limit", "target", "tolerance", "jacobian", "momentum", "natural"),
                     &in->fit, error));
    NV_TRY(open_section(in->fit, "init", WORDS("mean", "scale", "from"), &in->init, error));
    NV_TRY(open_section(root, "parallel", WORDS("groups", "split"), &in->parallel, error));
    NV_TRY(open_section(root, "checkpoint", WORDS("every"), &in->checkpoint, error));
    return open_section(root, "output", WORDS("file", "draws", "resample"), &in->output, error);
}

natvi_status nv_plan_allow(const nv_config *section, const char *const *keys, const char *task,
                           natvi_error *error)
{
    if (nv_config_allow(section, keys, error) != NATVI_OK)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s (each task has its own keys, and this is %s)",
                       error->message, task);
    return NATVI_OK;
}

/* Leaves *value alone for "auto". */
static natvi_status count_or_auto(const nv_config *parent, const char *key, int64_t most,
                                  int64_t *value, natvi_error *error)
{
    if (nv_config_is(parent, key, "auto"))
        return NATVI_OK;
    if (nv_config_integer(parent, key, 1, most, value, error) != NATVI_OK)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s, or auto", error->message);
    return NATVI_OK;
}

static natvi_status read_family(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    const char *kinds[MOST_CHOICES] = {0};
    int count = 0;
    for (int i = 0; nv_family_kinds[i]; i++)
        kinds[count++] = nv_family_kinds[i]->name;
    for (int i = 0; nv_form_kinds[i]; i++)
        kinds[count++] = nv_form_kinds[i]->name;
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

/* The keys of the loop that every task has. */
static natvi_status read_limits(const nv_sections *in, nv_fit_options *options, natvi_error *error)
{
    const nv_config *fit = in->fit;
    NV_TRY(count_or_auto(in->family, "components", MOST_COMPONENTS, &options->components, error));
    NV_TRY(count_or_auto(fit, "samples", MOST_SAMPLES, &options->samples, error));
    if (!nv_config_is(fit, "step", "auto"))
        NV_TRY(nv_config_positive(fit, "step", &options->step, error));
    NV_TRY(nv_config_integer(fit, "iterations", 1, MOST_ITERATIONS, &options->iterations, error));
    NV_TRY(nv_config_integer(fit, "max_iterations", 1, MOST_ITERATIONS, &options->max_iterations,
                             error));
    if (!nv_config_is(fit, "batch", "all"))
        NV_TRY(nv_config_integer(fit, "batch", 1, NV_LARGEST_SIDE, &options->batch, error));
    return NATVI_OK;
}

static natvi_status read_loop(const nv_config *fit, nv_fit_options *options, natvi_error *error)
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
    NV_TRY(nv_config_choice(fit, "draws", WORDS("per-component", "shared"), &shared, error));
    NV_TRY(nv_config_positive(fit, "entropy", &options->entropy, error));
    options->surrogate = method == 2;
    options->shared_draws = shared;
    if (shared && options->step == 0)
        return NV_REJECT(fit, "draws", error,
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

static natvi_status read_run(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    int choice = 0;
    int64_t seed = 1;
    const char *tasks[MOST_CHOICES] = {0};
    for (int i = 0; nv_tasks[i]; i++)
        tasks[i] = nv_tasks[i]->name;
    NV_TRY(nv_config_choice(in->root, "task", tasks, &choice, error));
    plan->options.task = nv_wants_training(in) ? &nv_training_task : nv_tasks[choice];
    NV_TRY(nv_config_integer(in->root, "seed", 0, NV_LARGEST_SEED, &seed, error));
    plan->options.seed = (uint64_t)seed;
    NV_TRY(nv_config_duration(in->fit, "time_limit", &plan->time_limit, error));
    NV_TRY(count_or_auto(in->parallel, "groups", INT_MAX, &plan->options.groups, error));
    int split = NV_SPLIT_AUTO;
    NV_TRY(nv_config_choice(in->parallel, "split", nv_split_names, &split, error));
    plan->split = (nv_split_kind)split;

    double number = 0;
    natvi_error ignored;
    if (nv_config_number(in->checkpoint, "every", &number, &ignored) == NATVI_OK)
        NV_TRY(nv_config_integer(in->checkpoint, "every", 1, MOST_ITERATIONS,
                                 &plan->checkpoint_iterations, error));
    else
        NV_TRY(nv_config_duration(in->checkpoint, "every", &plan->checkpoint_seconds, error));
    if (!nv_config_has(in->checkpoint, "every"))
        plan->checkpoint_seconds = 600;

    NV_TRY(nv_config_integer(in->output, "draws", 0, MOST_SAMPLES, &plan->options.draws, error));
    if (!nv_config_is(in->output, "resample", "auto"))
        NV_TRY(nv_config_flag(in->output, "resample", &plan->options.resample, error));
    return NATVI_OK;
}

/* Leaves the estimator NULL for "auto". */
static natvi_status read_estimator(const nv_config *fit, nv_fit_options *options,
                                   natvi_error *error)
{
    const char *names[MOST_CHOICES] = {"auto"};
    for (int i = 0; nv_estimators[i]; i++)
        names[i + 1] = nv_estimators[i]->name;
    int choice = 0;
    NV_TRY(nv_config_choice(fit, "estimator", names, &choice, error));
    options->estimator = choice > 0 ? nv_estimators[choice - 1] : NULL;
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

/* Some maps, and any form, have no exact marginals, so its summary always comes from draws. */
static natvi_status choose_draws(const nv_config *output, nv_plan *plan, natvi_error *error)
{
    const nv_layout *layout = &plan->model->layout;
    nv_fit_options *options = &plan->options;
    const bool given = nv_config_has(output, "draws");
    const bool drawn = layout->external || nv_layout_needs_draws(layout) || plan->kind->form;
    const int64_t width = nv_max(layout->dimension, nv_layout_natural(layout)->dimension);
    if (!given)
        options->draws =
            nv_min(USUAL_DRAWS, nv_max(drawn ? FEWEST_EXTERNAL : 4, MOST_STORED_NUMBERS / width));
    if (drawn && options->draws < 2)
        return NV_REJECT(output, "draws", error, "%s summary needs 2 or more",
                         layout->external ? "a Stan program's" : "this fit's");
    plan->exact_marginals = !drawn && options->draws < (given ? 2 : FEWEST_FOR_SUMMARY);
    options->resample &= options->entropy == 1 && !plan->exact_marginals;
    return NATVI_OK;
}

/* One number for all p coordinates or a list of p; by default the model's hint, or `otherwise`. */
static natvi_status read_vector(nv_arena *arena, const nv_config *init, const char *key, int64_t p,
                                double otherwise, const double **vector, natvi_error *error)
{
    const double *given = &otherwise;
    int64_t count = 1;
    if (!nv_config_has(init, key) && *vector)
        return NATVI_OK;
    NV_TRY(nv_config_numbers(init, key, &given, &count, error));
    if (count != 1 && count != p)
        return NV_REJECT(init, key, error,
                         "has %" PRId64 " numbers; give one, or one for each of the %" PRId64
                         " parameters",
                         count, p);
    double *made = NV_NEW(arena, double, p);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t i = 0; i < p; i++)
        made[i] = given[i % count];
    *vector = made;
    return NATVI_OK;
}

static natvi_status read_earlier(nv_arena *arena, const nv_config *init, nv_plan *plan,
                                 natvi_error *error)
{
    const char *path = NULL;
    NV_TRY(nv_config_path(init, "from", &path, error));
    if (!path)
        return NATVI_OK;
    if (nv_config_has(init, "mean") || nv_config_has(init, "scale"))
        return NV_REJECT(init, "from", error, "give this, or mean and scale, but not both");
    if (nv_result_open(arena, path, &plan->earlier, error) != NATVI_OK)
        return NV_REJECT(init, "from", error, "%s", error->message);
    const natvi_result *earlier = plan->earlier;
    if (earlier->fitted)
        return NV_REJECT(init, "from", error, "%s is a maximum-likelihood fit, not a posterior",
                         path);
    const int64_t p = plan->model->layout.dimension;
    if (earlier->family.dimension != p || earlier->family.kind != plan->kind)
        return NV_REJECT(init, "from", error,
                         "%s is a %s fit of %" PRId64 " parameters, not a %s fit of %" PRId64, path,
                         earlier->family.kind->name, earlier->family.dimension, plan->kind->name,
                         p);
    const nv_fit_options *options = &plan->options;
    const bool can_grow = options->step == 0 && options->iterations == 0;
    if (options->components > 0 && options->components != earlier->components &&
        !(can_grow && options->components > earlier->components))
        return NV_REJECT(init, "from", error,
                         "%s has %" PRId64 " components; set family.components to that, or to auto",
                         path, earlier->components);
    return NATVI_OK;
}

natvi_status nv_plan_start(nv_arena *arena, const nv_config *init, nv_plan *plan,
                           natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const int64_t p = plan->model->layout.dimension;
    options->start_mean = plan->model->start_mean;
    options->start_scale = plan->model->start_scale;
    NV_TRY(read_vector(arena, init, "mean", p, 0, &options->start_mean, error));
    NV_TRY(read_vector(arena, init, "scale", p, 1, &options->start_scale, error));
    for (int64_t i = 0; i < p; i++)
        if (!(options->start_scale[i] > 0))
            return NV_REJECT(init, "scale", error, "must be positive");
    return read_earlier(arena, init, plan, error);
}

natvi_status nv_plan_resolve(nv_arena *arena, const nv_sections *in, const nv_default *defaults,
                             size_t count, nv_plan *plan, natvi_error *error)
{
    nv_config *copy = NULL;
    NV_TRY(nv_config_emit(in->root, &plan->resolved, error));
    NV_TRY(nv_config_parse(arena, plan->resolved, "the resolved input", &copy, error));
    for (size_t i = 0; i < count; i++) {
        const char *assignment =
            nv_format(arena, "%s%s=%s", defaults[i].prefix, defaults[i].key, defaults[i].value);
        if (!nv_config_has(defaults[i].section, defaults[i].key))
            NV_TRY(nv_config_set(copy, assignment, error));
    }
    return nv_config_emit(copy, &plan->resolved, error);
}

static natvi_status resolve(nv_arena *arena, const nv_sections *in, nv_plan *plan,
                            natvi_error *error)
{
    const nv_fit_options *options = &plan->options;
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
        {in->family, "family.", "weights", "learned"},
        {in->family, "family.", "structure", "auto"}};
    const size_t unused = plan->kind->form ? 2 : 0; /* the last two */
    return nv_plan_resolve(arena, in, defaults, sizeof defaults / sizeof *defaults - unused, plan,
                           error);
}

natvi_status nv_vi_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                        natvi_error *error)
{
    NV_TRY(read_family(in, plan, error));
    NV_TRY(read_loop(in->fit, &plan->options, error));
    if (!plan->kind->form)
        NV_TRY(read_estimator(in->fit, &plan->options, error));
    NV_TRY(nv_plan_manifold(in, plan, error));
    NV_TRY(nv_model_create_portion(arena, in->model, plan->portion, log, &plan->model, error));
    plan->loaded = nv_now();
    NV_TRY(nv_plan_continuous(in, plan, error));
    if (plan->options.estimator == &nv_mean_estimator)
        NV_TRY(nv_plan_mean(arena, in, plan->model->layout.dimension, plan, error));
    if (plan->kind->form)
        NV_TRY(nv_plan_form(arena, in, plan, error));
    NV_TRY(suit_model(in, plan, error));
    NV_TRY(choose_draws(in->output, plan, error));
    if (plan->kind->form)
        return resolve(arena, in, plan, error);
    NV_TRY(nv_plan_start(arena, in->init, plan, error));
    NV_TRY(nv_plan_structure(arena, in->family, log, plan, error));
    NV_TRY(nv_plan_sketches(in->fit, plan, error));
    NV_TRY(nv_plan_geometry(in, plan, error));
    return resolve(arena, in, plan, error);
}

natvi_status nv_plan_begin(const nv_config *input, int rank, int ranks, nv_sections *in,
                           nv_plan *plan, natvi_error *error)
{
    *plan = (nv_plan){.rank = rank,
                      .ranks = ranks,
                      .options = {.max_iterations = 10000,
                                  .entropy = 1,
                                  .target = NAN,
                                  .tolerance = 1e-12,
                                  .resample = true}};
    NV_TRY(open_sections(input, in, error));
    NV_TRY(read_run(in, plan, error));
    return read_limits(in, &plan->options, error);
}
