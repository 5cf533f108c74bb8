#include "report/selection.h"

#include "posterior/figures.h"
#include "posterior/fitted.h"

enum {
    FEWEST_DRAWS = 400, /* that are worth plotting */
    FRESH_DRAWS = 4000,
    MOST_DRAWS = 20000,
    LOCAL_SHARE = 6 /* one place in so many is kept for local variables */
};

/* Adds to `quotas`, in turns, and returns how many places it gave. */
static int deal(const nv_layout *layout, bool local, int places, int *quotas)
{
    int given = 0;
    for (int before = -1; given > before;) {
        before = given;
        for (int v = 0; v < layout->variable_count && given < places; v++) {
            if (layout->variables[v].local == local && quotas[v] < layout->variables[v].count) {
                quotas[v]++;
                given++;
            }
        }
    }
    return given;
}

static void share_out(const nv_layout *layout, int places, int *quotas)
{
    places -= deal(layout, true, places / LOCAL_SHARE, quotas);
    places -= deal(layout, false, places, quotas);
    deal(layout, true, places, quotas);
}

static natvi_status choose(nv_arena *arena, const natvi_result *result, nv_selection *self,
                           natvi_error *error)
{
    const nv_layout *layout = &result->layout;
    int *quotas = NV_NEW(arena, int, layout->variable_count);
    int *featured = NV_NEW(arena, int, layout->variable_count);
    char *name = NV_NEW(arena, char, (int64_t)result->name_size);
    NV_TRY(nv_arena_check(arena, error));
    share_out(layout, NV_MOST_SHOWN, quotas);
    share_out(layout, NV_MOST_FEATURED, featured);
    for (int local = 0; local < 2; local++) {
        for (int v = 0; v < layout->variable_count; v++) {
            for (int i = 0; layout->variables[v].local == local && i < quotas[v]; i++) {
                nv_layout_name(layout, layout->variables[v].offset + i, name, result->name_size);
                self->shown[self->count++] =
                    (nv_shown){.variable = v,
                               .element = i,
                               .name = nv_format(arena, "%s", name),
                               .featured = i < featured[v],
                               .draws = NV_NEW(arena, double, self->draws)};
            }
        }
    }
    return nv_arena_check(arena, error);
}

static int64_t common_divisor(int64_t a, int64_t b)
{
    return b == 0 ? a : common_divisor(b, a % b);
}

/* Steps of this size, modulo `count`, visit every draw once. As it is near the golden section, any
 * run of them is spread over all the chains. */
static int64_t scattering_step(int64_t count)
{
    int64_t step = (int64_t)(0.6180339887 * (double)count);
    while (common_divisor(count, step) > 1)
        step++;
    return step;
}

static natvi_status read_draws(nv_arena *arena, const natvi_result *result, nv_selection *self,
                               natvi_error *error)
{
    const int64_t step = scattering_step(result->draws);
    double *all = NV_NEW(arena, double, result->draws);
    NV_TRY(nv_arena_check(arena, error));
    for (const nv_shown *one = self->shown; one < self->shown + self->count; one++) {
        NV_TRY(nv_result_draws(result, one->variable, one->element, 1, all, error));
        for (int64_t s = 0; s < self->draws; s++)
            one->draws[s] = all[s * step % result->draws];
    }
    return NATVI_OK;
}

static natvi_status make_draws(nv_arena *arena, const natvi_result *result, nv_selection *self,
                               natvi_error *error)
{
    int64_t coordinates[NV_MOST_SHOWN];
    double *values = NV_NEW(arena, double, (self->draws * self->count));
    NV_TRY(nv_arena_check(arena, error));
    for (int i = 0; i < self->count; i++)
        coordinates[i] =
            result->layout.variables[self->shown[i].variable].offset + self->shown[i].element;
    NV_TRY(nv_subset_draw(result, self->count, coordinates, self->draws, values, error));
    for (int i = 0; i < self->count; i++)
        for (int64_t s = 0; s < self->draws; s++)
            self->shown[i].draws[s] = values[s * self->count + i];
    return NATVI_OK;
}

/* The figures are the summary's, where there is one. */
static natvi_status describe(nv_arena *arena, const natvi_result *result, nv_selection *self,
                             natvi_error *error)
{
    nv_figures *figures = NULL;
    double *work = NV_NEW(arena, double, self->draws);
    NV_TRY(nv_arena_check(arena, error));
    if (!result->snapshot)
        NV_TRY(nv_figures_create(arena, result, &figures, error));
    for (nv_shown *one = self->shown; one < self->shown + self->count; one++) {
        one->bulk = nv_bulk_of(self->draws, one->draws, work);
        nv_copy(self->draws, one->draws, work);
        if (figures)
            NV_TRY(nv_figures_get(figures, one->variable, one->element, one->element + 1,
                                  one->figures, error));
        else
            nv_figures_of_draws(self->draws, work, one->figures);
    }
    return NATVI_OK;
}

natvi_status nv_select_estimates(nv_arena *arena, const natvi_result *result,
                                 nv_selection *selection, natvi_error *error)
{
    *selection = (nv_selection){0};
    if (!result->snapshot)
        NV_TRY(choose(arena, result, selection, error));
    for (nv_shown *one = selection->shown; one < selection->shown + selection->count; one++) {
        if (result->fitted) {
            nv_fitted_figures(result->fitted, one->variable, one->element, one->figures);
            continue;
        }
        double value = 0;
        NV_TRY(nv_result_draws(result, one->variable, one->element, 1, &value, error));
        nv_fill(NV_FIGURES, value, one->figures);
    }
    return NATVI_OK;
}

natvi_status nv_select(nv_arena *arena, const natvi_result *result, nv_selection *selection,
                       natvi_error *error)
{
    const bool external = nv_layout_is_external(&result->layout); /* cannot be drawn from here */
    const bool fresh = nv_figures_exact(result) || (result->draws < FEWEST_DRAWS && !external);
    *selection = (nv_selection){.draws = fresh ? FRESH_DRAWS : nv_min(result->draws, MOST_DRAWS),
                                .fresh = fresh};
    NV_TRY(choose(arena, result, selection, error));
    NV_TRY((fresh ? make_draws : read_draws)(arena, result, selection, error));
    return describe(arena, result, selection, error);
}
