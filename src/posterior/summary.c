/* natvi_result_summary(): a head, a row for each parameter and a foot, in one of three formats. */
#include "posterior/figures.h"
#include "posterior/fitted.h"
#include "posterior/outcome.h"
#include "posterior/print.h"
#include "sample/proposals.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

/* The table's limits. */
enum {
    MOST_ROWS = 200,
    FEWEST_ELEMENTS = 10, /* of each variable, once it is cut short */
    WIDEST_NAME = 48
};

typedef struct {
    const natvi_result *result;
    FILE *stream;
    char *name;            /* the row's */
    int64_t most_rows;     /* in all */
    int64_t most_elements; /* of one variable */
    int64_t rows;          /* so far */
    int64_t name_width;
} summary;

static void set_name(const summary *self, int variable, int64_t element)
{
    const nv_layout rest = {.variables = &self->result->layout.variables[variable]};
    nv_layout_name(&rest, rest.variables->offset + element, self->name, self->result->name_size);
}

/* How many of a variable's elements have a row, when `rows` come before them. */
static int64_t shown(const summary *self, int variable, int64_t rows)
{
    const int64_t count = self->result->layout.variables[variable].count;
    return nv_min(nv_min(count, self->most_elements), self->most_rows - rows);
}

/* ---- Table ---- */

static void table_remarks(const summary *self, natvi_event_kind kind, const char *title)
{
    for (const nv_remark *remark = self->result->outcome.remarks; remark; remark = remark->next) {
        if (remark->kind != kind)
            continue;
        nv_print(self->stream, "%s: ", title);
        nv_print_visible(self->stream, remark->text);
        nv_print(self->stream, "\n");
    }
}

static void table_status(FILE *stream, const nv_outcome *outcome)
{
    const char *meaning = "";
    if (strcmp(outcome->status, "completed") == 0)
        meaning = " That count was fixed, so convergence was not tested.";
    else if (strcmp(outcome->status, "not-converged") == 0)
        meaning = " The figures below may be far off.";
    nv_print(stream, "Status: ");
    nv_print_visible(stream, outcome->status);
    nv_print(stream, " after %" PRId64 " iteration%s, in %.*f s.%s\n", outcome->iterations,
             nv_plural(outcome->iterations), outcome->seconds < 10 ? 3 : 0, outcome->seconds,
             meaning);
}

static void table_importance(FILE *stream, const nv_outcome *outcome)
{
    const bool chains = nv_from_chains(outcome);
    if (!isnan(outcome->log_evidence))
        nv_print(stream, "Log evidence    %.3f (by importance sampling%s)\n", outcome->log_evidence,
                 outcome->pareto_k > NV_LARGEST_PARETO_K ? ", and unreliable" : "");
    if (!isnan(outcome->pareto_k))
        nv_print(stream, "Pareto k        %.2f (%s)\n", outcome->pareto_k,
                 chains ? "of the approximation; the draws do not rely on it"
                        : "importance sampling is reliable up to 0.7");
    if (!isnan(outcome->effective_sample_size) && !chains)
        nv_print(stream, "Effective size  %.0f of %" PRId64 " proposals\n",
                 outcome->effective_sample_size, outcome->proposals);
}

static void table_chains(FILE *stream, const nv_outcome *outcome)
{
    if (!isnan(outcome->r_hat))
        nv_print(stream, "R-hat           %.3f (the largest; near 1 once chains have mixed)\n",
                 outcome->r_hat);
    if (!isnan(outcome->least_effective_size))
        nv_print(stream, "Effective size  %.0f (the least of any parameter)\n",
                 outcome->least_effective_size);
    if (outcome->divergences >= 0)
        nv_print(stream, "Divergences     %" PRId64 "\n", outcome->divergences);
}

