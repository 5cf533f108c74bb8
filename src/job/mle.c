/* The job's side of `task: mle`; see fit/task.h. */
#include "job/memory.h"
#include "job/publish.h"
#include "job/tasks.h"
#include "mle/likelihood.h"
#include "parallel/collective.h"
#include "posterior/verdict.h"

#include <inttypes.h>
#include <math.h>

enum {
    MOST_CHOICES = 16
};

static natvi_status check_keys(const nv_sections *in, natvi_error *error)
{
    static const char *const family[] = {"kind", "components", "structure", NULL};
    static const char *const fit[] = {"method", "step",       "iterations", "max_iterations",
                                      "batch",  "time_limit", NULL};
    int choice = 0;
    NV_TRY(nv_plan_allow(in->family, family, "mle", error));
    NV_TRY(nv_plan_allow(in->fit, fit, "mle", error));
    NV_TRY(nv_plan_allow(in->parallel, (const char *const[]){"split", NULL}, "mle", error));
    NV_TRY(nv_plan_allow(in->output, (const char *const[]){"file", NULL}, "mle", error));
    NV_TRY(nv_config_choice(in->family, "structure", (const char *const[]){"auto", "full", NULL},
                            &choice, error));
    NV_TRY(nv_config_choice(in->fit, "method", (const char *const[]){"auto", "surrogate", NULL},
                            &choice, error));
    NV_TRY(nv_config_choice(in->parallel, "split", (const char *const[]){"auto", "rows", NULL},
                            &choice, error));
    if (!nv_config_is(in->model, "kind", "density"))
        return NV_REJECT(in->model, "kind", error, "task mle needs the model density");
    return NATVI_OK;
}

static natvi_status read_distribution(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const char *names[MOST_CHOICES] = {0};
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

natvi_status nv_mle_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                         natvi_error *error)
{
    const nv_fit_options *options = &plan->options;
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

natvi_status nv_mle_admit(const natvi_job *job, const nv_plan *plan, int ranks, natvi_error *error)
{
    return nv_check_bytes(job, rank_bytes(plan, ranks), "Use fewer columns or components", error);
}

natvi_status nv_mle_describe(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error)
{
    (void)error;
    const nv_fit_options *options = &plan->options;
    const nv_family family = nv_family_make(plan->kind, plan->structure);
    const int64_t width = 1 + options->distribution->surrogate->parameter_count(&family);
    fprintf(stream, "model        density, %" PRId64 " rows x %" PRId64 "\n", plan->model->rows,
            family.dimension);
    fprintf(stream, "family       %" PRId64 " %s component%s, %" PRId64 " free parameters\n",
            options->components, options->distribution->name, options->components == 1 ? "" : "s",
            options->components * width - 1);
    fprintf(stream, "layout       %d rank%s, with up to %" PRId64 " rows each\n", ranks,
            ranks == 1 ? "" : "s", nv_share(plan->model->rows, ranks, 0).count);
    fprintf(stream, "memory       %.1f MB a rank\n", rank_bytes(plan, ranks) / 1e6);
    return NATVI_OK;
}

natvi_status nv_mle_publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                            natvi_error *error)
{
    const double began = nv_now();
    nv_estimates estimates;
    NV_TRY(nv_mle_estimate(arena, fit, &estimates, error));
    nv_fit_rest(fit);
    const nv_outcome outcome = {.status = nv_fit_status(fit),
                                .elbo = NAN,
                                .elbo_se = NAN,
                                .pareto_k = NAN,
                                .effective_sample_size = NAN,
                                .log_evidence = NAN,
                                .iterations = fit->state.iteration,
                                .gradient_evaluations = fit->state.gradient_evaluations,
                                .seconds = fit->state.seconds + nv_now() - began,
                                .seed = fit->options.seed,
                                .ranks = fit->mixture.grid.ranks,
                                .input = plan->resolved,
                                .remarks = fit->log->first};
    NV_TRY(nv_write_output(arena, fit, NULL, &estimates, &outcome, path, error));
    nv_note(fit->log, "%s after %" PRId64 " iterations in %.3g s: log likelihood %.5f; wrote %s",
            outcome.status, outcome.iterations, outcome.seconds, estimates.log_likelihood, path);
    return NATVI_OK;
}
