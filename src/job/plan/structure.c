/* The keys family.structure, family.rank and family.dense. */
#include "job/plan/plan.h"

#include "fit/estimate/estimator.h"
#include "job/plan/structure_choice.h"
#include "posterior/result.h"

#include <inttypes.h>
#include <math.h>

enum {
    USUAL_RANK = 8
};

/* Leaves the name NULL for "auto". */
static natvi_status read_name(const nv_config *family, const char **name, natvi_error *error)
{
    const char *names[NV_MOST_CHOICES] = {"auto"};
    int count = 1;
    for (int i = 0; nv_structure_names[i]; i++)
        names[count++] = nv_structure_names[i];
    int choice = 0;
    NV_TRY(nv_config_choice(family, "structure", names, &choice, error));
    *name = choice > 0 ? names[choice] : NULL;
    return NATVI_OK;
}

natvi_status nv_plan_rank(const nv_config *family, nv_structure_spec *spec, natvi_error *error)
{
    const int blocks = nv_structure_block_count(spec->name);
    const double *ranks = NULL;
    int64_t count = 0;
    NV_TRY(nv_config_numbers(family, "rank", &ranks, &count, error));
    if (count != 1 && count != blocks)
        return NV_REJECT(family, "rank", error, "%s takes %s", spec->name,
                         blocks == 1 ? "one number" : "[k1, k2], or one number for both");
    for (int i = 0; i < blocks; i++) {
        const double rank = ranks[i % count];
        if (rank < 0 || rank > NV_LARGEST_SIDE || rank != floor(rank))
            return NV_REJECT(family, "rank", error, "must be a whole number from 0 up");
        spec->rank[i] = (int64_t)rank;
    }
    return NATVI_OK;
}

/* Two blocks share `count` coordinates evenly. */
static void set_ranks(nv_structure_spec *spec, int64_t count)
{
    spec->rank[1] = nv_structure_block_count(spec->name) == 2 ? count / 2 : 0;
    spec->rank[0] = count - spec->rank[1];
}

static natvi_status read_dense(nv_arena *arena, const nv_config *family, const nv_layout *layout,
                               nv_structure_spec *spec, natvi_error *error)
{
    const char *const *names = NULL;
    int64_t count = 0;
    NV_TRY(nv_config_texts(family, "dense", &names, &count, error));
    int64_t *coordinates = NV_NEW(arena, int64_t, layout->dimension);
    bool *taken = NV_NEW(arena, bool, layout->dimension);
    NV_TRY(nv_arena_check(arena, error));
    int64_t total = 0;
    for (int64_t n = 0; n < count; n++) {
        nv_range range;
        if (!nv_layout_find(layout, names[n], &range.first, &range.count))
            return NV_REJECT(family, "dense", error,
                             "the model has no parameter \"%s\"; `natvi check` lists them, and one "
                             "element is written in quotes, as in \"beta[age]\"",
                             names[n]);
        for (int64_t i = range.first; i < range.first + range.count; i++) {
            if (taken[i])
                return NV_REJECT(family, "dense", error, "\"%s\" is named twice", names[n]);
            taken[i] = true;
            coordinates[total++] = i;
        }
    }
    spec->dense = coordinates;
    if (!nv_config_has(family, "rank"))
        set_ranks(spec, total);
    if (spec->rank[0] + spec->rank[1] != total)
        return NV_REJECT(family, "rank", error,
                         "does not match the %" PRId64 " parameters in family.dense; remove it",
                         total);
    return NATVI_OK;
}

static natvi_status read_blocks(nv_arena *arena, const nv_config *family, const nv_model *model,
                                nv_structure_spec *spec, natvi_error *error)
{
    const bool ranked = nv_config_has(family, "rank");
    if (ranked)
        NV_TRY(nv_plan_rank(family, spec, error));
    if (nv_config_has(family, "dense"))
        return read_dense(arena, family, &model->layout, spec, error);
    if (ranked)
        return NATVI_OK;
    int64_t count = 0;
    const int64_t *globals =
        spec->name == nv_loadings_name ? NULL : nv_global_coordinates(arena, model, &count);
    spec->dense = count > 0 ? globals : NULL;
    set_ranks(spec, count > 0 ? count : nv_min(USUAL_RANK, spec->dimension));
    return NATVI_OK;
}

/* What the other keys make of `structure: auto`, or NULL. `sized` says that there is a rank, or a
 * dense block. */
static const char *implied_name(const nv_config *family, const nv_plan *plan, bool sized)
{
    const bool trains = plan->options.estimator == &nv_gauss_newton_estimator;
    if (nv_config_has(family, "sides") || (trains && (sized || !plan->earlier)))
        return "kronecker";
    if (nv_config_has(family, "grid"))
        return "circulant";
    if (nv_config_has(family, "bandwidth"))
        return "toeplitz";
    if (sized)
        return "upper";
    return plan->split == NV_SPLIT_FACTOR && !plan->earlier ? "full" : NULL;
}

