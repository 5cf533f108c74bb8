/* Which variables are factors, and their levels: those of the table, or those of a recipe. */
#include "io/table/source.h"
#include "io/text/number.h"
#include "model/formula/frame.h"
#include "model/formula/functions.h"

#include <inttypes.h>

enum {
    EXACT_DIGITS = 15, /* numbers no longer than this are equal only if their doubles are */
    KEY_LETTERS = 8    /* for one level in the key of a combination, of 4 bits each */
};

static int64_t add_label(nv_words *words, const char *label, bool by_value)
{
    const nv_span text = nv_span_of(label);
    nv_notation notation;
    double value = 0;
    if (by_value && text.length <= EXACT_DIGITS && nv_number_parse(text, &value, &notation) &&
        !notation.doubtful)
        return nv_words_add(words, nv_span_of(nv_number_show(value + 0.0, false).text));
    return nv_words_add(words, text);
}

natvi_status nv_levels_match(nv_arena *arena, const nv_levels *known, const nv_levels *found,
                             int64_t **places, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_words words = {0};
    bool by_value = false;
    for (int pass = 0; pass < 2 && words.count != known->count; pass++) {
        words = (nv_words){.arena = &scratch};
        by_value = pass == 0;
        for (int64_t k = 0; k < known->count; k++)
            add_label(&words, known->labels[k], by_value);
    }
    *places = NV_NEW(arena, int64_t, found->count);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_arena_check(&scratch, error));
    if (!words.arena || words.count != known->count)
        return NV_FAIL(error, NATVI_BAD_INPUT, "a list of levels is empty, or repeats a label");
    for (int64_t k = 0; k < found->count; k++)
        (*places)[k] = add_label(&words, found->labels[k], by_value);
    return nv_arena_check(&scratch, error);
}

/* Codes the rows of `found` by the levels that `factor` has, and appends the others as unseen. */
static natvi_status recode(nv_frame *frame, const nv_levels *found, nv_covariate *factor,
                           natvi_error *error)
{
    nv_levels *known = &factor->levels;
    int64_t *places = NULL;
    NV_TRY(nv_levels_match(frame->arena, known, found, &places, error));
    const char **labels = NV_NEW(frame->arena, const char *, known->count + found->count);
    NV_TRY(nv_arena_check(frame->arena, error));
    memcpy(labels, known->labels, (size_t)known->count * sizeof *labels);
    for (int64_t k = 0; k < found->count; k++)
        if (!labels[places[k]]) {
            labels[places[k]] = found->labels[k];
            factor->unseen++;
        }
    int64_t *codes = (int64_t *)found->codes;
    for (int64_t i = 0, n = nv_table_rows(frame->table); i < n; i++)
        codes[i] = places[codes[i]];
    known->labels = labels;
    known->codes = codes;
    return NATVI_OK;
}

static natvi_status adopt(nv_frame *frame, const nv_levels *found, nv_covariate *factor,
                          natvi_error *error)
{
    factor->kind = NV_FACTOR;
    factor->ready = true;
    if (factor->levels.count > 0)
        return recode(frame, found, factor, error);
    if (frame->recalled)
        return NV_REJECT(frame->config, "learned", error, "a factor's levels are not listed");
    factor->levels = *found;
    return NATVI_OK;
}

/* The levels of `found`, with the one that `e` asks for first. */
static natvi_status put_baseline_first(nv_frame *frame, const nv_expression *e,
                                       const nv_levels *found, nv_levels *levels,
                                       natvi_error *error)
{
    const char *baseline = nv_baseline_of(e);
    int64_t *place = NULL;
    NV_TRY(nv_levels_match(frame->arena, found, &(nv_levels){1, &baseline, NULL}, &place, error));
    if (*place >= found->count && frame->partial)
        return NATVI_OK;
    if (*place >= found->count)
        return NV_REJECT(frame->config, "formula", error,
                         "the baseline '%s' is not a level of '%s'; %s", nv_show(baseline).text,
                         nv_show(nv_expression_first_name(e)->text).text,
                         nv_suggest(baseline, found->labels, found->count).text);
    const char **labels = NV_NEW(frame->arena, const char *, found->count);
    NV_TRY(nv_arena_check(frame->arena, error));
    for (int64_t k = 0; k < found->count; k++)
        labels[k == *place ? 0 : k + (k < *place)] = found->labels[k];
    *levels = (nv_levels){found->count, labels, NULL};
    return NATVI_OK;
}

