/* The left side of a design: the response, its trials and the rows' weights. */
#include "io/text/number.h"
#include "model/design/reader.h"
#include "model/formula/functions.h"

#include <inttypes.h>

#define LARGEST_COUNT 0x1p53

static bool is_count(double y)
{
    return y >= 0 && y <= LARGEST_COUNT && y == floor(y);
}

static const char *key_of(const nv_design_reader *r)
{
    return r->formula.whole ? "formula" : "response";
}

/* Whether the kind of every label is from `first` to `last`. */
static bool all_are(const nv_levels *levels, nv_word_kind first, nv_word_kind last)
{
    for (int64_t k = 0; k < levels->count; k++) {
        const nv_word_kind kind = nv_word_classify(nv_span_of(levels->labels[k]), NULL);
        if (kind < first || kind > last)
            return false;
    }
    return true;
}

static natvi_status read_given_order(nv_design_reader *r, nv_levels *levels, natvi_error *error)
{
    const nv_config *config = r->frame.config;
    if (!nv_config_has(config, "categories"))
        return NATVI_OK;
    NV_TRY(nv_config_texts(config, "categories", &levels->labels, &levels->count, error));
    const bool ranked = r->kind == NV_RANKED;
    int64_t *places = NULL;
    if (levels->count < 2 || (!ranked && levels->count > 2) ||
        nv_levels_match(r->frame.arena, levels, &(nv_levels){0}, &places, error) != NATVI_OK)
        return NV_REJECT(config, "categories", error, "list %s distinct labels, from low to high",
                         ranked ? "two or more" : "two");
    return NATVI_OK;
}

static natvi_status warn_of_empty_categories(nv_design_reader *r, const nv_levels *levels,
                                             natvi_error *error)
{
    int64_t *sizes = NV_NEW(r->frame.arena, int64_t, levels->count);
    NV_TRY(nv_arena_check(r->frame.arena, error));
    for (int64_t i = 0; i < r->design->rows.count; i++)
        sizes[levels->codes[i]]++;
    NV_TRY(nv_subcomm_count(r->frame.subcomm, (int)levels->count, sizes, NULL, error));
    for (int64_t k = 0; k < levels->count; k++)
        if (sizes[k] == 0)
            nv_warn(r->frame.log, "no row has the category '%s', so its share rests on the prior",
                    nv_show(levels->labels[k]).text);
    return NATVI_OK;
}

static natvi_status review_ranks(nv_design_reader *r, const nv_levels *levels, natvi_error *error)
{
    const nv_config *config = r->frame.config;
    const nv_excerpt name = nv_show(r->design->response);
    const bool given = nv_config_has(config, "categories");
    if (!given && !all_are(levels, NV_WORD_NUMBER, NV_WORD_NUMBER))
        return NV_REJECT(config, key_of(r), error,
                         "'%s' is text, so its order is not known; list its labels from low to "
                         "high in model.categories, as in [low, mid, high]",
                         name.text);
    if (!given)
        NV_TRY(nv_table_numbers(r->frame.table, nv_frame_column(r->formula.response), r->values, 1,
                                error));
    for (int64_t i = 0; !given && i < r->design->rows.count; i++)
        if (r->values[i] != floor(r->values[i]))
            return NV_REJECT_ROW(&r->frame, i, r->formula.response, error,
                                 "a ranked response must be a whole number, not %s; recode it, or "
                                 "list its values in model.categories",
                                 nv_number_show(r->values[i], false).text);
    if (levels->count < 2 || levels->count > NV_MOST_CUTPOINTS + 1)
        return NV_REJECT(config, key_of(r), error,
                         "a ranked response has from 2 to %d categories, but '%s' has %" PRId64,
                         NV_MOST_CUTPOINTS + 1, name.text, levels->count);
    nv_note(r->frame.log, "the response '%s' has %" PRId64 " categories, from '%s' up to '%s'",
            name.text, levels->count, nv_show(levels->labels[0]).text,
            nv_show(levels->labels[levels->count - 1]).text);
    return given ? warn_of_empty_categories(r, levels, error) : NATVI_OK;
}

