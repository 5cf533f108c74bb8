/* From terms to the columns of a design matrix, with treatment contrasts. */
#include "base/linear.h"
#include "model/formula/frame.h"
#include "model/formula/functions.h"

/* A term's columns are its numbers' product, each in one cell of the table of its factors. */
typedef struct {
    double *product; /* n */
    int32_t *cell;   /* n: negative where a factor with contrasts is at its baseline */
    double *values;  /* n */
    int64_t cells;
    const nv_covariate *covariates[NV_HIGHEST_ORDER];
} term_rows;

/* How many indicators a variable has in a term; or -1 if it acts as a number. */
static int64_t indicators(const nv_covariate *covariate, bool full)
{
    if (covariate->kind == NV_FACTOR)
        return covariate->levels.count - !full;
    return covariate->kind == NV_LOGICAL && full ? 2 : -1;
}

natvi_status nv_frame_code(nv_frame *frame, nv_terms *terms, bool has_constant, double *width,
                           natvi_error *error)
{
    *width += terms->intercept;
    for (nv_term *term = terms->terms; term < terms->terms + terms->count; term++) {
        double columns = 1;
        for (int k = 0; k < term->order; k++) {
            const nv_covariate *covariate = NULL;
            NV_TRY(nv_frame_variable(frame, term->variables[k], &covariate, error));
            if (!has_constant && indicators(covariate, true) > 0)
                has_constant = term->full[k] = true;
            const int64_t count = indicators(covariate, term->full[k]);
            columns *= count < 0 ? 1 : (double)count;
        }
        *width += columns;
    }
    return NATVI_OK;
}

static natvi_status read_values(nv_frame *frame, const nv_expression *e,
                                const nv_covariate *covariate, double *values, natvi_error *error)
{
    NV_TRY(nv_blame_predictor(frame->config, nv_frame_numbers(frame, e, values, error), error));
    for (int64_t i = 0; covariate->kind == NV_LOGICAL && i < nv_table_rows(frame->table); i++)
        if (values[i] != 0 && values[i] != 1)
            return NV_REJECT_ROW(frame, i, e, error, "this column must hold true/false or yes/no");
    return NATVI_OK;
}

static natvi_status multiply(nv_frame *frame, const nv_term *term, int k, term_rows *t,
                             natvi_error *error)
{
    const int64_t n = nv_table_rows(frame->table);
    const nv_covariate *covariate = t->covariates[k];
    const int64_t *codes = covariate->kind == NV_FACTOR ? covariate->levels.codes : NULL;
    const int64_t count = indicators(covariate, term->full[k]);
    if (!codes)
        NV_TRY(read_values(frame, term->variables[k], covariate, t->values, error));
    if (count < 0) {
        for (int64_t i = 0; i < n; i++)
            t->product[i] *= t->values[i];
        return nv_frame_check_range(frame, term->variables[k], "an interaction's product",
                                    t->product, error);
    }
    for (int64_t i = 0; i < n; i++) {
        const int64_t level = (codes ? codes[i] : (int64_t)t->values[i]) - !term->full[k];
        t->cell[i] = level < 0 || t->cell[i] < 0 ? -1 : (int32_t)(t->cell[i] + level * t->cells);
    }
    t->cells *= count;
    return NATVI_OK;
}

static const char *label_of(nv_arena *arena, const nv_term *term, const term_rows *t, int64_t cell)
{
    static const char *const truths[] = {"FALSE", "TRUE"};
    const char *label = "";
    for (int k = 0; k < term->order; k++) {
        const nv_expression *e = term->variables[k];
        const nv_covariate *covariate = t->covariates[k];
        label = nv_format(
            arena, "%s%s%s", label, k > 0 ? ":" : "",
            nv_expression_label(arena, nv_is_factor(e) ? nv_expression_first_name(e) : e));
        const int64_t count = indicators(covariate, term->full[k]);
        if (count <= 0)
            continue;
        const char *const *labels =
            covariate->kind == NV_FACTOR ? covariate->levels.labels : truths;
        label = nv_format(arena, "%s=%s", label, labels[cell % count + !term->full[k]]);
        cell /= count;
    }
    return label;
}

static natvi_status read_term(nv_frame *frame, const nv_term *term, term_rows *t,
                              natvi_error *error)
{
    const int64_t n = nv_table_rows(frame->table);
    nv_fill(n, 1, t->product);
    memset(t->cell, 0, (size_t)n * sizeof *t->cell);
    t->cells = 1;
    for (int k = 0; k < term->order; k++) {
        NV_TRY(nv_frame_variable(frame, term->variables[k], &t->covariates[k], error));
        if (indicators(t->covariates[k], term->full[k]) == 0)
            t->cells = 0;
    }
    for (int k = 0; k < term->order; k++)
        NV_TRY(multiply(frame, term, k, t, error));
    return NATVI_OK;
}

natvi_status nv_frame_columns(nv_frame *frame, const nv_terms *terms, nv_column_sink sink,
                              void *context, natvi_error *error)
{
    const int64_t n = nv_table_rows(frame->table);
    nv_arena scratch NV_SCOPED = {0};
    term_rows t = {.product = NV_NEW(&scratch, double, n),
                   .cell = NV_NEW(&scratch, int32_t, n),
                   .values = NV_NEW(&scratch, double, n)};
    NV_TRY(nv_arena_check(&scratch, error));
    if (terms->intercept) {
        nv_fill(n, 1, t.values);
        sink(context, "intercept", t.values);
    }
    for (const nv_term *term = terms->terms; term < terms->terms + terms->count; term++) {
        NV_TRY(read_term(frame, term, &t, error));
        for (int64_t cell = 0; cell < t.cells; cell++) {
            for (int64_t i = 0; i < n; i++)
                t.values[i] = t.cell[i] == cell ? t.product[i] : 0;
            sink(context, label_of(&scratch, term, &t, cell), t.values);
        }
    }
    return nv_arena_check(&scratch, error);
}
