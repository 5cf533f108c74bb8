/* `auto` splits rows or a factor where memory demands it, or where it is faster than sharing draws:
 * ranks that share draws each repeat the factor's step and the Hessian's passes over the data. */
#include "job/sharing.h"

#include "fit/phases/stopping.h"
#include "job/memory.h"
#include "parallel/collective.h"
#include "structure/spread.h"

#include <inttypes.h>

enum {
    AMPLE_DRAWS = 64,       /* on each rank: its matrix products are then at full speed */
    TALL = 10,              /* rows on a rank for each column */
    SMALLEST_SPREAD = 1000, /* parameters */
    SMALLEST_GRID = 4,      /* ranks: fewer do not make up for ScaLAPACK's overhead */
    PREVIEW_ROWS = 100000
};

/* Below these, a rank's part takes less time than the messages about it. */
static const double least_row_bytes = 8e6;
static const double least_factor_numbers = 1e5;
/* Of a rank's memory: what the data may take before they must be split. */
static const double data_share = 0.5;

/* Sub-communicators are equal, so their number divides the ranks. */
static int size_for_groups(const nv_fit_options *options, int ranks)
{
    int64_t subcomms = nv_min(ranks, options->groups);
    if (options->components > 0)
        subcomms = nv_min(subcomms, options->components);
    while (ranks % subcomms != 0)
        subcomms--;
    return ranks / (int)subcomms;
}

static double data_bytes(const nv_plan *plan, int size)
{
    return (double)nv_share(plan->site.data.rows, size, 0).count * plan->site.data.row_bytes;
}

static bool rows_pay(const nv_plan *plan, int ranks, int size)
{
    const nv_fit_options *options = &plan->options;
    const int64_t components = nv_max(options->components, 1);
    const double columns = plan->site.data.row_bytes / sizeof(double);
    return plan->site.alike && options->batch == 0 && ranks > components &&
           options->samples * components < (int64_t)AMPLE_DRAWS * ranks &&
           data_bytes(plan, size) >= least_row_bytes &&
           (double)plan->site.data.rows >= TALL * columns * size;
}

/* The largest sub-communicators that pay, or else the smallest that have room. */
static int size_for_rows(const nv_plan *plan, int ranks)
{
    int size = ranks;
    for (int smaller = ranks - 1; smaller > 0 && plan->split == NV_SPLIT_AUTO; smaller--) {
        if (ranks % smaller != 0)
            continue;
        if (rows_pay(plan, ranks, size) ||
            data_bytes(plan, smaller) > data_share * plan->site.memory)
            break;
        size = smaller;
    }
    return size > 1 && plan->options.groups > 0 ? size_for_groups(&plan->options, ranks) : size;
}

static int64_t first_samples(const nv_plan *plan)
{
    const nv_family family = nv_family_make(plan->kind, plan->structure);
    return nv_first_samples(&plan->options, &family, nv_plan_components(plan));
}

/* Sub-communicators that can each take as many components get their own, which saves messages. */
static bool factor_pays(const nv_plan *plan, int ranks, int size)
{
    const int64_t components = nv_plan_components(plan);
    const double p = (double)plan->structure->dimension;
    const int64_t smaller_subcomms =
        nv_min(components, ranks / (plan->split == NV_SPLIT_FACTOR ? 2 : SMALLEST_GRID));
    for (int64_t subcomms = ranks / size + 1; subcomms <= smaller_subcomms; subcomms++)
        if (ranks % subcomms == 0 && components % subcomms == 0)
            return false;
    return plan->split == NV_SPLIT_FACTOR ||
           (plan->site.alike && ranks > components && p >= SMALLEST_SPREAD &&
            size >= SMALLEST_GRID && p * p / size >= least_factor_numbers &&
            p * p * p > (double)first_samples(plan) * plan->model->cost);
}

