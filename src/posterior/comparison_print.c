/* natvi_compare(): a row for each fit, in one of three formats. */
#include "posterior/comparison.h"
#include "posterior/print.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>

enum {
    FIGURES = 7,
    COLUMN_WIDTH = 12
};

static const struct {
    const char *name;
    int decimals; /* in the table */
} columns[FIGURES] = {{"elpd_loo", 2}, {"se", 2},          {"p_loo", 2},       {"elpd_diff", 2},
                      {"se_diff", 2},  {"high_k_rows", 0}, {"log_evidence", 2}};

static double figure(const nv_scored_fit *fit, int column)
{
    const double values[FIGURES] = {fit->elpd.sum,      fit->elpd.se,
                                    fit->p_loo,         fit->difference.sum,
                                    fit->difference.se, (double)fit->unreliable,
                                    fit->log_evidence};
    return values[column];
}

/* `path` may be NULL. */
static void print_log(FILE *stream, const char *title, const char *path, const nv_log *log)
{
    for (const nv_remark *remark = log->first; remark; remark = remark->next) {
        nv_print(stream, "%s: ", title);
        nv_print_visible(stream, path ? path : "");
        nv_print(stream, "%s", path ? ": " : "");
        nv_print_visible(stream, remark->text);
        nv_print(stream, "\n");
    }
}

static void print_warnings(FILE *stream, const char *title, const nv_comparison *self)
{
    print_log(stream, title, NULL, &self->log);
    for (int i = 0; i < self->count; i++)
        print_log(stream, title, self->fits[i].path, &self->fits[i].log);
}

static void table_row(FILE *stream, const nv_scored_fit *fit, int64_t name_width)
{
    nv_print(stream, "%*s", (int)(name_width - nv_print_visible(stream, fit->path)), "");
    for (int c = 0; c < FIGURES; c++) {
        if (isnan(figure(fit, c)))
            nv_print(stream, " %*s", COLUMN_WIDTH, "-");
        else
            nv_print(stream, " %*.*f", COLUMN_WIDTH, columns[c].decimals, figure(fit, c));
    }
    nv_print(stream, "\n");
}

static void print_table(FILE *stream, const nv_comparison *self)
{
    int64_t name_width = (int64_t)strlen("file");
    bool withheld = false;
    for (int i = 0; i < self->count; i++) {
        name_width = nv_max(name_width, nv_print_visible(NULL, self->fits[i].path));
        withheld = withheld || isnan(self->fits[i].log_evidence);
    }
    const int64_t rows = self->fits->observed.count;
    nv_print(stream, "Leave-one-out cross-validation of %" PRId64 " row%s.\n", rows,
             nv_plural(rows));
    print_warnings(stream, "Warning", self);
    nv_print(stream, "\n%-*s", (int)name_width, "file");
    for (int c = 0; c < FIGURES; c++)
        nv_print(stream, " %*s", COLUMN_WIDTH, columns[c].name);
    nv_print(stream, "\n");
    for (int i = 0; i < self->count; i++)
        table_row(stream, &self->fits[i], name_width);
    nv_print(stream, "\nA higher elpd_loo predicts better.%s\n",
             self->count > 1 ? " An elpd_diff within 4, or within twice se_diff, decides little."
                             : "");
    if (withheld)
        nv_print(stream, "The log evidence is left out for a run with a warning, a Pareto k above "
                         "0.7 or a flat prior.\n");
}

static void print_csv(FILE *stream, const nv_comparison *self)
{
    nv_print(stream, "file");
    for (int c = 0; c < FIGURES; c++)
        nv_print(stream, ",%s", columns[c].name);
    for (int i = 0; i < self->count; i++) {
        nv_print(stream, "\n");
        nv_print_csv_text(stream, self->fits[i].path);
        for (int c = 0; c < FIGURES; c++) {
            nv_print(stream, ",");
            nv_print_csv_number(stream, figure(&self->fits[i], c));
        }
    }
    nv_print(stream, "\n");
}

static void json_warnings(FILE *stream, const nv_log *log)
{
    nv_print(stream, "\"warnings\": [");
    for (const nv_remark *remark = log->first; remark; remark = remark->next) {
        nv_print_json_text(stream, remark->text);
        nv_print(stream, "%s", remark->next ? ", " : "");
    }
    nv_print(stream, "]");
}

static void json_fit(FILE *stream, const nv_scored_fit *fit)
{
    nv_print(stream, "\n    {\"file\": ");
    nv_print_json_text(stream, fit->path);
    for (int c = 0; c < FIGURES; c++) {
        nv_print(stream, ", \"%s\": ", columns[c].name);
        nv_print_json_number(stream, figure(fit, c));
    }
    nv_print(stream, ",\n     \"largest_k\": ");
    nv_print_json_number(stream, fit->largest_k);
    nv_print(stream, ", \"high_k\": [");
    for (int64_t i = 0, count = 0; i < fit->observed.count; i++)
        if (nv_is_unreliable(fit, i))
            nv_print(stream, "%s%" PRId64, count++ ? ", " : "",
                     nv_observed_number(&fit->observed, i));
    nv_print(stream, "],\n     \"status\": ");
    nv_print_json_text(stream, fit->result->outcome.status);
    nv_print(stream, ", ");
    json_warnings(stream, &fit->log);
    nv_print(stream, "}");
}

static void print_json(FILE *stream, const nv_comparison *self)
{
    nv_print(stream, "{\n  \"rows\": %" PRId64 ",\n  ", self->fits->observed.count);
    json_warnings(stream, &self->log);
    nv_print(stream, ",\n  \"fits\": [");
    for (int i = 0; i < self->count; i++) {
        nv_print(stream, "%s", i > 0 ? "," : "");
        json_fit(stream, &self->fits[i]);
    }
    nv_print(stream, "\n  ]\n}\n");
}

natvi_status natvi_compare(int count, const char *const *paths, const char *data,
                           natvi_format format, FILE *stream, FILE *warnings, natvi_error *error)
{
    static void (*const printers[])(FILE *,
                                    const nv_comparison *) = {[NATVI_FORMAT_TABLE] = print_table,
                                                              [NATVI_FORMAT_CSV] = print_csv,
                                                              [NATVI_FORMAT_JSON] = print_json};
    if ((size_t)format >= sizeof printers / sizeof *printers)
        return NV_FAIL(error, NATVI_BAD_INPUT, "the comparison's format is not table, csv or json");
    if (count < 1)
        return NV_FAIL(error, NATVI_BAD_INPUT, "a comparison needs at least one result");
    nv_arena arena NV_SCOPED = {0};
    nv_comparison comparison;
    nv_print_plainly(&arena);
    NV_TRY(nv_compare(&arena, count, paths, data, &comparison, error));
    printers[format](stream, &comparison);
    if (fflush(stream) != 0 || ferror(stream))
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot write the comparison: %s",
                       strerror(errno));
    if (format == NATVI_FORMAT_CSV && warnings)
        print_warnings(warnings, "warning", &comparison);
    return NATVI_OK;
}
