#include "model/glm/design.h"

#include "base/hash.h"
#include "base/linear.h"
#include "io/text/number.h"
#include "model/data/columns.h"

#include <inttypes.h>

enum {
    MOST_LEVELS = 1000 /* of a text predictor */
};

#define LARGEST_COUNT 0x1p53
#define LARGEST_ENTRY 1e100

/* Where each column's index is kept. */
enum {
    RESPONSE,
    OFFSET,
    GROUP,
    FIRST_PREDICTOR
};

typedef struct {
    nv_arena *arena;   /* the model's */
    nv_arena *scratch; /* owns the rest */
    const nv_config *config;
    nv_log *log;
    nv_table *table;
    nv_subcomm *subcomm;
    int64_t hashed;     /* the place of this rank's next column among all ranks' numbers */
    int64_t roles;      /* FIRST_PREDICTOR and the number of predictors */
    int64_t *columns;   /* in the table, or NV_NO_COLUMN: roles */
    const char **names; /* of the predictors, as the user wrote them: roles */
    nv_levels *levels;  /* of the text predictors: roles */
    int64_t *position;  /* of each of the table's rows in the design, n */
    double *values;     /* the column in hand, n */
} reader;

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

static natvi_status find_predictors(reader *r, const char *const *listed, int64_t count,
                                    natvi_error *error)
{
    bool *taken = NV_NEW(r->scratch, bool, nv_table_columns(r->table));
    NV_TRY(nv_arena_check(r->scratch, error));
    for (int64_t k = 0; k < count; k++, r->roles++) {
        r->names[r->roles] = listed[k];
        NV_TRY(nv_find_column(r->config, "predictors", r->table, listed[k], &r->columns[r->roles],
                              error));
        const int64_t column = r->columns[r->roles];
        if (column == r->columns[RESPONSE] || taken[column])
            return NV_REJECT(r->config, "predictors", error, "'%s' is %s; remove it from the list",
                             listed[k], taken[column] ? "repeated" : "the response");
        taken[column] = true;
    }
    return NATVI_OK;
}

static void take_other_columns(reader *r)
{
    for (int64_t c = 0; c < nv_table_columns(r->table); c++)
        if (c != r->columns[RESPONSE] && c != r->columns[OFFSET] && c != r->columns[GROUP]) {
            r->names[r->roles] = nv_table_name(r->table, c);
            r->columns[r->roles++] = c;
        }
}

static natvi_status choose_columns(reader *r, natvi_error *error)
{
    static const char *const keys[] = {"response", "offset", "group"};
    const char *const *listed = NULL;
    int64_t count = 0;
    NV_TRY(nv_config_texts(r->config, "predictors", &listed, &count, error));
    const int64_t most = FIRST_PREDICTOR + nv_max(count, nv_table_columns(r->table));
    r->columns = NV_NEW(r->scratch, int64_t, most);
    r->names = NV_NEW(r->scratch, const char *, most);
    r->levels = NV_NEW(r->scratch, nv_levels, most);
    NV_TRY(nv_arena_check(r->scratch, error));
    for (r->roles = 0; r->roles < FIRST_PREDICTOR; r->roles++) {
        NV_TRY(nv_choose_column(r->config, keys[r->roles], r->table, &r->columns[r->roles], error));
        if (r->roles != RESPONSE && r->columns[r->roles] == r->columns[RESPONSE])
            return NV_REJECT(r->config, keys[r->roles], error,
                             "this is the response; name another column");
    }
    if (nv_config_has(r->config, "predictors"))
        return find_predictors(r, listed, count, error);
    take_other_columns(r);
    nv_warn_of_identifiers(r->table, r->columns + FIRST_PREDICTOR, r->roles - FIRST_PREDICTOR,
                           r->log);
    return NATVI_OK;
}

static natvi_status handle_missing(reader *r, natvi_error *error)
{
    int64_t *used = NV_NEW(r->scratch, int64_t, r->roles);
    NV_TRY(nv_arena_check(r->scratch, error));
    int64_t count = 0;
    for (int64_t role = 0; role < r->roles; role++)
        if (r->columns[role] != NV_NO_COLUMN)
            used[count++] = r->columns[role];
    nv_warn_of_totals(r->table, used, count, r->log);
    return nv_handle_missing(r->config, r->table, r->subcomm, used, count, r->log, error);
}

static natvi_status review_labels(reader *r, int64_t role, const nv_levels *levels,
                                  natvi_error *error)
{
    const nv_labelled column = {r->table, r->subcomm, r->columns[role], levels, role != GROUP};
    return nv_labels_review(r->scratch, &column, r->log, error);
}