natvi_status nv_frame_labels(nv_frame *frame, const nv_expression *expression, nv_arena *arena,
                             nv_levels *levels, natvi_error *error)
{
    const nv_expression *name = nv_expression_first_name(expression);
    NV_TRY(nv_table_levels(frame->table, name->column, arena, levels, error));
    frame->texts.arena = frame->arena;
    for (int64_t k = 0; k < levels->count; k++)
        if (nv_word_classify(nv_span_of(levels->labels[k]), NULL) == NV_WORD_PLACEHOLDER)
            nv_words_add(&frame->texts, nv_span_of(name->text));
    return nv_arena_check(frame->arena, error);
}

natvi_status nv_frame_levels(nv_frame *frame, const nv_expression *expression, nv_factor_role role,
                             nv_covariate *factor, natvi_error *error)
{
    static const char *const lists[] = {[NV_FIXED_FACTOR] = "the levels that were fitted",
                                        [NV_GROUPING_FACTOR] = NULL,
                                        [NV_RESPONSE_FACTOR] = "the response's categories"};
    const char *whose = lists[role];
    nv_levels found;
    const nv_levels *levels = &factor->levels;
    NV_TRY(nv_frame_labels(frame, expression, frame->arena, &found, error));
    if (levels->count == 0 && role == NV_FIXED_FACTOR)
        NV_TRY(nv_order_levels(frame->arena, frame->config, frame->table,
                               nv_frame_column(expression), &found, frame->log, error));
    if (levels->count == 0 && nv_baseline_of(expression))
        NV_TRY(put_baseline_first(frame, expression, &found, &factor->levels, error));
    NV_TRY(adopt(frame, &found, factor, error));
    for (int64_t i = 0; whose && factor->unseen > 0 && i < nv_table_rows(frame->table); i++)
        if (levels->codes[i] >= levels->count) {
            const char *label = levels->labels[levels->codes[i]];
            return NV_REJECT_ROW(frame, i, expression, error, "'%s' is not among %s; %s",
                                 nv_show(label).text, whose,
                                 nv_suggest(label, levels->labels, levels->count).text);
        }
    return NATVI_OK;
}

static natvi_status review(nv_frame *frame, const nv_expression *e, const nv_levels *levels,
                           bool has_baseline, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const nv_labelled column = {frame->table, frame->subcomm, nv_frame_column(e), levels,
                                has_baseline};
    return frame->recalled ? NATVI_OK : nv_labels_review(&scratch, &column, frame->log, error);
}

static natvi_status describe(nv_frame *frame, const nv_expression *e, const nv_levels *levels,
                             natvi_error *error)
{
    const nv_excerpt name = nv_show(nv_expression_first_name(e)->text);
    const nv_excerpt baseline = nv_show(levels->labels[0]);
    const bool written = nv_config_has(frame->config, "formula");
    if (levels->count > NV_MOST_LEVELS)
        return NV_REJECT(frame->config, written ? "formula" : "predictors", error,
                         "the %s '%s' has %" PRId64 " levels, and the limit is %d; %s",
                         written ? "factor" : "text column", name.text, levels->count,
                         NV_MOST_LEVELS,
                         written ? "make it a grouping factor, as in (1 | g), or leave it out"
                                 : "make it the `group`, or list the predictors without it");
    if (written)
        nv_note(frame->log, "the factor '%s' has %" PRId64 " level%s, and its baseline is '%s'",
                name.text, levels->count, nv_plural(levels->count), baseline.text);
    else
        nv_note(frame->log,
                "the predictor '%s' is text, so it becomes an indicator for each level but the "
                "baseline '%s': %" PRId64 " in all",
                name.text, baseline.text, levels->count - 1);
    return review(frame, e, levels, true, error);
}

static nv_covariate_kind classify(const nv_frame *frame, const nv_expression *e)
{
    if (nv_is_factor(e))
        return NV_FACTOR;
    if (e->kind != NV_EXPRESSION_NAME)
        return nv_is_logical(e) ? NV_LOGICAL : NV_NUMERIC;
    if (nv_table_is_text(frame->table, e->column))
        return NV_FACTOR;
    return nv_table_is_logical(frame->table, e->column) ? NV_LOGICAL : NV_NUMERIC;
}

