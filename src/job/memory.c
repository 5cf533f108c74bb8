#include "job/memory.h"

#include "fit/phases/stopping.h"
#include "job/sharing.h"
#include "parallel/collective.h"
#include "posterior/result.h"
#include "structure/spread.h"

#include <inttypes.h>
#include <math.h>

int64_t nv_plan_components(const nv_plan *plan)
{
    return nv_max(plan->options.components, plan->earlier ? plan->earlier->components : 1);
}

static double stored_bytes(const nv_plan *plan)
{
    return (double)plan->options.draws * (double)(plan->structure->dimension + 13) * sizeof(double);
}

double nv_megabytes(double bytes)
{
    return fmax(bytes / 1e6, 0.1);
}

int64_t nv_plan_rows(const nv_plan *plan)
{
    return plan->portion.most_rows > 0 ? plan->site.data.rows : plan->model->rows;
}

double nv_model_memory(const nv_plan *plan, nv_sharing sharing)
{
    const nv_model *model = plan->model;
    const int parts = sharing.kind == NV_SPLIT_ROWS ? sharing.size : 1;
    const int64_t rows = nv_share(nv_plan_rows(plan), parts, 0).count;
    return fmax(0, model->bytes + (double)(rows - model->held_rows) * model->row_bytes);
}

/* The first sub-communicator is in a group with the most components, and the last in one with the
 * fewest members. */
double nv_sharing_memory(const nv_plan *plan, nv_sharing sharing, int ranks, int64_t samples)
{
    const nv_structure structure = sharing.kind == NV_SPLIT_FACTOR && sharing.size > 1
                                       ? nv_structure_spread_sizes(&plan->whole, sharing.size)
                                       : plan->whole;
    const nv_family family = nv_family_make(plan->kind, &structure);
    const int64_t components = nv_plan_components(plan);
    const int subcomms = ranks / sharing.size;
    return nv_model_memory(plan, sharing) +
           fmax(nv_fit_memory(&plan->options, family, 0, subcomms, components, samples),
                nv_fit_memory(&plan->options, family, subcomms - 1, subcomms, components, samples));
}

double nv_plan_memory(const nv_plan *plan, int ranks, int64_t samples)
{
    return nv_sharing_memory(plan, nv_choose_sharing(plan, ranks), ranks, samples);
}

static const char *more_ranks(const nv_plan *plan)
{
    if (nv_structure_can_spread(plan->structure))
        return "; or more ranks on more nodes, with parallel.split: factor";
    return nv_plan_components(plan) > 1 ? ", or more nodes" : "";
}

natvi_status nv_check_memory(const natvi_job *job, const nv_plan *plan, int ranks,
                             natvi_error *error)
{
    const nv_family family = nv_family_make(plan->kind, plan->structure);
    const int64_t components = nv_plan_components(plan);
    const int64_t samples = nv_first_samples(&plan->options, &family, components);
    const double needed = nv_plan_memory(plan, ranks, samples);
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

natvi_status nv_check_bytes(const natvi_job *job, const nv_plan *plan, double needed,
                            const char *remedy, natvi_error *error)
{
    const double available = plan->site.memory;
    natvi_status status = NATVI_OK;
    if (needed > available)
        status = NV_FAIL(error, NATVI_BAD_INPUT,
                         "%s: this fit would need %.3g GB of memory on a rank, which has %.3g GB. "
                         "%s, or fewer ranks on each node",
                         job->input_path, needed / 1e9, available / 1e9, remedy);
    return nv_agree(job->world, status, error);
}