/* What the fit is to find for itself, given the structure's name or NULL. */
static nv_structure_choice choice_left(const nv_sections *in, const nv_plan *plan, const char *name)
{
    const nv_fit_options *options = &plan->options;
    const bool adapts = options->step == 0 && options->batch == 0 &&
                        options->estimator->order > 0 && !options->estimator->at_mean;
    if (options->on_manifold)
        return NV_CHOOSE_NOTHING;
    if (name == nv_sparse_name)
        return NV_CHOOSE_PATTERN;
    if (name == nv_loadings_name && adapts && !nv_config_has(in->family, "rank"))
        return NV_CHOOSE_RANK;
    const bool free = !name && !nv_config_is(in->fit, "estimator", "hessian");
    return free && adapts && nv_is_worth_measuring(plan->model, options) ? NV_CHOOSE_ALL
                                                                         : NV_CHOOSE_NOTHING;
}

/* Whether the method can move a structure that is no group. */
static bool draws(const nv_plan *plan)
{
    return plan->measures && !plan->options.estimator->at_mean;
}

/* With p loadings the residual scales could never shrink, and p - 1 hold any covariance. */
static void limit_loadings(const nv_plan *plan, nv_structure_spec *spec)
{
    if (spec->name != nv_loadings_name || plan->options.on_manifold ||
        spec->rank[0] != spec->dimension)
        return;
    if (--spec->rank[0] == 0)
        *spec = (nv_structure_spec){.name = "diagonal", .dimension = 1};
}

/* The structure of fit.init.from, if the input leaves it to that; or NULL. */
static const nv_structure_spec *inherited(const nv_plan *plan, const char *name, bool sized)
{
    const nv_structure *earlier = plan->earlier ? plan->earlier->family.structure : NULL;
    if (!earlier || (name && (name != earlier->spec.name || sized || !earlier->ops->locate)))
        return NULL;
    if (plan->options.on_manifold)
        return earlier->spec.name == nv_sparse_name ? NULL : &earlier->spec;
    const bool usable = draws(plan) && earlier->spec.rank[0] < earlier->dimension;
    return usable || !earlier->ops->locate ? &earlier->spec : NULL;
}

static natvi_status check_use(const nv_config *family, const nv_plan *plan, const char *name,
                              natvi_error *error)
{
    if (name != nv_sparse_name && name != nv_loadings_name)
        return NATVI_OK;
    if (!draws(plan))
        return NV_REJECT(family, "structure", error,
                         "%s is for `task: vi` with an estimator that makes draws; choose another",
                         name);
    if (nv_config_has(family, "dense"))
        return NV_REJECT(family, "dense", error, "structure %s has no dense block; remove this key",
                         name);
    return NATVI_OK;
}

natvi_status nv_plan_structure(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                               natvi_error *error)
{
    const nv_config *family = in->family;
    const char *block_key = nv_config_has(family, "dense") ? "dense" : "rank";
    const bool sized = nv_config_has(family, block_key);
    nv_structure_spec spec = {.dimension = plan->model->layout.dimension};
    NV_TRY(read_name(family, &spec.name, error));
    if (!spec.name)
        spec.name = nv_manifold_structure(family, plan);
    if (!spec.name)
        spec.name = implied_name(family, plan, sized);
    plan->options.any_structure = !spec.name && draws(plan) && !plan->options.on_manifold;
    const nv_structure_spec *earlier = inherited(plan, spec.name, sized);
    if (nv_may_take_stencil(plan->model, earlier && !spec.name ? earlier->name : spec.name))
        NV_TRY(nv_plan_stencil(arena, plan, log, &spec, error));
    const nv_stencil *stencil = plan->options.stencil;
    const nv_structure_choice choice =
        plan->measures && !stencil ? choice_left(in, plan, earlier ? earlier->name : spec.name)
                                   : NV_CHOOSE_NOTHING;
    plan->options.choice = choice;
    if (earlier && !stencil)
        spec = *earlier;
    else if (choice == NV_CHOOSE_ALL)
        spec.name = "diagonal";
    else if (choice == NV_CHOOSE_RANK)
        spec.rank[0] = 1;
    else if (!spec.name)
        NV_TRY(nv_choose_structure(arena, plan->model, &plan->options, log, &spec, error));
    else if (strcmp(spec.name, "kronecker") == 0)
        NV_TRY(nv_plan_kronecker(arena, family, &plan->model->layout, log, &spec, error));
    else if (nv_structure_block_count(spec.name) > 0)
        NV_TRY(read_blocks(arena, family, plan->model, &spec, error));
    else if (sized)
        nv_note(log, "structure %s has no dense block, so family.%s is unused", spec.name,
                block_key);
    if (nv_config_has(family, "sides") && spec.kronecker.count == 0)
        nv_note(log, "structure %s has no sides, so family.sides is unused", spec.name);
    NV_TRY(check_use(family, plan, spec.name, error));
    limit_loadings(plan, &spec);
    NV_TRY(nv_plan_stationary(family, plan, log, &spec, error));

    const natvi_status status = nv_structure_create(arena, &spec, &plan->structure, error);
    if (status == NATVI_BAD_INPUT)
        return NV_REJECT(family, sized ? block_key : "structure", error, "%s", error->message);
    NV_TRY(status);
    if (stencil)
        nv_sparse_use_stencil(arena, plan->structure, stencil);
    return nv_arena_check(arena, error);
}
