/* Reading a design: its terms, its rows, and the columns of x. */
#include "model/design/reader.h"

#include "base/hash.h"
#include "base/linear.h"

#include <inttypes.h>
#include <unistd.h>

/* The columns that the model uses, each once. */
typedef struct {
    const nv_frame *frame;
    bool *used; /* for each of the table's */
    int64_t *columns;
    int64_t count;
} column_set;

nv_observations nv_observations_allocate(nv_arena *arena, int64_t count, int64_t width,
                                         bool grouped)
{
    nv_observations rows = {.count = count, .width = width};
    rows.x = NV_NEW(arena, double, (count * width));
    rows.y = NV_NEW(arena, double, count);
    rows.offset = NV_NEW(arena, double, count);
    rows.group = grouped ? NV_NEW(arena, int64_t, count) : NULL;
    return rows;
}

static natvi_status use_column(void *context, nv_expression *name, natvi_error *error)
{
    column_set *set = context;
    if (name->column == NV_NO_COLUMN)
        NV_TRY(nv_table_find(set->frame->table, name->text, &name->column, error));
    if (!set->used[name->column])
        set->columns[set->count++] = name->column;
    set->used[name->column] = true;
    return NATVI_OK;
}

/* Only the terms that the user did not name have no position. */
static void warn_of_identifiers(nv_design_reader *r)
{
    const nv_terms *fixed = &r->formula.fixed;
    int64_t *columns = NV_NEW(r->frame.arena, int64_t, fixed->count);
    int64_t count = 0;
    for (int64_t t = 0; columns && r->formula.dot && t < fixed->count; t++)
        if (fixed->terms[t].order == 1 && fixed->terms[t].variables[0]->position == 0)
            columns[count++] = fixed->terms[t].variables[0]->column;
    if (count > 0)
        nv_warn_of_identifiers(r->frame.table, columns, count, r->frame.log);
}

/* A new table's rows are wanted even where they lack a response. */
static natvi_status handle_missing(nv_design_reader *r, natvi_error *error)
{
    nv_frame *frame = &r->frame;
    const int64_t most = nv_table_columns(frame->table);
    column_set set = {frame, NV_NEW(frame->arena, bool, most), NV_NEW(frame->arena, int64_t, most),
                      0};
    NV_TRY(nv_arena_check(frame->arena, error));
    nv_expression *left[] = {r->formula.response, r->formula.trials, r->formula.weights};
    for (int i = 0; i < 3 && !frame->recalled; i++)
        if (left[i])
            NV_TRY(nv_expression_visit(left[i], use_column, &set, error));
    NV_TRY(nv_formula_visit(&r->formula, use_column, &set, error));
    if (frame->recalled && (set.count == 0 || !nv_config_has(frame->config, "missing")))
        return NATVI_OK;
    if (!frame->recalled)
        nv_warn_of_totals(frame->table, set.columns, set.count, frame->log);
    return nv_handle_missing(frame->config, frame->table, frame->subcomm, set.columns, set.count,
                             frame->log, error);
}

void nv_design_hash(nv_design_reader *r, const void *column)
{
    if (column)
        r->design->hash += nv_hash_words(r->hashed, r->design->rows.count, column);
    r->hashed += r->design->total;
}

void nv_design_store(nv_design_reader *r, const double *values, double *to, int64_t stride)
{
    for (int64_t i = 0, n = r->design->rows.count; i < n; i++)
        to[(r->position ? r->position[i] : i) * stride] = values[i];
    nv_design_hash(r, values);
}

/* A counting sort, which makes a block of rows touch few groups. */
static natvi_status sort_by_group(nv_design_reader *r, const nv_levels *levels, natvi_error *error)
{
    const int64_t n = r->design->rows.count;
    int64_t *start = r->design->group_start = NV_NEW(r->arena, int64_t, levels->count + 1);
    r->position = NV_NEW(r->frame.arena, int64_t, n);
    NV_TRY(nv_arena_check(r->arena, error));
    NV_TRY(nv_arena_check(r->frame.arena, error));
    for (int64_t i = 0; i < n; i++)
        r->position[i] = start[levels->codes[i] + 1]++;
    for (int64_t j = 0; j < levels->count; j++)
        start[j + 1] += start[j];
    for (int64_t i = 0; i < n; i++)
        r->position[i] += start[levels->codes[i]];
    return NATVI_OK;
}