static int size_for_factor(const nv_plan *plan, int ranks)
{
    int size = ranks;
    for (int smaller = ranks - 1; smaller > 0; smaller--) {
        if (ranks % smaller != 0)
            continue;
        const nv_sharing next = {NV_SPLIT_FACTOR, smaller};
        if (factor_pays(plan, ranks, size) ||
            nv_sharing_memory(plan, next, ranks, first_samples(plan)) > plan->site.memory)
            break;
        size = smaller;
    }
    return size > 1 && plan->options.groups > 0 ? size_for_groups(&plan->options, ranks) : size;
}

static bool may_split(const nv_plan *plan, nv_split_kind kind)
{
    if (kind == NV_SPLIT_FACTOR && (plan->options.on_manifold || plan->options.evolves))
        return false;
    return plan->task->splits && (plan->split == NV_SPLIT_AUTO || plan->split == kind);
}

nv_sharing nv_choose_sharing(const nv_plan *plan, int ranks)
{
    nv_sharing sharing = {NV_SPLIT_ROWS, 1};
    if (may_split(plan, NV_SPLIT_ROWS))
        sharing.size = size_for_rows(plan, ranks);
    if (sharing.size == 1 && may_split(plan, NV_SPLIT_FACTOR) &&
        nv_structure_can_spread(plan->structure))
        sharing = (nv_sharing){NV_SPLIT_FACTOR, size_for_factor(plan, ranks)};
    return sharing.size > 1 ? sharing : (nv_sharing){NV_SPLIT_SAMPLES, 1};
}

nv_layout_text nv_describe_sharing(const nv_plan *plan, int ranks)
{
    if (ranks == 1)
        return (nv_layout_text){"1 rank"};
    const nv_sharing sharing = nv_choose_sharing(plan, ranks);
    const int subcomms = ranks / sharing.size;
    const int64_t components = nv_plan_components(plan);
    const int groups = nv_grid_groups(subcomms, components, plan->options.groups);
    const int64_t members = nv_share(subcomms, groups, 0).count;
    const nv_cyclic shape = nv_cyclic_shape(plan->structure->dimension, sharing.size, 0);
    char subcomm[160] = "";
    if (sharing.kind == NV_SPLIT_ROWS)
        (void)snprintf(subcomm, sizeof subcomm,
                       "; a sub-communicator is %d ranks, with up to %" PRId64 " rows each",
                       sharing.size, nv_share(nv_plan_rows(plan), sharing.size, 0).count);
    if (sharing.kind == NV_SPLIT_FACTOR)
        (void)snprintf(
            subcomm, sizeof subcomm,
            "; a sub-communicator is %d x %d ranks, with the factor in blocks of %" PRId64,
            shape.rows.places, shape.columns.places, shape.rows.block);
    char draws[96] = "";
    if (members > 1)
        (void)snprintf(draws, sizeof draws, ", and up to %" PRId64 " %s to share their draws",
                       members, subcomm[0] ? "sub-communicators" : "ranks");
    nv_layout_text layout;
    (void)snprintf(layout.text, sizeof layout.text,
                   "%d ranks in %d group%s, split %s; a group has up to %" PRId64
                   " of the components%s%s",
                   ranks, groups, nv_plural(groups), nv_split_names[sharing.kind],
                   nv_share(components, groups, 0).count, draws, subcomm);
    return layout;
}

static natvi_status form_subcomm(const natvi_job *job, nv_arena *arena, int size, nv_log *log,
                                 nv_plan *plan, natvi_error *error)
{
    nv_subcomm *subcomm = NULL;
    bool alike = false;
    NV_TRY(nv_subcomm_create(arena, job->world, size, &subcomm, error));
    NV_TRY(nv_agree(job->world, nv_round_alike(subcomm->comm, &alike, error), error));
    if (nv_any(job->world, !alike))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: ranks that share rows or a factor must round alike, and these have "
                       "unlike processors, libraries or BLAS threads. Ask for nodes of one kind "
                       "(sbatch --constraint), or set parallel.split to samples",
                       job->input_path);
    const nv_fit_options *options = &plan->options;
    const int64_t usable = options->components > 0 ? options->components : options->groups;
    if (job->ranks / size < nv_min(options->groups, usable))
        nv_note(log, "parallel.groups is lowered to %d, which divides the %d ranks evenly",
                job->ranks / size, job->ranks);
    plan->options.subcomm = subcomm;
    return NATVI_OK;
}

