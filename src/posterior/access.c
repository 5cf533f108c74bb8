/* A result's numbers, for a host program. */
#include "posterior/figures.h"
#include "posterior/fitted.h"
#include "posterior/outcome.h"

#include "io/text/span.h"

#include <math.h>

const char *natvi_result_status(const natvi_result *result)
{
    return result->outcome.status;
}

const char *natvi_result_draws_from(const natvi_result *result)
{
    return result->outcome.draws_from;
}

/* The field of `record` that has this name, or NaN. */
static double field_named(const nv_outcome_field *field, const void *record, const char *name)
{
    while (field->name && strcmp(field->name, name) != 0)
        field++;
    const void *value = (const char *)record + field->offset;
    switch (field->kind) {
    case NV_FIELD_NUMBER:
        return *(const double *)value;
    case NV_FIELD_COUNT:
        return (double)*(const int64_t *)value;
    case NV_FIELD_TALLY:
        return *(const int64_t *)value < 0 ? NAN : (double)*(const int64_t *)value;
    case NV_FIELD_INT:
        return *(const int *)value;
    case NV_FIELD_FLAG:
        return *(const bool *)value;
    default: /* a text, or the end of the list */
        return NAN;
    }
}

double natvi_result_number(const natvi_result *result, const char *name)
{
    const nv_outcome *outcome = &result->outcome;
    const nv_estimates *fitted = result->fitted;
    const struct {
        const char *name;
        double value;
    } others[] = {{"components", (double)result->components},
                  {"chains", (double)result->chains},
                  {"draws", (double)result->draws},
                  {NV_OBJECTIVE, outcome->minimized ? outcome->objective : NAN},
                  {"log_likelihood", fitted ? fitted->log_likelihood : NAN},
                  {"rows", fitted ? (double)fitted->rows : NAN},
                  {"free_parameters", fitted ? (double)fitted->free_parameters : NAN}};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        if (strcmp(others[i].name, name) == 0)
            return others[i].value;
    const double score =
        outcome->scores ? field_named(nv_score_fields, outcome->scores, name) : NAN;
    return isnan(score) ? field_named(nv_outcome_fields, outcome, name) : score;
}

int64_t natvi_result_parameter_count(const natvi_result *result)
{
    return result->layout.dimension;
}

int64_t natvi_result_draw_count(const natvi_result *result)
{
    return result->draws;
}

int natvi_result_name(const natvi_result *result, int64_t parameter, char *name, size_t size)
{
    if (parameter < 0 || parameter >= result->layout.dimension)
        return -1;
    return nv_layout_name(&result->layout, parameter, name, size);
}

static natvi_status read_figure(nv_arena *arena, const natvi_result *result, int figure,
                                double *values, natvi_error *error)
{
    nv_figures *figures = NULL;
    if (!result->fitted)
        NV_TRY(nv_figures_create(arena, result, &figures, error));
    for (int v = 0; v < result->layout.variable_count; v++) {
        const nv_variable *variable = &result->layout.variables[v];
        for (int64_t i = 0; i < variable->count; i++) {
            double all[NV_FIGURES];
            if (result->fitted)
                nv_fitted_figures(result->fitted, v, i, all);
            else
                NV_TRY(nv_figures_get(figures, v, i, variable->count, all, error));
            values[variable->offset + i] = all[figure];
        }
    }
    return NATVI_OK;
}

natvi_status natvi_result_figure(natvi_result *result, const char *figure, double *values,
                                 natvi_error *error)
{
    int f = 0;
    while (f < NV_FIGURES && strcmp(nv_figure_names[f], figure) != 0)
        f++;
    if (f == NV_FIGURES)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "'%s' is not a figure; use mean, sd, q05, q50 or q95", nv_show(figure).text);
    nv_arena arena = {0};
    const natvi_status status = read_figure(&arena, result, f, values, error);
    nv_arena_release(&arena);
    return status;
}