static natvi_status read_group(nv_design_reader *r, natvi_error *error)
{
    nv_design *design = r->design;
    const nv_covariate *group = NULL;
    NV_TRY(nv_frame_grouping(&r->frame, &(nv_term){1, .variables = {r->formula.group}}, &group,
                             error));
    if (!r->frame.recalled)
        NV_TRY(sort_by_group(r, &group->levels, error));
    for (int64_t i = 0; i < design->rows.count; i++)
        design->rows.group[r->position ? r->position[i] : i] = group->levels.codes[i];
    design->groups = group->levels.count;
    design->group_name = nv_expression_label(r->arena, r->formula.group);
    design->unseen_groups = group->unseen;
    design->group_labels = nv_design_keep_labels(r, group);
    nv_design_hash(r, group->levels.codes);
    return nv_arena_check(r->arena, error);
}

const char *const *nv_design_keep_labels(nv_design_reader *r, const nv_covariate *factor)
{
    const int64_t count = factor->levels.count + factor->unseen;
    const char **labels = NV_NEW(r->arena, const char *, count);
    for (int64_t j = 0; labels && j < count; j++)
        labels[j] = nv_span_copy(r->arena, nv_span_of(factor->levels.labels[j]));
    return labels;
}

void nv_design_take_column(void *context, const char *label, const double *values)
{
    nv_design_matrix *m = context;
    nv_design_reader *r = m->reader;
    if (m->entries)
        nv_design_store(r, values, m->entries + m->filled, m->width);
    m->moments[m->filled] = nv_moments_of(r->design->rows.count, values);
    m->labels[m->filled++] = nv_span_copy(r->arena, nv_span_of(label));
}

/* Finds the widths of x and of each z, and refuses them before they are allocated. */
static natvi_status plan_columns(nv_design_reader *r, double *width, natvi_error *error)
{
    const nv_config *config = r->frame.config;
    nv_terms *fixed = &r->formula.fixed;
    const bool has_constant = fixed->intercept || !r->formula.whole || r->kind == NV_RANKED;
    r->design->intercept = fixed->intercept = fixed->intercept && r->kind != NV_RANKED;
    NV_TRY(nv_frame_code(&r->frame, fixed, has_constant, width, error));
    if (!r->formula.whole)
        return NATVI_OK;
    if (*width > NV_MOST_FIXED_COLUMNS)
        return NV_REJECT(config, "formula", error,
                         "the fixed terms have %.0f columns, and the limit is %d; make a factor "
                         "with many levels a grouping factor, as in (1 | g)",
                         *width, NV_MOST_FIXED_COLUMNS);
    NV_TRY(nv_design_plan_groupings(r, error));
    double numbers = *width;
    for (int g = 0; g < r->design->grouping_count; g++)
        numbers += r->design->groupings[g].width;
    const double bytes = numbers * (double)r->design->rows.count * sizeof(double);
    const double memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    if (memory > 0 && bytes > memory / 2)
        return NV_REJECT(config, "formula", error,
                         "its %.0f columns would take %.3g GB on a rank, which is over half of the "
                         "machine's memory; use fewer terms, or more nodes with parallel.split: "
                         "rows",
                         numbers, bytes / 1e9);
    return NATVI_OK;
}

