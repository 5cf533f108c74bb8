#include "report/selection.h"

#include "posterior/figures.h"
#include "posterior/fitted.h"

enum {
    FEWEST_DRAWS = 400, /* that are worth plotting */
    FRESH_DRAWS = 4000,
    MOST_DRAWS = 20000,
    /* Where fresh draws must be made whole, which is slow: */
    MOST_NUMBERS = 10000000,
    FEWEST_WHOLE = 100
};

nv_shown nv_shown_of(nv_arena *arena, const natvi_result *result, int variable, int64_t element)
{
    const int64_t coordinate = result->layout.variables[variable].offset + element;
    const int size = nv_layout_name(&result->layout, coordinate, NULL, 0) + 1;
    char *name = NV_NEW(arena, char, size);
    if (name)
        nv_layout_name(&result->layout, coordinate, name, (size_t)size);
    return (nv_shown){.variable = variable, .element = element, .name = name};
}

int64_t nv_fresh_draws(const natvi_result *result)
{
    if (!nv_layout_needs_draws(&result->layout))
        return FRESH_DRAWS;
    return nv_max(FEWEST_WHOLE, nv_min(FRESH_DRAWS, MOST_NUMBERS / result->layout.dimension));
}

/* Gives out the places in turns. */
static void deal(const nv_layout *layout, int places, int *quotas)
{
    for (int given = 0, before = -1; given > before;) {
        before = given;
        for (int v = 0; v < layout->variable_count && given < places; v++) {
            if (!layout->variables[v].local && quotas[v] < layout->variables[v].count) {
                quotas[v]++;
                given++;
            }
        }
    }
}

static natvi_status choose(nv_arena *arena, const natvi_result *result, nv_selection *self,
                           natvi_error *error)
{
    const nv_layout *layout = &result->layout;
    int *quotas = NV_NEW(arena, int, layout->variable_count);
    int *featured = NV_NEW(arena, int, layout->variable_count);
    NV_TRY(nv_arena_check(arena, error));
    deal(layout, NV_MOST_SHOWN, quotas);
    deal(layout, NV_MOST_FEATURED, featured);
    for (int v = 0; v < layout->variable_count; v++) {
        for (int i = 0; i < quotas[v]; i++) {
            nv_shown *one = &self->shown[self->count++];
            *one = nv_shown_of(arena, result, v, i);
            one->featured = i < featured[v];
            one->draws = NV_NEW(arena, double, self->draws);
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
    const int64_t enough = nv_min(FEWEST_DRAWS, nv_fresh_draws(result));
    const bool fresh = nv_figures_exact(result) || (result->draws < enough && !external);
    *selection =
        (nv_selection){.draws = fresh ? nv_fresh_draws(result) : nv_min(result->draws, MOST_DRAWS),
                       .fresh = fresh};
    NV_TRY(choose(arena, result, selection, error));
    NV_TRY((fresh ? make_draws : read_draws)(arena, result, selection, error));
    return describe(arena, result, selection, error);
}
