/* A formula's random terms, gathered by grouping factor. */
#include "base/hash.h"
#include "model/design/reader.h"

static bool same_factor(const nv_term *a, const nv_term *b)
{
    int shared = 0;
    for (int i = 0; i < a->order; i++)
        for (int k = 0; k < b->order; k++)
            shared += strcmp(a->variables[i]->text, b->variables[k]->text) == 0;
    return shared == a->order && shared == b->order;
}

static const char *name_of(nv_arena *arena, const nv_term *factor)
{
    const char *name = "";
    for (int k = 0; k < factor->order; k++)
        name = nv_format(arena, "%s%s%s", name, k > 0 ? ":" : "", factor->variables[k]->text);
    return name;
}

natvi_status nv_design_plan_groupings(nv_design_reader *r, natvi_error *error)
{
    nv_design *design = r->design;
    nv_random_term *terms = r->formula.random;
    if (r->formula.random_count > 0)
        design->groupings = NV_NEW(r->arena, nv_grouping, r->formula.random_count);
    NV_TRY(nv_arena_check(r->arena, error));
    for (int t = 0; t < r->formula.random_count; t++) {
        int first = 0;
        while (!same_factor(&terms[first].grouping, &terms[t].grouping))
            first++;
        r->grouping_of[t] = first < t ? r->grouping_of[first] : design->grouping_count++;
        nv_grouping *grouping = &design->groupings[r->grouping_of[t]];
        if (first == t)
            grouping->name = name_of(r->arena, &terms[t].grouping);
        double width = 0;
        NV_TRY(
            nv_frame_code(&r->frame, &terms[t].effects, terms[t].effects.intercept, &width, error));
        const nv_excerpt bar = nv_show(nv_expression_text(r->frame.arena, terms[t].bar));
        if (width == 0 || grouping->width + width > NV_MOST_EFFECTS)
            return NV_REJECT(r->frame.config, "formula", error,
                             "(%s) %s; a level may have from 1 to %d", bar.text,
                             width == 0 ? "has no effects" : "makes too many effects",
                             NV_MOST_EFFECTS);
        grouping->width += (int)width;
        if (nv_expression_is(terms[t].bar, "||") && width > 1 && !r->frame.recalled)
            nv_note(r->frame.log, "in (%s) a factor's effects stay correlated, as in lme4",
                    bar.text);
    }
    return nv_arena_check(r->arena, error);
}

static natvi_status review_levels(const nv_design_reader *r, const nv_grouping *grouping,
                                  natvi_error *error)
{
    if (r->frame.recalled || r->frame.partial)
        return NATVI_OK;
    const nv_excerpt name = nv_show(grouping->name);
    if (grouping->levels == 1)
        return NV_REJECT(r->frame.config, "formula", error,
                         "the grouping factor '%s' is '%s' in every row, so nothing varies by it; "
                         "remove its terms",
                         name.text, nv_show(grouping->level_labels[0]).text);
    if (grouping->levels == r->design->total && r->kind == NV_ANY_NUMBER)
        nv_warn(r->frame.log,
                "the grouping factor '%s' has a level for every row, so the data cannot tell its "
                "effects from the noise; remove its terms",
                name.text);
    return NATVI_OK;
}

static natvi_status read_levels(nv_design_reader *r, const nv_term *term, nv_grouping *grouping,
                                natvi_error *error)
{
    const int64_t n = r->design->rows.count;
    const nv_covariate *factor = NULL;
    NV_TRY(nv_frame_grouping(&r->frame, term, &factor, error));
    grouping->levels = factor->levels.count;
    grouping->unseen = factor->unseen;
    grouping->level_labels = nv_design_keep_labels(r, factor);
    grouping->level = NV_NEW(r->arena, int32_t, n);
    NV_TRY(nv_arena_check(r->arena, error));
    for (int64_t i = 0; i < n; i++)
        grouping->level[i] = (int32_t)factor->levels.codes[i];
    nv_design_hash(r, factor->levels.codes);
    return review_levels(r, grouping, error);
}

static natvi_status refuse_repeats(const nv_design_reader *r, const nv_grouping *grouping,
                                   natvi_error *error)
{
    for (int k = 0; k < grouping->width; k++)
        for (int earlier = 0; earlier < k; earlier++)
            if (strcmp(grouping->labels[earlier], grouping->labels[k]) == 0)
                return NV_REJECT(r->frame.config, "formula", error,
                                 "'%s' gets the effect '%s' twice; a term has an intercept unless "
                                 "it starts with 0, as in (1 | g) + (0 + x | g)",
                                 nv_show(grouping->name).text, nv_show(grouping->labels[k]).text);
    return NATVI_OK;
}

static natvi_status read_grouping(nv_design_reader *r, int g, natvi_error *error)
{
    nv_grouping *grouping = &r->design->groupings[g];
    const nv_random_term *terms = r->formula.random;
    int first = 0;
    while (r->grouping_of[first] != g)
        first++;
    NV_TRY(read_levels(r, &terms[first].grouping, grouping, error));
    const int k = grouping->width;
    if (k > 1 || !terms[first].effects.intercept)
        grouping->z = NV_NEW(r->arena, double, r->design->rows.count *k);
    grouping->columns = NV_NEW(r->arena, nv_moments, k);
    int *starts = NV_NEW(r->arena, int, k);
    nv_design_matrix z = {r, k, grouping->z, NV_NEW(r->arena, const char *, k), grouping->columns,
                          0};
    NV_TRY(nv_arena_check(r->arena, error));
    for (int t = first; t < r->formula.random_count; t++) {
        const int start = (int)z.filled;
        if (r->grouping_of[t] == g)
            NV_TRY(
                nv_frame_columns(&r->frame, &terms[t].effects, nv_design_take_column, &z, error));
        for (int effect = start; effect < z.filled; effect++)
            starts[effect] = start;
    }
    grouping->labels = z.labels;
    grouping->term = starts;
    if (nv_subcomm_leads(r->frame.subcomm))
        r->design->hash += nv_hash((uint64_t)g, starts, (size_t)k * sizeof *starts);
    return refuse_repeats(r, grouping, error);
}

natvi_status nv_design_read_groupings(nv_design_reader *r, natvi_error *error)
{
    for (int g = 0; g < r->design->grouping_count; g++)
        NV_TRY(read_grouping(r, g, error));
    return NATVI_OK;
}