static natvi_status place_rows(nv_design_reader *r, natvi_error *error)
{
    nv_design *design = r->design;
    const int64_t n = design->total = design->rows.count = nv_table_rows(r->frame.table);
    NV_TRY(nv_subcomm_count(design->subcomm, 1, &design->total, &r->hashed, error));
    double width = 0;
    NV_TRY(plan_columns(r, &width, error));
    design->rows = nv_observations_allocate(r->arena, n, (int64_t)width, r->formula.group != NULL);
    design->labels = NV_NEW(r->arena, const char *, design->rows.width);
    design->columns = NV_NEW(r->arena, nv_moments, design->rows.width);
    design->file_row = NV_NEW(r->arena, int32_t, n);
    r->values = NV_NEW(r->frame.arena, double, n);
    NV_TRY(nv_arena_check(r->arena, error));
    NV_TRY(nv_arena_check(r->frame.arena, error));
    if (r->formula.group)
        NV_TRY(read_group(r, error));
    for (int64_t i = 0; i < n; i++)
        design->file_row[r->position ? r->position[i] : i] =
            (int32_t)nv_table_source_row(r->frame.table, i);
    design->file_rows = nv_table_source_rows(r->frame.table);
    return NATVI_OK;
}

/* The order of the columns in the hash is that of the first release. */
static natvi_status read_rows(nv_design_reader *r, natvi_error *error)
{
    nv_design *design = r->design;
    NV_TRY(handle_missing(r, error));
    NV_TRY(place_rows(r, error));
    NV_TRY(nv_design_read_response(r, error));
    design->has_offset = r->formula.offset != NULL;
    if (design->has_offset) {
        NV_TRY(nv_frame_numbers(&r->frame, r->formula.offset, r->values, error));
        nv_design_store(r, r->values, design->rows.offset, 1);
    }
    nv_design_matrix x = {r, design->rows.width, design->rows.x, design->labels, design->columns,
                          0};
    NV_TRY(nv_frame_columns(&r->frame, &r->formula.fixed, nv_design_take_column, &x, error));
    NV_TRY(nv_design_read_groupings(r, error));
    NV_TRY(nv_arena_check(r->frame.arena, error));
    return nv_arena_check(r->arena, error);
}

/* Turns this rank's summaries into those of all rows, and places its own among them. */
static natvi_status pool_rows(nv_arena *arena, nv_design *design, natvi_error *error)
{
    const int64_t sets = nv_max(design->groups, 1);
    if (design->groups == 0)
        design->group_start = NV_NEW(arena, int64_t, 2);
    design->whole_start = NV_NEW(arena, int64_t, sets + 1);
    design->earlier = NV_NEW(arena, int64_t, sets);
    NV_TRY(nv_arena_check(arena, error));
    design->group_start[sets] = design->rows.count;
    int64_t *sizes = design->whole_start + 1;
    for (int64_t j = 0; j < sets; j++)
        sizes[j] = design->group_start[j + 1] - design->group_start[j];
    NV_TRY(nv_subcomm_count(design->subcomm, nv_int(sets), sizes, design->earlier, error));
    for (int64_t j = 0; j < sets; j++)
        design->whole_start[j + 1] += design->whole_start[j];
    NV_TRY(nv_subcomm_count(design->subcomm, 1, (int64_t *)&design->hash, NULL, error));
    const int64_t all[] = {0, design->rows.count};
    for (int g = 0; g < design->grouping_count; g++)
        NV_TRY(nv_pool_moments((nv_pool){design->subcomm, 1, design->groupings[g].width, all},
                               design->groupings[g].columns, error));
    return nv_pool_moments((nv_pool){design->subcomm, 1, design->rows.width, all}, design->columns,
                           error);
}

int64_t nv_design_find(const nv_design *design, int64_t row)
{
    int64_t j = 0;
    for (int64_t end = design->groups; end - j > 1;) {
        const int64_t middle = (j + end) / 2;
        *(design->whole_start[middle] <= row ? &j : &end) = middle;
    }
    const int64_t own = design->group_start[j] + row - design->whole_start[j] - design->earlier[j];
    return own >= design->group_start[j] && own < design->group_start[j + 1] ? own : -1;
}

