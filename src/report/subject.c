#include "report/sections.h"

#include "io/config/config.h"

#include <inttypes.h>

enum {
    MOST_NAMES = 12
};

/* A key's text, or its list with `separator` between the items; NULL if it has neither. */
static const char *joined(nv_arena *arena, const nv_config *model, const char *key,
                          const char *separator)
{
    const char *const *items = NULL;
    int64_t count = 0;
    if (nv_config_texts(model, key, &items, &count, &(natvi_error){0}) != NATVI_OK || count == 0)
        return NULL;
    const char *text = items[0];
    for (int64_t i = 1; i < nv_min(count, MOST_NAMES); i++)
        text = nv_format(arena, "%s%s%s", text, separator, items[i]);
    return count > MOST_NAMES
               ? nv_format(arena, "%s%s%" PRId64 " more", text, separator, count - MOST_NAMES)
               : text;
}

/* An HDF5 source keeps the path within its file. */
static const char *file_name(nv_arena *arena, const nv_config *model, const char *key)
{
    const char *path = joined(arena, model, key, "");
    if (!path)
        return NULL;
    const char *inside = strstr(path, ":/") ? strstr(path, ":/") : path + strlen(path);
    return nv_format(arena, "%s%s",
                     nv_base_name(nv_span_copy(arena, (nv_span){path, inside - path})), inside);
}

/* The formula that the keys of a regression amount to. */
static const char *formula_of(nv_arena *arena, const nv_config *model, const char *response)
{
    const char *predictors = joined(arena, model, "predictors", " + ");
    const char *offset = joined(arena, model, "offset", "");
    const char *group = joined(arena, model, "group", "");
    bool intercept = true;
    (void)nv_config_flag(model, "intercept", &intercept, &(natvi_error){0});
    if (!predictors)
        predictors = nv_config_has(model, "predictors") ? "1" : "all other columns";
    return nv_format(arena, "%s ~ %s%s%s%s", response, predictors, intercept ? "" : " - 1",
                     offset ? nv_format(arena, " + offset(%s)", offset) : "",
                     group ? nv_format(arena, " + (1 | %s)", group) : "");
}

nv_subject nv_subject_read(nv_arena *arena, const natvi_result *result)
{
    nv_subject subject = {.rows = result->fitted ? result->fitted->rows : 0};
    nv_config *input = NULL;
    const nv_config *model = NULL;
    natvi_error unused;
    if (nv_config_parse(arena, result->outcome.input, "input", &input, &unused) != NATVI_OK ||
        nv_config_mapping(input, "model", &model, &unused) != NATVI_OK)
        return subject;
    subject.kind = joined(arena, model, "kind", "");
    subject.likelihood = result->fitted ? result->fitted->distribution->name
                                        : joined(arena, model, "likelihood", "");
    subject.data = file_name(arena, model, "data");
    const char *response = joined(arena, model, "response", "");
    const char *const choices[] = {
        joined(arena, model, "formula", ""), response ? formula_of(arena, model, response) : NULL,
        joined(arena, model, "columns", ", "), joined(arena, model, "column", ""),
        file_name(arena, model, "library")};
    for (size_t i = 0; i < sizeof choices / sizeof *choices && !subject.formula; i++)
        subject.formula = choices[i];
    if (!result->snapshot && nv_netcdf_has(&result->file, "regression"))
        (void)nv_netcdf_get_numbers(&result->file, "/regression", "rows", H5T_NATIVE_INT64, 1,
                                    &subject.rows, &unused);
    return subject;
}

static void name_fact(FILE *page, const char *name, const char *text)
{
    if (!text)
        return;
    nv_print(page, "<div><dt>%s</dt><dd>", name);
    nv_html_text(page, text);
    nv_print(page, "</dd></div>\n");
}

void nv_report_subject(const nv_report_data *report)
{
    const nv_subject *subject = &report->subject;
    FILE *page = report->page;
    if (subject->formula) {
        nv_print(page, "<p class='formula'><code>");
        nv_html_text(page, subject->formula);
        nv_print(page, "</code></p>\n");
    }
    nv_print(page, "<dl class='facts'>\n");
    name_fact(page, "Model", subject->kind);
    name_fact(page, "Likelihood", subject->likelihood);
    name_fact(page, "Data", subject->data);
    name_fact(page, "Rows", subject->rows > 0 ? nv_html_count(subject->rows).text : NULL);
    nv_print(page, "</dl>\n");
}