static natvi_status review_words(nv_design_reader *r, const nv_levels *levels, natvi_error *error)
{
    const nv_excerpt name = nv_show(r->design->response);
    const nv_excerpt first = nv_show(levels->labels[0]);
    if (levels->count == 1 && !r->frame.partial)
        return NV_REJECT(r->frame.config, key_of(r), error,
                         "'%s' is '%s' in every row; to say whether that is 0 or 1, list both "
                         "words in model.categories",
                         name.text, first.text);
    if (levels->count > 2)
        return NV_REJECT(r->frame.config, key_of(r), error,
                         "a %s response must be 0 or 1, or one of two words, but '%s' has %" PRId64
                         ": '%s', '%s', '%s'%s",
                         r->likelihood, name.text, levels->count, first.text,
                         nv_show(levels->labels[1]).text, nv_show(levels->labels[2]).text,
                         levels->count > 3 ? ", ..." : "");
    if (levels->count == 2)
        nv_note(r->frame.log, "the response '%s' is read with '%s' as 1 and '%s' as 0", name.text,
                nv_show(levels->labels[1]).text, first.text);
    return NATVI_OK;
}

/* Letters such as Y and N are text to a table, but have values of their own. */
static natvi_status holds_words(nv_design_reader *r, bool *words, natvi_error *error)
{
    const nv_expression *e = r->formula.response;
    *words =
        r->kind == NV_RANKED || nv_is_factor(e) || nv_config_has(r->frame.config, "categories");
    if (*words || r->kind != NV_ZERO_OR_ONE || e->kind != NV_EXPRESSION_NAME)
        return NATVI_OK;
    const bool text = nv_table_is_text(r->frame.table, e->column);
    if (!text && !nv_table_is_logical(r->frame.table, e->column))
        return NATVI_OK;
    nv_arena scratch NV_SCOPED = {0};
    nv_levels levels;
    if (text)
        NV_TRY(nv_table_levels(r->frame.table, e->column, &scratch, &levels, error));
    *words = text && !all_are(&levels, NV_WORD_FLAG, NV_WORD_NUMBER);
    if (!*words)
        nv_note(r->frame.log, "the response '%s' is read with %s",
                nv_show(r->design->response).text,
                text ? "Y or T as 1, and N or F as 0" : "yes or true as 1, and no or false as 0");
    return NATVI_OK;
}

static natvi_status read_words(nv_design_reader *r, nv_covariate *response, natvi_error *error)
{
    const nv_expression *e = r->formula.response;
    const nv_config *config = r->frame.config;
    if (r->kind != NV_RANKED && r->kind != NV_ZERO_OR_ONE)
        return NV_REJECT(config, nv_is_factor(e) ? "formula" : "categories", error,
                         "the response of the %s likelihood is a number, and has no categories",
                         r->likelihood);
    if ((e->kind != NV_EXPRESSION_NAME && !nv_is_factor(e)) ||
        (r->kind == NV_RANKED && nv_baseline_of(e)))
        return NV_REJECT(config, "formula", error,
                         "'%s' is not supported as a response with categories; name a column",
                         nv_show(r->design->response).text);
    NV_TRY(read_given_order(r, &response->levels, error));
    NV_TRY(nv_frame_levels(&r->frame, e, NV_RESPONSE_FACTOR, response, error));
    if (!r->frame.recalled)
        NV_TRY((r->kind == NV_RANKED ? review_ranks : review_words)(r, &response->levels, error));
    for (int64_t i = 0; i < r->design->rows.count; i++)
        r->values[i] = (double)response->levels.codes[i];
    return NATVI_OK;
}

/* What y should have been; or NULL. */
static const char *fault_of(const nv_design_reader *r, double y, double trials)
{
    if (r->kind == NV_SUCCESSES && (!is_count(y) || y > trials))
        return nv_format(r->frame.arena, "a count from 0 to the row's trials (%.0f)", trials);
    if (r->kind == NV_ZERO_OR_ONE && y != 0 && y != 1)
        return "0 or 1";
    if (r->kind == NV_COUNT && !is_count(y))
        return "a count (0, 1, 2, ...)";
    return r->kind == NV_POSITIVE_NUMBER && y <= 0 ? "above 0" : NULL;
}

