/* A model's terms and what it learned from its table, to and from YAML. */
#include "io/text/number.h"
#include "model/formula/frame.h"

#include <stdio.h>

static void add(nv_buffer *yaml, const char *text)
{
    nv_buffer_add(yaml, nv_span_of(text));
}

/* Escapes what YAML would refuse, or take for a space or the end of a line. */
static void add_string(nv_buffer *yaml, const char *text)
{
    add(yaml, "\"");
    while (*text) {
        const char *start = text;
        const uint32_t c = nv_character_read(&text);
        char escape[16];
        if (c < ' ' || c == '"' || c == '\\' || (c >= 0x7F && (c <= 0xA0 || text == start + 1)) ||
            (c >= 0x2000 && c <= 0x206F) || (c >= 0xFEFF && c <= 0xFFFF)) {
            (void)snprintf(escape, sizeof escape, c == '"' ? "\\\"" : "\\u%04X", c);
            add(yaml, escape);
        } else {
            nv_buffer_add(yaml, (nv_span){start, text - start});
        }
    }
    add(yaml, "\"");
}

static void add_entry(nv_buffer *yaml, const char *key, const char *text)
{
    add(yaml, key);
    add(yaml, ": ");
    add_string(yaml, text);
    add(yaml, "\n");
}

/* Item i of a list in brackets. */
static void add_item(nv_buffer *yaml, int64_t i, const char *text)
{
    if (i > 0)
        add(yaml, i % 8 == 0 ? ",\n      " : ", ");
    add_string(yaml, text);
}

/* Only a name that a key gave has no position. */
static void add_column(nv_buffer *yaml, const char *key, const nv_expression *e)
{
    if (e && e->position == 0)
        add_entry(yaml, key, e->text);
}

static void write_terms(nv_buffer *yaml, const nv_formula *formula)
{
    if (formula->whole)
        add_entry(yaml, "formula", nv_expression_text(yaml->arena, formula->whole));
    add_column(yaml, "response", formula->response);
    add_column(yaml, "trials", formula->trials);
    add_column(yaml, "weights", formula->weights);
    add_column(yaml, "offset", formula->offset);
    add_column(yaml, "group", formula->group);
    if (!formula->whole) {
        add(yaml, formula->fixed.intercept ? "predictors: [" : "intercept: false\npredictors: [");
        for (int64_t k = 0; k < formula->fixed.count; k++)
            add_item(yaml, k, formula->fixed.terms[k].variables[0]->text);
        add(yaml, "]\n");
    } else if (formula->dot) {
        add(yaml, "dot: [");
        for (int64_t k = 0; k < formula->dot_count; k++)
            add_item(yaml, k, formula->dot[k]->text);
        add(yaml, "]\n");
    }
}

static void write_covariate(nv_buffer *yaml, const char *name, const nv_covariate *covariate)
{
    add_entry(yaml, "  - name", name);
    if (covariate->kind == NV_LOGICAL) {
        add(yaml, "    logical: true\n");
    } else if (covariate->kind == NV_SCALED) {
        add(yaml, nv_format(yaml->arena, "    centre: %s\n    sd: %s\n",
                            nv_number_show(covariate->centre, false).text,
                            nv_number_show(covariate->spread, false).text));
    } else {
        add(yaml, "    levels: [");
        for (int64_t k = 0; k < covariate->levels.count; k++)
            add_item(yaml, k, covariate->levels.labels[k]);
        add(yaml, "]\n");
    }
}

void nv_recipe_write(nv_buffer *yaml, const nv_formula *formula, const nv_frame *frame)
{
    write_terms(yaml, formula);
    if (nv_config_is(frame->config, "missing", "drop"))
        add(yaml, "missing: drop\n");
    for (int64_t k = 0; k < frame->texts.count; k++) {
        add(yaml, k == 0 ? "text: [" : "");
        add_item(yaml, k, frame->texts.words[k].text.start);
        add(yaml, k + 1 == frame->texts.count ? "]\n" : "");
    }
    const char *heading = "learned:\n";
    for (int64_t i = 0; i < frame->names.count; i++) {
        const nv_covariate *covariate = ((nv_covariate **)frame->covariates.bytes)[i];
        if (covariate->kind == NV_NUMERIC)
            continue;
        add(yaml, heading);
        heading = "";
        write_covariate(yaml, frame->names.words[i].text.start, covariate);
    }
}

static natvi_status recall_covariate(nv_frame *frame, const nv_config *entry, natvi_error *error)
{
    const char *name = "";
    nv_covariate *covariate = NULL;
    NV_TRY(nv_config_text(entry, "name", &name, error));
    NV_TRY(nv_frame_entry(frame, name, &covariate, error));
    if (nv_config_has(entry, "levels")) {
        covariate->kind = NV_FACTOR;
        return nv_config_texts(entry, "levels", &covariate->levels.labels, &covariate->levels.count,
                               error);
    }
    covariate->kind = nv_config_has(entry, "logical") ? NV_LOGICAL : NV_SCALED;
    NV_TRY(nv_config_number(entry, "centre", &covariate->centre, error));
    return nv_config_positive(entry, "sd", &covariate->spread, error);
}

/* A column that the table lacks is reported later, if it is needed. */
static natvi_status declare_text(nv_frame *frame, natvi_error *error)
{
    const char *const *names = NULL;
    int64_t count = 0;
    NV_TRY(nv_config_texts(frame->config, "text", &names, &count, error));
    natvi_error absent;
    for (int64_t k = 0, column = 0; k < count; k++)
        if (nv_table_find(frame->table, names[k], &column, &absent) == NATVI_OK)
            nv_table_declare_text(frame->table, column);
    return NATVI_OK;
}

natvi_status nv_recipe_recall(nv_frame *frame, natvi_error *error)
{
    const nv_config *const *entries = NULL;
    int64_t count = 0;
    frame->recalled = true;
    NV_TRY(nv_config_mappings(frame->config, "learned", &entries, &count, error));
    for (int64_t i = 0; i < count; i++)
        NV_TRY(recall_covariate(frame, entries[i], error));
    return declare_text(frame, error);
}
