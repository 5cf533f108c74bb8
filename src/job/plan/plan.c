/* The keys that all tasks share. */
#include "job/plan/plan.h"

#include "family/general.h"

#include <string.h>

enum {
    MOST_COMPONENTS = 1000000,
    MOST_SAMPLES = 100000000
};

const char *const nv_split_names[] = {"auto", "samples", "rows", "factor", NULL};

/* The keys of all tasks together. Each task refuses those that it has no use for. */
typedef struct {
    const char *place; /* in words */
    const char *const *keys;
} section_keys;

enum {
    TOP,
    FAMILY,
    FIT,
    INIT,
    PARALLEL,
    CHECKPOINT,
    OUTPUT,
    SECTIONS
};

static const section_keys sections[SECTIONS] = {
    [TOP] = {"at the top of the input",
             WORDS("task", "seed", "model", "family", "fit", "parallel", "checkpoint", "output")},
    [FAMILY] = {"under family", WORDS("kind", "components", "weights", "structure", "rank", "dense",
                                      "sides", "grid", "bandwidth")},
    [FIT] = {"under fit",
             WORDS("method", "estimator", "samples", "sampling", "step", "iterations",
                   "max_iterations", "epochs", "schedule", "batch", "entropy", "init", "time_limit",
                   "target", "tolerance", "jacobian", "momentum", "natural")},
    [INIT] = {"under fit.init", WORDS("mean", "scale", "from")},
    [PARALLEL] = {"under parallel", WORDS("groups", "split")},
    [CHECKPOINT] = {"under checkpoint", WORDS("every")},
    [OUTPUT] = {"under output", WORDS("file", "draws", "resample", "refine", "effective", "chains",
                                      "max_evaluations", "log_likelihood", "predictive")}};

/* No two sections share a key, except that `kind` is the model's too. */
static natvi_status check_section(const nv_config *mapping, int own, natvi_error *error)
{
    for (int other = 0; other < SECTIONS; other++)
        for (const char *const *key = sections[other].keys; other != own && *key; key++)
            if (nv_config_has(mapping, *key) && strcmp(*key, "kind") != 0)
                return NV_REJECT(mapping, *key, error, "this key belongs %s",
                                 sections[other].place);
    return nv_config_allow(mapping, sections[own].keys, error);
}

static natvi_status open_section(const nv_config *parent, const char *key, int which,
                                 const nv_config **section, natvi_error *error)
{
    NV_TRY(nv_config_mapping(parent, key, section, error));
    return check_section(*section, which, error);
}

/* A general family's keys are checked with the rest of its plan. */
static natvi_status open_family(const nv_config *root, const nv_config **family, natvi_error *error)
{
    NV_TRY(nv_config_mapping(root, "family", family, error));
    for (const nv_family_kind *const *kind = nv_family_kinds; *kind; kind++)
        if ((*kind)->general && nv_config_is(*family, "kind", (*kind)->name))
            return NATVI_OK;
    return check_section(*family, FAMILY, error);
}

static natvi_status open_sections(const nv_config *root, nv_sections *in, natvi_error *error)
{
    *in = (nv_sections){.root = root};
    NV_TRY(check_section(root, TOP, error));
    NV_TRY(nv_config_require(root, "model", error));
    NV_TRY(nv_config_mapping(root, "model", &in->model, error));
    NV_TRY(open_family(root, &in->family, error));
    NV_TRY(open_section(root, "fit", FIT, &in->fit, error));
    NV_TRY(open_section(in->fit, "init", INIT, &in->init, error));
    NV_TRY(open_section(root, "parallel", PARALLEL, &in->parallel, error));
    NV_TRY(open_section(root, "checkpoint", CHECKPOINT, &in->checkpoint, error));
    return open_section(root, "output", OUTPUT, &in->output, error);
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

/* The keys of the loop that every task has. */
static natvi_status read_limits(const nv_sections *in, nv_fit_options *options, natvi_error *error)
{
    const nv_config *fit = in->fit;
    NV_TRY(count_or_auto(in->family, "components", MOST_COMPONENTS, &options->components, error));
    NV_TRY(count_or_auto(fit, "samples", MOST_SAMPLES, &options->samples, error));
    if (!nv_config_is(fit, "step", "auto"))
        NV_TRY(nv_config_positive(fit, "step", &options->step, error));
    NV_TRY(
        nv_config_integer(fit, "iterations", 1, NV_MOST_ITERATIONS, &options->iterations, error));
    NV_TRY(nv_config_integer(fit, "max_iterations", 1, NV_MOST_ITERATIONS, &options->max_iterations,
                             error));
    if (!nv_config_is(fit, "batch", "all"))
        NV_TRY(nv_config_integer(fit, "batch", 1, NV_LARGEST_SIDE, &options->batch, error));
    return NATVI_OK;
}

static natvi_status read_run(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    int64_t seed = 1;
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
        NV_TRY(nv_config_integer(in->checkpoint, "every", 1, NV_MOST_ITERATIONS,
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

natvi_status nv_plan_resolve(nv_arena *arena, const nv_sections *in, const nv_default *defaults,
                             size_t count, nv_plan *plan, natvi_error *error)
{
    nv_config *copy = NULL;
    NV_TRY(nv_config_emit(in->root, &plan->resolved, error));
    NV_TRY(nv_config_parse(arena, plan->resolved, "the resolved input", &copy, error));
    for (const nv_default *entry = defaults; entry < defaults + count; entry++)
        if (entry->value && !nv_config_has(entry->section, entry->key))
            NV_TRY(nv_config_set(
                copy, nv_format(arena, "%s%s=%s", entry->prefix, entry->key, entry->value), error));
    return nv_config_emit(copy, &plan->resolved, error);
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