/* Not collective. */
static natvi_status measure_data(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    if (!plan->task->splits)
        return NATVI_OK;
    const nv_model_kind *kind = NULL;
    NV_TRY(nv_model_read_kind(in->model, &kind, error));
    if (!kind->measure && plan->split == NV_SPLIT_ROWS)
        return NV_REJECT(in->parallel, "split", error,
                         "the %s model is not a sum over rows that ranks could read apart, as glm "
                         "is; use samples, factor or auto",
                         kind->name);
    if (kind->measure)
        plan->site.data = kind->measure(in->model);
    return NATVI_OK;
}

/* Every rank must choose alike, so each figure is the worst that any has found. */
static natvi_status survey_site(const natvi_job *job, nv_site *site, natvi_error *error)
{
    double figures[] = {-nv_rank_memory(job->world), (double)site->data.rows, site->data.row_bytes};
    nv_maximum(job->world, 3, figures);
    *site = (nv_site){-figures[0], {(int64_t)figures[1], figures[2]}, .alike = true};
    return job->ranks > 1 ? nv_round_alike(job->world, &site->alike, error) : NATVI_OK;
}

natvi_status nv_share_rows(const natvi_job *job, nv_arena *arena, const nv_sections *in,
                           nv_log *log, nv_plan *plan, natvi_error *error)
{
    NV_TRY(nv_agree(job->world, measure_data(in, plan, error), error));
    NV_TRY(survey_site(job, &plan->site, error));
    const bool may = may_split(plan, NV_SPLIT_ROWS);
    const int size = may ? size_for_rows(plan, job->ranks) : 1;
    const int planned = job->planned_ranks > 0 ? job->planned_ranks : job->ranks;
    const double needed = data_bytes(plan, may ? size_for_rows(plan, planned) : 1);
    if (needed > plan->site.memory)
        return NV_FAIL(
            error, NATVI_BAD_INPUT,
            "%s: %" PRId64 " rows of data would need %.3g GB of memory on a rank, which "
            "has %.3g GB. Use more nodes, with parallel.split and parallel.groups at auto",
            job->input_path, plan->site.data.rows, needed / 1e9, plan->site.memory / 1e9);
    if (planned > job->ranks && plan->site.data.rows > PREVIEW_ROWS &&
        data_bytes(plan, size) > data_share * plan->site.memory) {
        plan->portion.most_rows = PREVIEW_ROWS;
        nv_note(log,
                "the data are too tall for this check's ranks, so it reads only the first %d "
                "rows, and misses any levels and faults in the rest",
                PREVIEW_ROWS);
    }
    if (size > 1)
        NV_TRY(form_subcomm(job, arena, size, log, plan, error));
    plan->portion.subcomm = plan->options.subcomm;
    return NATVI_OK;
}

natvi_status nv_share_factor(const natvi_job *job, nv_arena *arena, const nv_sections *in,
                             nv_log *log, nv_plan *plan, natvi_error *error)
{
    if (!plan->task->splits)
        return NATVI_OK;
    if (plan->split == NV_SPLIT_FACTOR && !nv_structure_can_spread(plan->structure))
        return NV_REJECT(in->parallel, "split", error,
                         "only a full factor is spread over ranks, and structure %s is small "
                         "enough for one; use samples, rows or auto",
                         plan->structure->spec.name);
    plan->whole = *plan->structure;
    const nv_sharing sharing = nv_choose_sharing(plan, job->ranks);
    if (sharing.kind == NV_SPLIT_FACTOR && job->planned_ranks == 0) {
        NV_TRY(form_subcomm(job, arena, sharing.size, log, plan, error));
        const natvi_status status =
            nv_structure_spread(arena, plan->structure, plan->options.subcomm, error);
        NV_TRY(nv_agree(job->world, status, error));
    }
    if (job->ranks > 1 && job->planned_ranks == 0)
        nv_note(log, "%s", nv_describe_sharing(plan, job->ranks).text);
    return NATVI_OK;
}