natvi_status nv_frame_variable(nv_frame *frame, const nv_expression *expression,
                               const nv_covariate **covariate, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_covariate *variable = NULL;
    NV_TRY(nv_frame_entry(frame, nv_expression_text(&scratch, expression), &variable, error));
    NV_TRY(nv_arena_check(&scratch, error));
    *covariate = variable;
    if (variable->ready || variable->kind == NV_SCALED)
        return NATVI_OK;
    variable->ready = true;
    if (!frame->recalled || expression->kind != NV_EXPRESSION_NAME)
        variable->kind = classify(frame, expression);
    if (variable->kind != NV_FACTOR)
        return NATVI_OK;
    const natvi_status status =
        nv_frame_levels(frame, expression, NV_FIXED_FACTOR, variable, error);
    NV_TRY(nv_blame_predictor(frame->config, status, error));
    return frame->recalled ? NATVI_OK : describe(frame, expression, &variable->levels, error);
}

/* A combination's key spells its levels in letters, so that keys sort as combinations do. */
static natvi_status find_combinations(nv_frame *frame, int order, const nv_covariate *const *parts,
                                      nv_levels *keys, natvi_error *error)
{
    const int64_t n = nv_table_rows(frame->table);
    nv_arena scratch NV_SCOPED = {0};
    nv_words distinct = {.arena = &scratch};
    int64_t *codes = NV_NEW(frame->arena, int64_t, n);
    NV_TRY(nv_arena_check(frame->arena, error));
    char key[NV_HIGHEST_ORDER * KEY_LETTERS + 1] = "";
    for (int64_t i = 0; i < n; i++) {
        char *letter = key;
        for (int k = 0; k < order; k++)
            for (int shift = 4 * (KEY_LETTERS - 1); shift >= 0; shift -= 4)
                *letter++ = (char)('a' + (parts[k]->levels.codes[i] >> shift & 15));
        codes[i] = nv_words_add(&distinct, (nv_span){key, letter - key});
    }
    NV_TRY(nv_words_unite(frame->subcomm, &distinct, n, codes, error));
    return nv_levels_sort(frame->arena, &distinct, n, codes, keys, error);
}

static const char *label_of_key(nv_arena *arena, const char *key, const nv_covariate *const *parts)
{
    nv_buffer label = {.arena = arena};
    for (int k = 0; *key; k++) {
        int64_t code = 0;
        for (int at = 0; at < KEY_LETTERS; at++)
            code = 16 * code + (*key++ - 'a');
        nv_buffer_add(&label, nv_span_of(k > 0 ? ":" : ""));
        nv_buffer_add(&label, nv_span_of(parts[k]->levels.labels[code]));
    }
    return nv_buffer_span(&label).start;
}

static natvi_status combine(nv_frame *frame, const nv_term *grouping, nv_covariate *factor,
                            natvi_error *error)
{
    const nv_covariate *parts[NV_HIGHEST_ORDER] = {0};
    for (int k = 0; k < grouping->order; k++)
        NV_TRY(nv_frame_grouping(frame, &(nv_term){1, .variables = {grouping->variables[k]}},
                                 &parts[k], error));
    nv_levels found;
    NV_TRY(find_combinations(frame, grouping->order, parts, &found, error));
    const char **labels = (const char **)found.labels;
    nv_arena scratch NV_SCOPED = {0};
    nv_words distinct = {.arena = &scratch};
    for (int64_t j = 0; j < found.count; j++) {
        labels[j] = label_of_key(frame->arena, labels[j], parts);
        const int64_t first = nv_words_add(&distinct, nv_span_of(labels[j]));
        NV_TRY(nv_arena_check(frame->arena, error));
        NV_TRY(nv_arena_check(&scratch, error));
        if (first != j)
            return NV_REJECT(frame->config, "formula", error,
                             "two combinations of levels are both called '%s'; remove the colons "
                             "from the labels",
                             nv_show(labels[j]).text);
    }
    return adopt(frame, &found, factor, error);
}

natvi_status nv_frame_grouping(nv_frame *frame, const nv_term *grouping,
                               const nv_covariate **covariate, natvi_error *error)
{
    const char *name = "grouping";
    for (int k = 0; k < grouping->order; k++)
        name = nv_format(frame->arena, "%s%c%s", name, k > 0 ? ':' : ' ',
                         nv_expression_text(frame->arena, grouping->variables[k]));
    nv_covariate *factor = NULL;
    NV_TRY(nv_frame_entry(frame, name, &factor, error));
    *covariate = factor;
    if (factor->ready)
        return NATVI_OK;
    if (grouping->order > 1)
        return combine(frame, grouping, factor, error);
    NV_TRY(nv_frame_levels(frame, grouping->variables[0], NV_GROUPING_FACTOR, factor, error));
    return review(frame, grouping->variables[0], &factor->levels, false, error);
}