static const char *const response_kinds[] = {[NV_ANY_NUMBER] = "number",
                                             [NV_POSITIVE_NUMBER] = "positive",
                                             [NV_ZERO_OR_ONE] = "binary",
                                             [NV_COUNT] = "count",
                                             [NV_SUCCESSES] = "successes",
                                             [NV_RANKED] = "ranked",
                                             NULL};

static natvi_status write_recipe(nv_design_reader *r, natvi_error *error)
{
    nv_buffer yaml = {.arena = r->frame.arena};
    nv_recipe_write(&yaml, &r->formula, &r->frame);
    r->design->recipe = nv_format(r->arena, "likelihood: %s\nresponse_kind: %s\n%s", r->likelihood,
                                  response_kinds[r->kind], nv_buffer_span(&yaml).start);
    NV_TRY(nv_arena_check(r->frame.arena, error));
    return nv_arena_check(r->arena, error);
}

natvi_status nv_design_read(nv_arena *arena, const nv_config *config,
                            const nv_likelihood *likelihood, nv_portion portion, nv_log *log,
                            nv_design *design, natvi_error *error)
{
    *design = (nv_design){.subcomm = portion.subcomm};
    nv_arena scratch NV_SCOPED = {0};
    nv_design_reader r = {
        arena, design, likelihood->name, likelihood->response,
        .frame = {&scratch, NULL, portion.subcomm, log, config, .partial = portion.most_rows > 0}};
    NV_TRY(nv_open_data(&scratch, config, &r.frame.table, error));
    NV_TRY(nv_table_cut(r.frame.table, portion, error));
    NV_TRY(nv_table_accept_dates(r.frame.table, log, error));
    if (portion.subcomm && nv_table_is_parsed(r.frame.table))
        nv_note(log, "every rank parses all of a text file before it keeps its own rows; from an "
                     "HDF5 file it would read only those");
    NV_TRY(nv_formula_read(&scratch, config, r.frame.table, &r.formula, error));
    NV_TRY(nv_design_review_terms(&r, error));
    warn_of_identifiers(&r);
    NV_TRY(read_rows(&r, error));
    NV_TRY(write_recipe(&r, error));
    nv_arena_release(&scratch);
    NV_TRY(pool_rows(arena, design, error));
    return nv_design_review_columns(design, config, log, error);
}

const char *nv_design_recipe(nv_arena *arena, const nv_design *design)
{
    return nv_span_copy(arena, nv_span_of(design->recipe));
}

natvi_status nv_design_read_new(nv_arena *arena, const char *recipe, nv_table *table, nv_log *log,
                                nv_design *design, natvi_error *error)
{
    *design = (nv_design){.recipe = nv_span_copy(arena, nv_span_of(recipe))};
    nv_arena scratch NV_SCOPED = {0};
    nv_config *config = NULL;
    NV_TRY(nv_config_parse(&scratch, recipe, "the stored design", &config, error));
    nv_design_reader r = {arena, design, "", .frame = {&scratch, table, NULL, log, config}};
    int kind = 0;
    NV_TRY(nv_config_text(config, "likelihood", &r.likelihood, error));
    NV_TRY(nv_config_choice(config, "response_kind", response_kinds, &kind, error));
    r.kind = (nv_response_kind)kind;
    NV_TRY(nv_formula_read(&scratch, config, NULL, &r.formula, error));
    NV_TRY(nv_table_accept_dates(table, log, error));
    NV_TRY(nv_recipe_recall(&r.frame, error));
    return read_rows(&r, error);
}

int64_t nv_design_count_columns(const nv_config *config, const char *source)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_table *table = NULL;
    nv_formula formula;
    natvi_error later; /* reading the design fails in the same way */
    if (nv_table_open(&scratch, source, &table, &later) != NATVI_OK ||
        nv_formula_read(&scratch, config, table, &formula, &later) != NATVI_OK)
        return 0;
    int64_t count = formula.fixed.count + (formula.trials != NULL) + (formula.weights != NULL);
    for (const nv_random_term *t = formula.random; t && t < formula.random + formula.random_count;
         t++)
        count += t->effects.intercept + t->effects.count + t->grouping.order;
    return count;
}
