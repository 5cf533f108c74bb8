#include "job/memory.h"

#include "fit/step/step.h"
#include "parallel/collective.h"
#include "posterior/result.h"
#include "structure/spread.h"

#include <math.h>

int64_t nv_plan_components(const nv_plan *plan)
{
    return nv_max(plan->options.components, plan->earlier ? plan->earlier->components : 1);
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

static double fit_memory(const nv_plan *plan, nv_family family, int rank, int ranks,
                         int64_t samples)
{
    nv_arena counter = {.counting = true};
    const int64_t count = nv_plan_components(plan);
    const nv_grid grid =
        nv_grid_shape(rank, ranks, nv_grid_groups(ranks, count, plan->options.groups));
    const nv_mixture mixture =
        nv_mixture_allocate(&counter, family, grid, count, nv_record_size(&family, &plan->options));
    return counter.bytes + nv_iteration_bytes(&mixture, &plan->options, samples) +
           (double)family.structure->scratch_size * sizeof(double);
}

/* The first rank's group has the most components, and the last's the fewest members. */
double nv_sharing_memory(const nv_plan *plan, nv_sharing sharing, int ranks, int64_t samples)
{
    const nv_structure structure = sharing.kind == NV_SPLIT_FACTOR && sharing.size > 1
                                       ? nv_structure_spread_sizes(&plan->whole, sharing.size)
                                       : plan->whole;
    const nv_family family = nv_family_make(plan->kind, &structure);
    const int subcomms = ranks / sharing.size;
    return nv_model_memory(plan, sharing) +
           fmax(fit_memory(plan, family, 0, subcomms, samples),
                fit_memory(plan, family, subcomms - 1, subcomms, samples));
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
