#include "report/effects.h"

#include "posterior/figures.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum {
    EXTREMES = 3 /* levels that are named at each end */
};

typedef struct {
    int64_t level;
    double figures[NV_FIGURES];
} ranked;

/* A variable's figures: for each of its first `width` effects, `count` levels. */
typedef struct {
    const natvi_result *result;
    int variable;
    int64_t levels, stride; /* its shape */
    int64_t width, count;
    ranked *ranks; /* width x count */
} grouping;

/* The i-th of `count` places that are spread evenly from the first of `total` to the last. */
static int64_t spread(int64_t i, int64_t count, int64_t total)
{
    return count > 1 ? i * (total - 1) / (count - 1) : 0;
}

static natvi_status read_figures(nv_arena *arena, const grouping *g, natvi_error *error)
{
    nv_figures *figures = NULL;
    NV_TRY(nv_figures_create(arena, g->result, &figures, error));
    for (int64_t j = 0; j < g->levels; j++)
        for (int64_t k = 0; k < g->width; k++) {
            ranked *one = &g->ranks[k * g->count + j];
            one->level = j;
            NV_TRY(nv_figures_get(figures, g->variable, j * g->stride + k, g->levels * g->stride,
                                  one->figures, error));
        }
    return NATVI_OK;
}

static natvi_status draw_figures(nv_arena *arena, const grouping *g, natvi_error *error)
{
    const int count = (int)(g->width * g->count);
    const int64_t draws = nv_fresh_draws(g->result);
    int64_t *coordinates = NV_NEW(arena, int64_t, count);
    double *values = NV_NEW(arena, double, (draws * count));
    double *column = NV_NEW(arena, double, draws);
    NV_TRY(nv_arena_check(arena, error));
    for (int i = 0; i < count; i++) {
        g->ranks[i].level = spread(i % g->count, g->count, g->levels);
        coordinates[i] = g->result->layout.variables[g->variable].offset +
                         g->ranks[i].level * g->stride + i / g->count;
    }
    NV_TRY(nv_subset_draw(g->result, count, coordinates, draws, values, error));
    for (int i = 0; i < count; i++) {
        for (int64_t s = 0; s < draws; s++)
            column[s] = values[s * count + i];
        nv_figures_of_draws(draws, column, g->ranks[i].figures);
    }
    return NATVI_OK;
}

static int by_median(const void *first, const void *second)
{
    const ranked *a = first;
    const ranked *b = second;
    const double x = fmin(a->figures[NV_Q50], INFINITY); /* NaN comes last */
    const double y = fmin(b->figures[NV_Q50], INFINITY);
    if (x != y)
        return x < y ? -1 : 1;
    return a->level < b->level ? -1 : 1;
}

static const char *label_of(nv_arena *arena, const nv_variable *variable, int64_t place,
                            int64_t number)
{
    return variable->labels ? variable->labels[place] : nv_format(arena, "%" PRId64, number);
}

static const char *name_extremes(nv_arena *arena, const nv_variable *variable, const ranked *ranks,
                                 int64_t count)
{
    const char *ends[] = {"", ""};
    for (int64_t i = 0; i < nv_min(count, EXTREMES); i++)
        for (int end = 0; end < 2; end++) {
            const int64_t level = ranks[end ? count - 1 - i : i].level;
            ends[end] = nv_format(arena, "%s%s%s", ends[end], i > 0 ? ", " : "",
                                  nv_show(label_of(arena, variable, level, level + 1)).text);
        }
    return nv_format(arena, "lowest: %s; highest: %s", ends[0], ends[1]);
}

static natvi_status rank_effect(nv_arena *arena, const grouping *g, int64_t k, nv_effect *effect,
                                natvi_error *error)
{
    const nv_variable *variable = &g->result->layout.variables[g->variable];
    ranked *ranks = g->ranks + k * g->count;
    qsort(ranks, (size_t)g->count, sizeof *ranks, by_median);
    *effect = (nv_effect){variable->name, g->levels, g->count, (int)nv_min(g->count, NV_MOST_RANKS),
                          .extremes = name_extremes(arena, variable, ranks, g->count)};
    if (variable->axes == 2)
        effect->title = nv_format(arena, "%s: %s", variable->name,
                                  label_of(arena, variable, g->levels + k, k + 1));
    effect->shown = NV_NEW(arena, nv_shown, effect->count);
    NV_TRY(nv_arena_check(arena, error));
    for (int i = 0; i < effect->count; i++) {
        const ranked *one = &ranks[spread(i, effect->count, g->count)];
        effect->shown[i] = nv_shown_of(arena, g->result, g->variable, one->level * g->stride + k);
        effect->shown[i].level = label_of(arena, variable, one->level, one->level + 1);
        nv_copy(NV_FIGURES, one->figures, effect->shown[i].figures);
    }
    return nv_arena_check(arena, error);
}

static natvi_status add_variable(nv_arena *arena, const natvi_result *result, int v,
                                 nv_effects *self, natvi_error *error)
{
    const nv_variable *variable = &result->layout.variables[v];
    grouping g = {result, v, .stride = variable->axes == 2 ? variable->shape[1] : 1};
    g.levels = variable->count / g.stride;
    g.width = nv_min(g.stride, NV_MOST_EFFECTS - self->count);
    g.count = result->snapshot ? nv_min(g.levels, NV_MOST_RANKS) : g.levels;
    self->left_out += g.stride - g.width;
    if (g.width == 0)
        return NATVI_OK;
    nv_arena scratch NV_SCOPED = {0};
    g.ranks = NV_NEW(&scratch, ranked, (g.width * g.count));
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY((result->snapshot ? draw_figures : read_figures)(&scratch, &g, error));
    for (int64_t k = 0; k < g.width; k++)
        NV_TRY(rank_effect(arena, &g, k, &self->effects[self->count++], error));
    return NATVI_OK;
}

natvi_status nv_effects_read(nv_arena *arena, const natvi_result *result, nv_effects *effects,
                             natvi_error *error)
{
    *effects = (nv_effects){0};
    if (result->snapshot && result->outcome.minimized)
        return NATVI_OK;
    for (int v = 0; v < result->layout.variable_count; v++)
        if (result->layout.variables[v].local && result->layout.variables[v].count > 0)
            NV_TRY(add_variable(arena, result, v, effects, error));
    return NATVI_OK;
}