static void table_diagnostics(FILE *stream, const natvi_result *result)
{
    const nv_outcome *outcome = &result->outcome;
    nv_print(stream, "\nApproximation   %" PRId64 " %s component%s, structure %s\n",
             result->components, result->family.kind->name, nv_plural(result->components),
             result->family.structure->spec.name);
    if (!isnan(outcome->elbo))
        nv_print(stream, "ELBO            %.3f (standard error %.2g)\n", outcome->elbo,
                 outcome->elbo_se);
    table_importance(stream, outcome);
    table_chains(stream, outcome);
    if (outcome->rejected_evaluations > 0)
        nv_print(stream, "Rejected        %" PRId64 " evaluation%s: the model was not finite\n",
                 outcome->rejected_evaluations, nv_plural(outcome->rejected_evaluations));
    if (nv_figures_exact(result))
        nv_print(stream, "Figures from    the approximation's marginals\n");
    else if (result->tabulated)
        nv_print(stream, "Figures from    all the draws%s; the file stores %" PRId64 "\n",
                 nv_draws_origin(outcome), result->draws);
    else
        nv_print(stream, "Figures from    %" PRId64 " draw%s%s\n", result->draws,
                 nv_plural(result->draws), nv_draws_origin(outcome));
}

static void table_fitted(FILE *stream, const natvi_result *result)
{
    const nv_estimates *fitted = result->fitted;
    nv_print(stream, "\nDistribution    %" PRId64 " %s component%s, %" PRId64 " free parameter%s\n",
             result->components, fitted->distribution->name, nv_plural(result->components),
             fitted->free_parameters, nv_plural(fitted->free_parameters));
    nv_print(stream, "Log likelihood  %.5f, over %" PRId64 " rows\n", fitted->log_likelihood,
             fitted->rows);
    nv_print(stream,
             "Figures from    the maximum: mean is the estimate, and sd its standard error\n");
}

static void table_minimum(FILE *stream, const nv_outcome *outcome)
{
    nv_print(stream, "\nObjective       %.12g\n", outcome->objective);
    nv_print(stream, "Evaluations     %" PRId64 " gradient%s and %" PRId64 " value%s\n",
             outcome->gradient_evaluations, nv_plural(outcome->gradient_evaluations),
             outcome->value_evaluations, nv_plural(outcome->value_evaluations));
}

/* Long variables are cut first, so that the scalars after them keep their rows. */
static void table_plan(summary *self)
{
    const nv_layout *layout = &self->result->layout;
    self->most_rows = MOST_ROWS;
    if (layout->dimension > MOST_ROWS)
        self->most_elements = nv_max(FEWEST_ELEMENTS, MOST_ROWS / 4 / layout->variable_count);
    self->name_width = (int64_t)strlen("parameter");
    int64_t rows = 0;
    for (int v = 0; v < layout->variable_count; v++) {
        const int64_t count = shown(self, v, rows);
        for (int64_t i = 0; i < count; i++) {
            set_name(self, v, i);
            const int64_t width = nv_min(nv_print_visible(NULL, self->name), WIDEST_NAME);
            self->name_width = nv_max(self->name_width, width);
        }
        rows += count;
    }
}

static void table_head(summary *self)
{
    table_status(self->stream, &self->result->outcome);
    table_remarks(self, NATVI_EVENT_WARNING, "Warning");
    const bool minimized = self->result->outcome.minimized;
    if (minimized)
        table_minimum(self->stream, &self->result->outcome);
    else
        (self->result->fitted ? table_fitted : table_diagnostics)(self->stream, self->result);
    if (self->result->outcome.scores)
        nv_print(self->stream, "Held out        %s\n",
                 nv_scores_show(*self->result->outcome.scores).text);
    table_plan(self);
    nv_print(self->stream, "\n%-*s", (int)self->name_width, "parameter");
    for (int f = 0; f < NV_FIGURES && !minimized; f++)
        nv_print(self->stream, " %12s", nv_figure_names[f]);
    nv_print(self->stream, "%s\n", minimized ? "           value" : "");
}

