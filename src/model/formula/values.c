/* The value of an expression in each row. */
#include "base/linear.h"
#include "model/formula/frame.h"
#include "model/formula/functions.h"

#include <math.h>

#define LARGEST_ENTRY 1e100

enum {
    DIGITS = 4,
    DIGIT_BITS = 31 /* so that a digit's sum over NV_LARGEST_SIDE rows fits in 64 bits */
};

static bool in_range(double value)
{
    return fabs(value) <= LARGEST_ENTRY;
}

natvi_status nv_frame_check_range(const nv_frame *frame, const nv_expression *source,
                                  const char *label, double *values, natvi_error *error)
{
    const int64_t n = nv_table_rows(frame->table);
    int64_t i = 0;
    for (; i < n && in_range(values[i]); i++)
        values[i] += 0.0; /* so that -0 has the hash of 0 */
    if (i == n)
        return NATVI_OK;
    if (!label && source->kind == NV_EXPRESSION_NAME)
        return NV_REJECT_ROW(frame, i, source, error,
                             "this number is beyond 1e100; rescale the column");
    const char *fault = isinf(values[i]) ? "infinite" : "beyond 1e100";
    return NV_REJECT_ROW(frame, i, source, error,
                         "%s is %s in this row; correct the row, or change the formula",
                         nv_show(label ? label : nv_expression_text(frame->arena, source)).text,
                         isnan(values[i]) ? "not a number" : fault);
}

/* The sum over all ranks of (x - centre)^power, for a power of 1 or 2. Each term is cut into
 * whole digits below the largest term's leading bit, and those add up exactly, in any order. */
static natvi_status exact_sum(const nv_frame *frame, const double *x, double centre, int power,
                              double *sum, natvi_error *error)
{
    const int64_t n = nv_table_rows(frame->table);
    double largest = 0;
    for (int64_t i = 0; i < n; i++)
        largest = fmax(largest, fabs(x[i] - centre));
    NV_TRY(nv_subcomm_agree(frame->subcomm, NATVI_OK, error));
    nv_subcomm_maximum(frame->subcomm, 1, &largest);
    int exponent = 0;
    (void)frexp(largest, &exponent);
    int64_t digits[DIGITS] = {0};
    for (int64_t i = 0; i < n; i++) {
        double rest = ldexp(x[i] - centre, -exponent);
        rest *= power == 2 ? rest : 1;
        for (int k = 0; k < DIGITS; k++) {
            rest *= (double)(INT64_C(1) << DIGIT_BITS);
            digits[k] += (int64_t)rest;
            rest -= (double)(int64_t)rest;
        }
    }
    NV_TRY(nv_subcomm_count(frame->subcomm, DIGITS, digits, NULL, error));
    *sum = 0;
    for (int k = DIGITS; k > 0; k--)
        *sum += ldexp((double)digits[k - 1], power * exponent - k * DIGIT_BITS);
    return NATVI_OK;
}

/* The second pass for the mean makes that of a constant exact. */
static natvi_status learn_scale(const nv_frame *frame, const nv_expression *call, const double *x,
                                nv_covariate *scale, natvi_error *error)
{
    int64_t rows = nv_table_rows(frame->table);
    NV_TRY(nv_subcomm_count(frame->subcomm, 1, &rows, NULL, error));
    *scale = (nv_covariate){NV_SCALED, .spread = 1};
    double sum = 0;
    for (int pass = 0; pass < 2 && nv_scale_option(call, "center"); pass++) {
        NV_TRY(exact_sum(frame, x, scale->centre, 1, &sum, error));
        scale->centre += sum / (double)rows;
    }
    if (!nv_scale_option(call, "scale"))
        return NATVI_OK;
    NV_TRY(exact_sum(frame, x, scale->centre, 2, &sum, error));
    if (sum > 0)
        scale->spread = sqrt(sum / (double)nv_max(rows - 1, 1));
    else if (!frame->partial)
        return NV_REJECT(frame->config, "formula", error,
                         "%s would divide by zero, since its argument is the same in every row",
                         nv_show(nv_expression_text(frame->arena, call)).text);
    return NATVI_OK;
}

static natvi_status standardise(nv_frame *frame, const nv_expression *call, double *values,
                                natvi_error *error)
{
    nv_covariate *scale = NULL;
    NV_TRY(nv_frame_entry(frame, nv_expression_text(frame->arena, call), &scale, error));
    if (scale->kind != NV_SCALED && frame->recalled)
        return NV_REJECT(frame->config, "learned", error, "a call of scale() is not listed");
    if (scale->kind != NV_SCALED)
        NV_TRY(learn_scale(frame, call, values, scale, error));
    for (int64_t i = 0, n = nv_table_rows(frame->table); i < n; i++)
        values[i] = (values[i] - scale->centre) / scale->spread;
    return NATVI_OK;
}

static natvi_status compare_labels(nv_frame *frame, const nv_expression *e, double *values,
                                   natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const char *label = nv_compared_label(e);
    nv_levels levels;
    int64_t *place = NULL;
    NV_TRY(nv_frame_labels(frame, e, &scratch, &levels, error));
    NV_TRY(nv_levels_match(&scratch, &levels, &(nv_levels){1, &label, NULL}, &place, error));
    if (*place >= levels.count && !frame->recalled && !frame->partial)
        return NV_REJECT(frame->config, "formula", error, "in %s, no row has that label",
                         nv_show(nv_expression_text(frame->arena, e)).text);
    const bool equal = nv_expression_is(e, "==");
    for (int64_t i = 0, n = nv_table_rows(frame->table); i < n; i++)
        values[i] = (levels.codes[i] == *place) == equal;
    return NATVI_OK;
}

static natvi_status apply(nv_frame *frame, const nv_expression *e, double *values,
                          natvi_error *error)
{
    NV_TRY(nv_frame_numbers(frame, e->operands[0], values, error));
    const nv_function *function = nv_function_of(e);
    if (!function)
        return standardise(frame, e, values, error);
    const int64_t n = nv_table_rows(frame->table);
    if (function->unary) {
        for (int64_t i = 0; i < n; i++)
            values[i] = function->unary(values[i]);
        return NATVI_OK;
    }
    nv_arena scratch NV_SCOPED = {0};
    double *right = NV_NEW(&scratch, double, n);
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_frame_numbers(frame, e->operands[1], right, error));
    for (int64_t i = 0; i < n; i++)
        values[i] = function->binary(values[i], right[i]);
    return NATVI_OK;
}

natvi_status nv_frame_numbers(nv_frame *frame, const nv_expression *expression, double *values,
                              natvi_error *error)
{
    if (expression->kind == NV_EXPRESSION_NUMBER)
        nv_fill(nv_table_rows(frame->table), expression->value, values);
    else if (expression->kind == NV_EXPRESSION_NAME)
        NV_TRY(nv_table_numbers(frame->table, expression->column, values, 1, error));
    else
        NV_TRY((nv_compared_label(expression) ? compare_labels : apply)(frame, expression, values,
                                                                        error));
    return nv_frame_check_range(frame, expression, NULL, values, error);
}