/* Reads the text predictors' levels, and adds the predictors' columns of x to *width. */
static natvi_status read_levels(reader *r, int64_t *width, natvi_error *error)
{
    for (int64_t role = FIRST_PREDICTOR; role < r->roles; role++) {
        if (!nv_table_is_text(r->table, r->columns[role])) {
            ++*width;
            continue;
        }
        nv_levels *levels = &r->levels[role];
        const natvi_status status =
            nv_table_levels(r->table, r->columns[role], r->scratch, levels, error);
        NV_TRY(nv_blame_predictor(r->config, status, error));
        if (levels->count > MOST_LEVELS)
            return NV_REJECT(r->config, "predictors", error,
                             "the text column '%s' has %" PRId64 " levels, and the limit is %d; "
                             "make it the `group`, or list the predictors without it",
                             nv_show(r->names[role]).text, levels->count, MOST_LEVELS);
        NV_TRY(nv_order_levels(r->scratch, r->config, r->table, r->columns[role], levels, r->log,
                               error));
        *width += levels->count - 1;
        nv_note(r->log,
                "the predictor '%s' is text, so it becomes an indicator for each level but the "
                "baseline '%s': %" PRId64 " in all",
                nv_show(r->names[role]).text, nv_show(levels->labels[0]).text, levels->count - 1);
        NV_TRY(review_labels(r, role, levels, error));
    }
    return NATVI_OK;
}

static void add_to_hash(reader *r, nv_design *design, const void *column)
{
    design->hash += nv_hash_words(r->hashed, design->rows.count, column);
    r->hashed += design->total;
}

/* A counting sort, which makes a block of rows touch few groups. */
static natvi_status sort_by_group(reader *r, nv_design *design, natvi_error *error)
{
    nv_levels levels;
    NV_TRY(nv_table_levels(r->table, r->columns[GROUP], r->arena, &levels, error));
    NV_TRY(review_labels(r, GROUP, &levels, error));
    int64_t *start = NV_NEW(r->arena, int64_t, levels.count + 1);
    NV_TRY(nv_arena_check(r->arena, error));
    const int64_t n = design->rows.count;
    for (int64_t i = 0; i < n; i++)
        r->position[i] = start[levels.codes[i] + 1]++;
    for (int64_t j = 0; j < levels.count; j++)
        start[j + 1] += start[j];
    for (int64_t i = 0; i < n; i++) {
        r->position[i] += start[levels.codes[i]];
        design->rows.group[r->position[i]] = levels.codes[i];
    }
    design->groups = levels.count;
    design->group_labels = levels.labels;
    design->group_start = start;
    add_to_hash(r, design, levels.codes);
    return NATVI_OK;
}

static natvi_status read_numbers(reader *r, int64_t role, natvi_error *error)
{
    NV_TRY(nv_table_numbers(r->table, r->columns[role], r->values, 1, error));
    for (int64_t i = 0, n = nv_table_rows(r->table); i < n; i++) {
        r->values[i] += 0.0; /* so that -0 has the hash of 0 */
        if (fabs(r->values[i]) > LARGEST_ENTRY)
            return NV_REJECT_CELL(r->table, i, r->columns[role], error,
                                  "this number is beyond 1e100; rescale the column");
    }
    return NATVI_OK;
}

/* Stores the column in hand. */
static void store(reader *r, nv_design *design, double *to, int64_t stride)
{
    const int64_t n = design->rows.count;
    for (int64_t i = 0; i < n; i++)
        to[r->position[i] * stride] = r->values[i];
    add_to_hash(r, design, r->values);
}

static void store_predictor(reader *r, nv_design *design, int64_t k, const char *label)
{
    store(r, design, design->rows.x + k, design->rows.width);
    design->columns[k] = nv_moments_of(design->rows.count, r->values);
    design->labels[k] = label;
}

static natvi_status read_predictors(reader *r, nv_design *design, natvi_error *error)
{
    const int64_t n = design->rows.count;
    int64_t k = 0;
    if (design->intercept) {
        nv_fill(n, 1, r->values);
        store_predictor(r, design, k++, "intercept");
    }
    for (int64_t role = FIRST_PREDICTOR; role < r->roles; role++) {
        const nv_levels *levels = &r->levels[role];
        if (levels->count == 0) {
            NV_TRY(nv_blame_predictor(r->config, read_numbers(r, role, error), error));
            store_predictor(r, design, k++, nv_format(r->arena, "%s", r->names[role]));
        }
        for (int64_t level = 1; level < levels->count; level++) {
            for (int64_t i = 0; i < n; i++)
                r->values[i] = levels->codes[i] == level;
            store_predictor(r, design, k++,
                            nv_format(r->arena, "%s=%s", r->names[role], levels->labels[level]));
        }
    }
    return nv_arena_check(r->arena, error);
}