static void table_row(const summary *self, const double *figures)
{
    const int64_t width = nv_print_visible(self->stream, self->name);
    nv_print(self->stream, "%*s", (int)nv_max(self->name_width - width, 0), "");
    if (self->result->outcome.minimized) {
        nv_print(self->stream, " %15.8g\n", figures[NV_MEAN]);
        return;
    }
    /* A narrow interval far from 0 needs more digits before its ends differ. */
    const double extra = floor(log10(fabs(figures[NV_MEAN]) / figures[NV_SD]));
    const int digits = (int)fmin(fmax(3 + extra, 4), 10);
    for (int f = 0; f < NV_FIGURES; f++)
        nv_print(self->stream, " %12.*g", f == NV_SD ? 4 : digits,
                 isnan(figures[f]) ? NAN : figures[f]);
    nv_print(self->stream, "\n");
}

static void table_foot(const summary *self)
{
    const int64_t dimension = self->result->layout.dimension;
    if (self->rows < dimension)
        nv_print(self->stream,
                 "\nThese are %" PRId64 " of %" PRId64
                 " parameters; --format csv lists them all.\n",
                 self->rows, dimension);
    const nv_remark *remark = self->result->outcome.remarks;
    while (remark && remark->kind != NATVI_EVENT_NOTE)
        remark = remark->next;
    if (remark)
        nv_print(self->stream, "\n");
    table_remarks(self, NATVI_EVENT_NOTE, "Note");
}

/* ---- CSV ---- */

static void csv_head(summary *self)
{
    nv_print(self->stream, "name");
    for (int f = 0; f < NV_FIGURES; f++)
        nv_print(self->stream, ",%s", nv_figure_names[f]);
    nv_print(self->stream, "\n");
}

static void csv_row(const summary *self, const double *figures)
{
    nv_print_csv_text(self->stream, self->name);
    for (int f = 0; f < NV_FIGURES; f++) {
        (void)putc(',', self->stream);
        nv_print_csv_number(self->stream, figures[f]);
    }
    (void)putc('\n', self->stream);
}

/* ---- JSON ---- */

static void json_field(FILE *stream, const nv_outcome_field *field, const void *value)
{
    nv_print(stream, "  \"%s\": ", field->name);
    switch (field->kind) {
    case NV_FIELD_TEXT:
        if (*(const char *const *)value)
            nv_print_json_text(stream, *(const char *const *)value);
        else
            nv_print(stream, "null");
        break;
    case NV_FIELD_NUMBER:
        nv_print_json_number(stream, *(const double *)value);
        break;
    case NV_FIELD_COUNT:
        nv_print(stream, "%" PRId64, *(const int64_t *)value);
        break;
    case NV_FIELD_TALLY:
        nv_print(stream, *(const int64_t *)value < 0 ? "null" : "%" PRId64,
                 *(const int64_t *)value);
        break;
    case NV_FIELD_INT:
        nv_print(stream, "%d", *(const int *)value);
        break;
    case NV_FIELD_FLAG:
        nv_print(stream, "%s", *(const bool *)value ? "true" : "false");
        break;
    }
    nv_print(stream, ",\n");
}

static void json_remarks(const summary *self, natvi_event_kind kind)
{
    const char *separator = "";
    nv_print(self->stream, "  \"%s\": [", nv_remarks_name(kind));
    for (const nv_remark *remark = self->result->outcome.remarks; remark; remark = remark->next) {
        if (remark->kind != kind)
            continue;
        nv_print(self->stream, "%s\n    ", separator);
        nv_print_json_text(self->stream, remark->text);
        separator = ",";
    }
    nv_print(self->stream, "%s],\n", *separator ? "\n  " : "");
}

