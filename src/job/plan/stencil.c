/* The structure `sparse` for a field: the shortest stencil that gives its standard deviations. */
#include "structure/sparse/stencil.h"

#include "fit/estimate/estimator.h"
#include "job/plan/plan.h"
#include "posterior/result.h"
#include "structure/sparse/cholesky.h"

static const struct {
    double plane_error, line_error; /* of a standard deviation; on a line, reach costs little */
    double most_error;              /* where no better stencil is affordable */
    double entries;                 /* of the factor: a run holds about 60 bytes for each */
    double least_fill; /* on a plane, for each cell, step of reach squared and doubling */
} limits = {.plane_error = 0.02,
            .line_error = 1e-3,
            .most_error = 0.1,
            .entries = 1 << 26,
            .least_fill = 3};

/* The stencil's steps are those of one Gaussian, from the posterior's own Hessian. */
static bool suits(const nv_plan *plan)
{
    const nv_fit_options *options = &plan->options;
    return plan->model->prior_spectrum && plan->measures && plan->kind == &nv_gaussian_family &&
           options->estimator == &nv_hessian_estimator && options->components <= 1 &&
           options->step == 0 && options->entropy == 1 && !options->on_manifold &&
           !options->surrogate && (!plan->earlier || plan->earlier->components == 1);
}

/* D at the model's own start, which its scales tell. Returns whether it is level. */
static bool describe(const nv_model *model, nv_stationary_hessian *hessian)
{
    const int64_t p = model->layout.dimension;
    double centre = 0;
    bool level = true;
    *hessian = (nv_stationary_hessian){model->hessian.grid, .spectrum = model->prior_spectrum};
    for (int64_t k = 0; k < p; k++)
        centre += model->prior_spectrum[k];
    for (int64_t i = 0; i < p; i++) {
        const double d = fmax(pow(model->start_scale[i], -2) - centre / (double)p, 0);
        hessian->typical += d / (double)p;
        hessian->most = fmax(hessian->most, d);
        level &= model->start_scale[i] == model->start_scale[0];
    }
    return level;
}

/* Too few, but enough to spare the analysis of a grid that is far too large. */
static double least_entries(const int64_t *grid, int reach)
{
    const double side = (double)nv_min(grid[0], grid[1]);
    const double separators = limits.least_fill * reach * reach * fmax(log2(side / reach) - 1, 0);
    return (double)(grid[0] * grid[1]) * (1 + reach + separators);
}

/* Leaves the elimination zeroed if the factor would be too large. */
static natvi_status try_stencil(nv_arena *arena, const nv_stationary_hessian *hessian,
                                const nv_stencil_fit *fit, nv_stencil *stencil,
                                nv_elimination *elimination, natvi_error *error)
{
    nv_arena *own = nv_arena_child(arena);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_make_stencil(own, hessian, fit, stencil, error));
    NV_TRY(nv_eliminate(own, &stencil->matrix, limits.entries, elimination, error));
    if (!elimination->order)
        nv_arena_release(own);
    return NATVI_OK;
}

natvi_status nv_plan_stencil(nv_arena *arena, nv_plan *plan, nv_log *log, nv_structure_spec *spec,
                             natvi_error *error)
{
    nv_stationary_hessian hessian;
    if (!suits(plan) || (describe(plan->model, &hessian) && !spec->name))
        return NATVI_OK;
    const double wanted =
        nv_min(hessian.grid[0], hessian.grid[1]) > 1 ? limits.plane_error : limits.line_error;
    nv_stencil_fit fits[NV_LONGEST_REACH + 1] = {{.error = INFINITY}};
    int reach = 0;
    while (reach < NV_LONGEST_REACH && fits[reach].error > wanted &&
           least_entries(hessian.grid, reach + 1) <= limits.entries) {
        reach++;
        NV_TRY(nv_fit_stencil(&hessian, reach, fits + reach, error));
    }
    nv_stencil *stencil = NV_NEW(arena, nv_stencil, 1);
    nv_elimination elimination = {0};
    for (reach++; !elimination.order && --reach > 0;)
        if (fits[reach].error <= limits.most_error)
            NV_TRY(try_stencil(arena, &hessian, fits + reach, stencil, &elimination, error));
    if (!elimination.order)
        return NATVI_OK;
    nv_note(log,
            "%s sparse, on a stencil that reaches %d cell%s and errs by about %.2g%% in a "
            "standard deviation",
            spec->name ? "the structure is" : "chose structure", reach, nv_plural(reach),
            100 * fits[reach].error);
    *spec = (nv_structure_spec){nv_sparse_name, spec->dimension, .elimination = elimination};
    plan->options.stencil = stencil;
    return NATVI_OK;
}
