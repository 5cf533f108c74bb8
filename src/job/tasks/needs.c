#include "job/tasks/needs.h"

#include "fit/estimate/estimator.h"
#include "fit/phases/stopping.h"
#include "job/memory.h"
#include "job/sharing.h"
#include "model/model.h"
#include "parallel/collective.h"
#include "structure/spread.h"

#include <inttypes.h>
#include <math.h>

static double stored_bytes(const nv_plan *plan)
{
    return (double)plan->options.draws * (double)(plan->structure->dimension + 13) * sizeof(double);
}

static double plan_memory(const nv_plan *plan, int ranks, int64_t samples)
{
    return nv_sharing_memory(plan, nv_choose_sharing(plan, ranks), ranks, samples);
}

static const char *more_ranks(const nv_plan *plan)
{
    if (nv_structure_can_spread(plan->structure))
        return "; or more ranks on more nodes, with parallel.split: factor";
    return nv_plan_components(plan) > 1 ? ", or more nodes" : "";
}

natvi_status nv_admit_mixture(const natvi_job *job, const nv_plan *plan, int ranks,
                              natvi_error *error)
{
    const nv_family family = nv_family_make(plan->kind, plan->structure);
    const int64_t components = nv_plan_components(plan);
    const int64_t samples = nv_first_samples(&plan->options, &family, components);
    const double needed = plan_memory(plan, ranks, samples);
    const double available = plan->site.memory;
    natvi_status status = NATVI_OK;
    if (needed > available)
        status =
            NV_FAIL(error, NATVI_BAD_INPUT,
                    "%s: %" PRId64 " component%s of structure %s in %" PRId64 " dimensions, "
                    "with %" PRId64 " draws, would need %.3g GB of memory on a rank, which has "
                    "%.3g GB. Use a smaller family.structure (upper, diagonal), a smaller "
                    "family.rank or fit.samples%s",
                    job->input_path, components, nv_plural(components), plan->structure->spec.name,
                    family.dimension, samples, needed / 1e9, available / 1e9, more_ranks(plan));
    else if (stored_bytes(plan) > available)
        status = NV_FAIL(error, NATVI_BAD_INPUT,
                         "%s: output.draws would need %.3g GB of memory, and a rank has %.3g GB. "
                         "Store fewer; `natvi draw` makes any number afterwards",
                         job->input_path, stored_bytes(plan) / 1e9, available / 1e9);
    return nv_agree(job->world, status, error);
}

static void describe_model(const nv_model *model, FILE *stream)
{
    const nv_layout *layout = &model->layout;
    fprintf(stream, "model        %s, %" PRId64 " parameters:", model->kind->name,
            layout->dimension);
    for (int v = 0; v < layout->variable_count; v++) {
        fprintf(stream, "%s %s", v ? "," : "", layout->variables[v].name);
        if (layout->variables[v].axis)
            fprintf(stream, " (%" PRId64 ")", layout->variables[v].count);
    }
    fputc('\n', stream);
}

static void describe_derivatives(const nv_derivative_errors *errors, FILE *stream)
{
    if (isnan(errors->gradient)) {
        fputs("derivatives  none to check\n", stream);
        return;
    }
    fprintf(stream,
            "derivatives  agree with finite differences in %" PRId64 " coordinates: "
            "gradient to %.0e",
            errors->coordinates, errors->gradient);
    if (!isnan(errors->hessian_product))
        fprintf(stream, ", Hessian products to %.0e, diagonal to %.0e", errors->hessian_product,
                errors->hessian_diagonal);
    fputc('\n', stream);
}

static void describe_layout(const nv_plan *plan, int ranks, FILE *stream)
{
    const nv_fit_options *options = &plan->options;
    const nv_structure_spec *spec = &plan->structure->spec;
    const nv_family family = nv_family_make(plan->kind, plan->structure);
    const int64_t components = nv_plan_components(plan);
    const int64_t first = nv_first_samples(options, &family, components);
    const int64_t most = nv_most_samples(options, &family, components);

    fprintf(stream, "family       %" PRId64 " %s component%s%s, structure %s", components,
            plan->kind->name, nv_plural(components),
            options->components == 0 && options->step == 0 ? " to begin with" : "", spec->name);
    if (options->choice == NV_CHOOSE_ALL)
        fputs(" for the start, after which the fit measures the model and chooses", stream);
    else if (options->choice != NV_CHOOSE_NOTHING)
        fprintf(stream, ", whose %s the fit will find",
                options->choice == NV_CHOOSE_RANK ? "rank" : "pattern");
    else if (spec->name == nv_loadings_name)
        fprintf(stream, " of rank %" PRId64, spec->rank[0]);
    else if (nv_structure_block_count(spec->name) > 0)
        fprintf(stream, " with %" PRId64 " dense coordinates", spec->rank[0] + spec->rank[1]);
    fprintf(stream, "\nestimator    %s, %" PRId64 " draw%s", options->estimator->name, first,
            nv_plural(first));
    if (most > first)
        fprintf(stream, ", growing to at most %" PRId64, most);
    fprintf(stream, "\nlayout       %s\n", nv_describe_sharing(plan, ranks).text);
    fprintf(stream, "memory       %.1f MB a rank", nv_megabytes(plan_memory(plan, ranks, first)));
    if (most > first)
        fprintf(stream, ", growing to at most %.1f MB",
                nv_megabytes(plan_memory(plan, ranks, most)));
    fprintf(stream, ", of which the model and its data take %.1f MB\n",
            nv_megabytes(nv_model_memory(plan, nv_choose_sharing(plan, ranks))));
}

natvi_status nv_describe_model(const nv_plan *plan, FILE *stream, natvi_error *error)
{
    nv_derivative_errors errors = {0};
    nv_model *model = plan->model;
    while (model->inner)
        model = model->inner;
    NV_TRY(nv_model_check_derivatives(model, plan->options.seed, &errors, error));
    if (plan->rank > 0)
        return NATVI_OK;
    describe_model(plan->model, stream);
    describe_derivatives(&errors, stream);
    return NATVI_OK;
}

natvi_status nv_describe_mixture(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error)
{
    NV_TRY(nv_describe_model(plan, stream, error));
    if (plan->rank == 0)
        describe_layout(plan, ranks, stream);
    return NATVI_OK;
}