static void json_head(summary *self)
{
    const natvi_result *result = self->result;
    nv_print(self->stream, "{\n");
    for (const nv_outcome_field *field = nv_outcome_fields; field->name; field++)
        json_field(self->stream, field, (const char *)&result->outcome + field->offset);
    if (result->outcome.minimized)
        json_field(self->stream, &(nv_outcome_field){NV_OBJECTIVE, NV_FIELD_NUMBER, 0},
                   &result->outcome.objective);
    for (const nv_outcome_field *field = nv_score_fields; field->name; field++) {
        const double score = nv_score(result->outcome.scores, field);
        if (!isnan(score))
            json_field(self->stream, field, &score);
    }
    const nv_estimates *fitted = result->fitted;
    if (fitted) {
        nv_print(self->stream, "  \"log_likelihood\": ");
        nv_print_json_number(self->stream, fitted->log_likelihood);
        nv_print(self->stream, ",\n  \"rows\": %" PRId64 ",\n  \"free_parameters\": %" PRId64 ",\n",
                 fitted->rows, fitted->free_parameters);
    }
    nv_print(self->stream, "  \"family\": \"%s\",\n  \"structure\": \"%s\",\n",
             fitted ? fitted->distribution->name : result->family.kind->name,
             result->family.structure->spec.name);
    nv_print(self->stream, "  \"components\": %" PRId64 ",\n  \"draws\": %" PRId64 ",\n",
             result->components, result->draws);
    nv_print(self->stream, "  \"chains\": %" PRId64 ",\n", result->chains);
    json_remarks(self, NATVI_EVENT_WARNING);
    json_remarks(self, NATVI_EVENT_NOTE);
    nv_print(self->stream, "  \"parameters\": [");
}

static void json_row(const summary *self, const double *figures)
{
    nv_print(self->stream, "%s\n    {\"name\": ", self->rows ? "," : "");
    nv_print_json_text(self->stream, self->name);
    for (int f = 0; f < NV_FIGURES; f++) {
        nv_print(self->stream, ", \"%s\": ", nv_figure_names[f]);
        nv_print_json_number(self->stream, figures[f]);
    }
    nv_print(self->stream, "}");
}

static void json_foot(const summary *self)
{
    nv_print(self->stream, "\n  ]\n}\n");
}

/* ---- Any format ---- */

typedef struct {
    void (*head)(summary *self);
    void (*row)(const summary *self, const double *figures);
    void (*foot)(const summary *self); /* or NULL */
} style;

static const style styles[] = {[NATVI_FORMAT_TABLE] = {table_head, table_row, table_foot},
                               [NATVI_FORMAT_CSV] = {csv_head, csv_row, NULL},
                               [NATVI_FORMAT_JSON] = {json_head, json_row, json_foot}};

static natvi_status summarise(nv_arena *arena, const natvi_result *result, const style *format,
                              FILE *stream, natvi_error *error)
{
    summary self = {.result = result,
                    .stream = stream,
                    .name = NV_NEW(arena, char, (int64_t)result->name_size),
                    .most_rows = INT64_MAX,
                    .most_elements = INT64_MAX};
    nv_print_plainly(arena);
    nv_figures *figures = NULL;
    NV_TRY(result->fitted ? nv_arena_check(arena, error)
                          : nv_figures_create(arena, result, &figures, error));
    format->head(&self);
    for (int v = 0; v < result->layout.variable_count; v++) {
        const int64_t count = shown(&self, v, self.rows);
        for (int64_t i = 0; i < count && !ferror(stream); i++, self.rows++) {
            double values[NV_FIGURES];
            if (result->fitted)
                nv_fitted_figures(result->fitted, v, i, values);
            else
                NV_TRY(nv_figures_get(figures, v, i, count, values, error));
            set_name(&self, v, i);
            format->row(&self, values);
        }
    }
    if (format->foot)
        format->foot(&self);
    if (fflush(stream) != 0 || ferror(stream))
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot write the summary: %s",
                       strerror(errno));
    return NATVI_OK;
}

natvi_status natvi_result_summary(natvi_result *result, natvi_format format, FILE *stream,
                                  natvi_error *error)
{
    if ((size_t)format >= sizeof styles / sizeof *styles)
        return NV_FAIL(error, NATVI_BAD_INPUT, "the summary's format is not table, csv or json");
    nv_arena arena = {0};
    const natvi_status status = summarise(&arena, result, &styles[format], stream, error);
    nv_arena_release(&arena);
    return status;
}
