/* The job's side of `task: mle`. */
#include "job/memory.h"
#include "job/publish.h"
#include "job/tasks/tasks.h"
#include "mle/likelihood.h"
#include "mle/step.h"
#include "parallel/collective.h"

#include <inttypes.h>

static natvi_status check_keys(const nv_sections *in, natvi_error *error)
{
    int choice = 0;
    NV_TRY(nv_plan_allow(in->family, WORDS("kind", "components", "structure"), "mle", error));
    NV_TRY(nv_plan_allow(
        in->fit, WORDS("method", "step", "iterations", "max_iterations", "batch", "time_limit"),
        "mle", error));
    NV_TRY(nv_plan_allow(in->parallel, WORDS("split"), "mle", error));
    NV_TRY(nv_plan_allow(in->output, WORDS("file"), "mle", error));
    NV_TRY(nv_config_choice(in->family, "structure", WORDS("auto", "full"), &choice, error));
    NV_TRY(nv_config_choice(in->fit, "method", WORDS("auto", "surrogate"), &choice, error));
    NV_TRY(nv_config_choice(in->parallel, "split", WORDS("auto", "rows"), &choice, error));
    if (!nv_config_is(in->model, "kind", "density"))
        return NV_REJECT(in->model, "kind", error, "task mle needs the model density");
    return NATVI_OK;
}

static natvi_status read_distribution(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const char *names[NV_MOST_CHOICES] = {0};
    for (int i = 0; nv_distributions[i].name; i++)
        names[i] = nv_distributions[i].name;
    int choice = 0;
    NV_TRY(nv_config_choice(in->family, "kind", names, &choice, error));
    options->distribution = &nv_distributions[choice];
    options->components = nv_max(options->components, 1);
    options->groups = 1;
    plan->kind = options->distribution->kind;
    if (options->components > 1 && options->distribution->surrogate->support == NV_UNIT_CUBE)
        return NV_REJECT(in->family, "components", error,
                         "a copula has one component; remove this key");
    return NATVI_OK;
}

static natvi_status suit_data(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const int64_t rows = plan->model->rows;
    const int64_t most = rows / (plan->model->layout.dimension + 1);
    if (options->components > most)
        return NV_REJECT(in->family, "components", error,
                         "%" PRId64 " rows can support at most %" PRId64, rows, most);
    if (options->batch >= rows)
        options->batch = 0;
    if (options->batch > 0 && options->step > 0 && options->iterations == 0)
        return NV_REJECT(in->fit, "batch", error,
                         "a fixed step on minibatches never settles; give fit.iterations, or "
                         "remove fit.step");
    return NATVI_OK;
}

static natvi_status read_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                              natvi_error *error)
{
    const nv_fit_options *options = &plan->options;
    plan->procedure = &nv_mle_procedure;
    NV_TRY(check_keys(in, error));
    NV_TRY(read_distribution(in, plan, error));
    NV_TRY(nv_density_create(arena, in->model, options->distribution, plan->rank, plan->ranks, log,
                             &plan->model, error));
    plan->loaded = nv_now();
    NV_TRY(suit_data(in, plan, error));
    const nv_structure_spec spec = {.name = "full", .dimension = plan->model->layout.dimension};
    NV_TRY(nv_structure_create(arena, &spec, &plan->structure, error));
    const nv_default defaults[] = {
        {in->root, "", "seed", "1"},
        {in->family, "family.", "kind", options->distribution->name},
        {in->family, "family.", "components", "1"},
        {in->fit, "fit.", "step", "auto"},
        {in->fit, "fit.", "max_iterations", nv_format(arena, "%" PRId64, options->max_iterations)}};
    return nv_plan_resolve(arena, in, defaults, sizeof defaults / sizeof *defaults, plan, error);
}

static double rank_bytes(const nv_plan *plan, int ranks)
{
    const nv_family family = nv_family_make(plan->kind, plan->structure);
    const double rows = (double)nv_share(plan->model->rows, ranks, 0).count;
    return nv_mle_bytes(&family, &plan->options) + rows * (double)family.dimension * sizeof(double);
}

static natvi_status admit(const natvi_job *job, const nv_plan *plan, int ranks, natvi_error *error)
{
    return nv_check_bytes(job, plan, rank_bytes(plan, ranks), "Use fewer columns or components",
                          error);
}

static natvi_status describe(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error)
{
    (void)error;
    const nv_fit_options *options = &plan->options;
    const nv_family family = nv_family_make(plan->kind, plan->structure);
    const int64_t width = 1 + options->distribution->surrogate->parameter_count(&family);
    fprintf(stream, "model        density, %" PRId64 " rows x %" PRId64 "\n", plan->model->rows,
            family.dimension);
    fprintf(stream, "family       %" PRId64 " %s component%s, %" PRId64 " free parameters\n",
            options->components, options->distribution->name, nv_plural(options->components),
            options->components * width - 1);
    fprintf(stream, "layout       %d rank%s, with up to %" PRId64 " rows each\n", ranks,
            nv_plural(ranks), nv_share(plan->model->rows, ranks, 0).count);
    fprintf(stream, "memory       %.1f MB a rank\n", nv_megabytes(rank_bytes(plan, ranks)));
    return NATVI_OK;
}

static natvi_status publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                            natvi_error *error)
{
    const double began = nv_now();
    nv_estimates estimates;
    NV_TRY(nv_mle_estimate(arena, fit, &estimates, error));
    nv_fit_rest(fit);
    const nv_outcome outcome = nv_final_outcome(fit, plan, began);
    NV_TRY(
        nv_write_output(arena, fit, (nv_contents){.estimates = &estimates}, &outcome, path, error));
    nv_announce(fit, &outcome, nv_format(arena, "log likelihood %.5f", estimates.log_likelihood),
                path);
    return NATVI_OK;
}

const nv_task nv_mle_task = {"mle", .splits = false, read_plan, admit, describe, publish};