static natvi_status read_response(reader *r, const nv_likelihood *likelihood, nv_design *design,
                                  natvi_error *error)
{
    NV_TRY(read_numbers(r, RESPONSE, error));
    const bool binary = likelihood->link == NV_LINK_LOGIT;
    for (int64_t i = 0; likelihood->link != NV_LINK_IDENTITY && i < design->rows.count; i++) {
        const double y = r->values[i];
        if (y < 0 || y > (binary ? 1 : LARGEST_COUNT) || y != floor(y))
            return NV_REJECT_CELL(r->table, i, r->columns[RESPONSE], error,
                                  "a %s response must be %s, not %s; recode it, or choose another "
                                  "likelihood",
                                  likelihood->name, binary ? "0 or 1" : "a count (0, 1, 2, ...)",
                                  nv_number_show(y, false).text);
    }
    store(r, design, design->rows.y, 1);
    return NATVI_OK;
}

static natvi_status read_rows(reader *r, const nv_likelihood *likelihood, nv_design *design,
                              natvi_error *error)
{
    const int64_t n = nv_table_rows(r->table);
    design->total = n;
    NV_TRY(nv_subcomm_count(r->subcomm, 1, &design->total, &r->hashed, error));
    int64_t width = design->intercept;
    NV_TRY(read_levels(r, &width, error));
    design->rows = nv_observations_allocate(r->arena, n, width, r->columns[GROUP] != NV_NO_COLUMN);
    design->labels = NV_NEW(r->arena, const char *, width);
    design->columns = NV_NEW(r->arena, nv_moments, width);
    r->position = NV_NEW(r->scratch, int64_t, n);
    r->values = NV_NEW(r->scratch, double, n);
    NV_TRY(nv_arena_check(r->arena, error));
    NV_TRY(nv_arena_check(r->scratch, error));
    for (int64_t i = 0; i < n; i++)
        r->position[i] = i;
    if (design->rows.group)
        NV_TRY(sort_by_group(r, design, error));
    NV_TRY(read_response(r, likelihood, design, error));
    if (r->columns[OFFSET] != NV_NO_COLUMN) {
        NV_TRY(read_numbers(r, OFFSET, error));
        store(r, design, design->rows.offset, 1);
    }
    return read_predictors(r, design, error);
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
    return nv_pool_moments((nv_pool){design->subcomm, 1, design->rows.width, all}, design->columns,
                           error);
}

static void warn_of_constants(nv_design *design, nv_log *log)
{
    int64_t first = 0;
    for (int64_t k = 1; design->intercept && k < design->rows.width; k++)
        if (design->columns[k].sd == 0 && design->constants++ == 0)
            first = k;
    if (design->constants > 0)
        nv_warn(log,
                "the predictor '%s' is %s in every row, so the data cannot tell its effect from "
                "the intercept; list the predictors without it",
                nv_show(design->labels[first]).text,
                nv_number_show(design->columns[first].mean, false).text);
    if (design->constants > 1)
        nv_warn(log, "%" PRId64 " predictors are constant in all", design->constants);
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

natvi_status nv_design_read(nv_arena *arena, const nv_config *config,
                            const nv_likelihood *likelihood, nv_portion portion, nv_log *log,
                            nv_design *design, natvi_error *error)
{
    *design = (nv_design){.subcomm = portion.subcomm, .intercept = true};
    NV_TRY(nv_config_require(config, "data", error));
    NV_TRY(nv_config_require(config, "response", error));
    NV_TRY(nv_config_flag(config, "intercept", &design->intercept, error));
    reader r = {.arena = arena,
                .scratch = nv_arena_child(arena),
                .config = config,
                .log = log,
                .subcomm = portion.subcomm};
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_open_data(r.scratch, config, &r.table, error));
    NV_TRY(nv_table_cut(r.table, portion, error));
    NV_TRY(nv_table_accept_dates(r.table, log, error));
    if (r.subcomm && nv_table_is_parsed(r.table))
        nv_note(log, "every rank parses all of a text file before it keeps its own rows; from an "
                     "HDF5 file it would read only those");
    NV_TRY(choose_columns(&r, error));
    NV_TRY(handle_missing(&r, error));
    NV_TRY(read_rows(&r, likelihood, design, error));
    nv_arena_release(r.scratch);
    NV_TRY(pool_rows(arena, design, error));
    warn_of_constants(design, log);
    return NATVI_OK;
}