static natvi_status read_y(nv_design_reader *r, nv_covariate *response, natvi_error *error)
{
    const nv_observations *rows = &r->design->rows;
    bool words = response->kind == NV_FACTOR;
    if (!r->frame.recalled)
        NV_TRY(holds_words(r, &words, error));
    NV_TRY(words ? read_words(r, response, error)
                 : nv_frame_numbers(&r->frame, r->formula.response, r->values, error));
    for (int64_t i = 0; i < rows->count; i++) {
        const int64_t row = r->position ? r->position[i] : i;
        const char *wanted = fault_of(r, r->values[i], rows->trials ? rows->trials[row] : INFINITY);
        if (wanted)
            return NV_REJECT_ROW(&r->frame, i, r->formula.response, error,
                                 "a %s response must be %s, not %s; recode it, or choose another "
                                 "likelihood",
                                 r->likelihood, wanted, nv_number_show(r->values[i], false).text);
    }
    return NATVI_OK;
}

static natvi_status read_trials(nv_design_reader *r, natvi_error *error)
{
    const nv_expression *e = r->formula.trials;
    NV_TRY(nv_frame_numbers(&r->frame, e, r->values, error));
    for (int64_t i = 0; i < r->design->rows.count; i++)
        if (!is_count(r->values[i]))
            return NV_REJECT_ROW(&r->frame, i, e, error,
                                 "the trials, %s, must be a count (0, 1, 2, ...), not %s",
                                 nv_show(nv_expression_label(r->frame.arena, e)).text,
                                 nv_number_show(r->values[i], false).text);
    return NATVI_OK;
}

static natvi_status read_weights(nv_design_reader *r, natvi_error *error)
{
    NV_TRY(nv_frame_numbers(&r->frame, r->formula.weights, r->values, error));
    int64_t positive = 0;
    for (int64_t i = 0; i < r->design->rows.count; i++) {
        if (r->values[i] < 0)
            return NV_REJECT_ROW(&r->frame, i, r->formula.weights, error,
                                 "a weight must be 0 or more, not %s",
                                 nv_number_show(r->values[i], false).text);
        positive += r->values[i] > 0;
    }
    NV_TRY(nv_subcomm_count(r->frame.subcomm, 1, &positive, NULL, error));
    if (positive == 0 && !r->frame.recalled && !r->frame.partial)
        return NV_REJECT_ROW(&r->frame, 0, r->formula.weights, error,
                             "every weight is 0, which leaves no data");
    return NATVI_OK;
}

static natvi_status find_name(void *context, nv_expression *name, natvi_error *error)
{
    return nv_table_find(context, name->text, &name->column, error);
}

/* Whether there is such a part, and the table has its columns. */
static bool is_present(nv_design_reader *r, nv_expression *e)
{
    natvi_error ignored;
    return e && (!r->frame.recalled ||
                 nv_expression_visit(e, find_name, r->frame.table, &ignored) == NATVI_OK);
}

/* Stores the column in hand, if `status` says that it was read. An `optional` part of a new table
 * that could not be read is left out. */
static natvi_status keep(nv_design_reader *r, natvi_status status, bool optional, double **to,
                         natvi_error *error)
{
    if (status == NATVI_BAD_INPUT && optional && r->frame.recalled) {
        nv_note(r->frame.log, "predictions do without this column: %s", error->message);
        *to = NULL;
        return NATVI_OK;
    }
    NV_TRY(status);
    if (!*to)
        *to = NV_NEW(r->arena, double, r->design->rows.count);
    NV_TRY(nv_arena_check(r->arena, error));
    nv_design_store(r, r->values, *to, 1);
    return NATVI_OK;
}

natvi_status nv_design_read_response(nv_design_reader *r, natvi_error *error)
{
    nv_design *design = r->design;
    nv_observations *rows = &design->rows;
    const nv_formula *formula = &r->formula;
    nv_covariate *response = NULL;
    NV_TRY(nv_frame_entry(&r->frame, "the response", &response, error));
    design->response = nv_expression_label(r->arena, formula->response);
    design->response_column =
        nv_expression_label(r->arena, nv_expression_first_name(formula->response));
    if (is_present(r, formula->trials))
        NV_TRY(keep(r, read_trials(r, error), formula->paired, &rows->trials, error));
    if (is_present(r, formula->response))
        NV_TRY(keep(r, read_y(r, response, error), true, &rows->y, error));
    else
        rows->y = NULL;
    if (is_present(r, formula->weights)) {
        nv_design_hash(r, NULL); /* or they could pass for an offset */
        NV_TRY(keep(r, read_weights(r, error), true, &rows->weight, error));
    }
    if (r->kind == NV_RANKED) {
        design->categories = response->levels.count;
        design->category_labels = nv_design_keep_labels(r, response);
    }
    return nv_arena_check(r->arena, error);
}
