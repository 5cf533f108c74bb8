#include "mle/data.h"

#include "base/hash.h"
#include "model/data/columns.h"

#include <gsl/gsl_sort_double.h>
#include <inttypes.h>
#include <math.h>

static const nv_model_kind density_kind = {.name = "density"};

typedef struct {
    nv_arena *arena;   /* the model's */
    nv_arena *scratch; /* owns the rest */
    const nv_config *config;
    nv_data *data;
    bool ranked;
    nv_table *table;
    int64_t *columns; /* in the table: d */
    double *values;   /* the column in hand: n */
    size_t *order;    /* n, for ranks */
} reader;

static natvi_status check_shape(const reader *r, natvi_error *error)
{
    const nv_data *data = r->data;
    const char *name = data->distribution->name;
    const nv_support support = data->distribution->surrogate->support;
    if (support == NV_COUNTS && data->columns != 1)
        return NV_REJECT(r->config, "columns", error,
                         "%s fits one column, not %" PRId64 "; name it here", name, data->columns);
    if (data->columns < (support == NV_UNIT_CUBE ? 2 : 1))
        return NV_REJECT(r->config, "columns", error, "%s needs more columns than %" PRId64, name,
                         data->columns);
    if (data->rows <= data->columns)
        return NV_REJECT(r->config, "data", error,
                         "%" PRId64 " rows are too few for %" PRId64 " columns; there must be more "
                         "rows than columns",
                         data->rows, data->columns);
    if (r->ranked && support != NV_UNIT_CUBE)
        return NV_REJECT(r->config, "transform", error,
                         "ranks are for the copulas, not %s; remove this key", name);
    return NATVI_OK;
}

/* values <- rank / (n + 1), where ties share their mean rank */
static void take_ranks(const reader *r)
{
    const int64_t n = r->data->rows;
    gsl_sort_index(r->order, r->values, 1, (size_t)n);
    for (int64_t first = 0, end = 1; first < n; first = end++) {
        while (end < n && r->values[r->order[end]] == r->values[r->order[first]])
            end++;
        for (int64_t i = first; i < end; i++)
            r->values[r->order[i]] = (double)(first + end + 1) / (2 * (double)(n + 1));
    }
}

/* What is wrong with a value, or NULL. */
static const char *fault(nv_support support, double x)
{
    if (support == NV_COUNTS && !(x >= 0 && x == floor(x) && x < 0x1p53))
        return "is not a count; neg-binomial needs whole numbers that are not negative";
    if (support == NV_UNIT_CUBE && !(x > 0 && x < 1))
        return "is not strictly between 0 and 1, as a copula's data must be; for raw columns, set "
               "model.transform to ranks";
    return fabs(x) < 1e100 ? NULL : "is too large; rescale the column";
}

/* It leaves the values warped. */
static natvi_status survey(const reader *r, int64_t j, natvi_error *error)
{
    const nv_data *data = r->data;
    const nv_surrogate *surrogate = data->distribution->surrogate;
    bool constant = true;
    for (int64_t i = 0; i < data->rows; i++) {
        if (surrogate->warp)
            r->values[i] = surrogate->warp(r->values[i]);
        data->centres[j] += r->values[i] / (double)data->rows;
        constant &= r->values[i] == r->values[0];
    }
    for (int64_t i = 0; i < data->rows; i++)
        data->spreads[j] += fabs(r->values[i] - data->centres[j]) / (double)data->rows;
    if (surrogate->support == NV_COUNTS)
        data->spreads[j] = fmax(data->spreads[j], 0.5);
    else if (constant || data->spreads[j] < 1e-100)
        return NV_REJECT(r->config, "data", error,
                         "column %s does not vary; list the others in model.columns",
                         data->names[j]);
    return NATVI_OK;
}

static natvi_status read_column(const reader *r, int64_t j, uint64_t *hash, natvi_error *error)
{
    const nv_data *data = r->data;
    NV_TRY(nv_table_numbers(r->table, r->columns[j], r->values, 1, error));
    if (r->ranked)
        take_ranks(r);
    for (int64_t i = 0; i < data->rows; i++) {
        const char *reason = fault(data->distribution->surrogate->support, r->values[i]);
        if (reason)
            return NV_REJECT_CELL(r->table, i, r->columns[j], error, "%.15g %s", r->values[i],
                                  reason);
    }
    *hash = nv_hash(*hash, r->values, (size_t)data->rows * sizeof *r->values);
    for (int64_t i = 0; i < data->mine.count; i++)
        data->x[i * data->columns + j] = r->values[data->mine.first + i];
    return survey(r, j, error);
}

static natvi_status read_rows(reader *r, nv_model *model, natvi_error *error)
{
    nv_data *data = r->data;
    const int64_t d = data->columns;
    r->values = NV_NEW(r->scratch, double, data->rows);
    r->order = NV_NEW(r->scratch, size_t, r->ranked ? data->rows : 0);
    data->x = NV_NEW(r->arena, double, data->mine.count *d);
    data->centres = NV_NEW(r->arena, double, d);
    data->spreads = NV_NEW(r->arena, double, d);
    nv_variable *variables = NV_NEW(r->arena, nv_variable, d);
    NV_TRY(nv_arena_check(r->scratch, error));
    NV_TRY(nv_arena_check(r->arena, error));
    for (int64_t j = 0; j < d; j++) {
        NV_TRY(read_column(r, j, &model->data_hash, error));
        variables[j] = (nv_variable){.name = data->names[j], .offset = j, .count = 1};
    }
    model->layout = (nv_layout){d, nv_int(d), .variables = variables};
    model->rows = data->rows;
    return NATVI_OK;
}

static natvi_status open_table(reader *r, nv_log *log, natvi_error *error)
{
    static const char *const keys[] = {"kind", "data", "columns", "transform", "missing", NULL};
    static const char *const transforms[] = {"none", "ranks", NULL};
    int ranked = 0;
    NV_TRY(nv_config_allow(r->config, keys, error));
    NV_TRY(nv_config_choice(r->config, "transform", transforms, &ranked, error));
    NV_TRY(nv_open_data(r->scratch, r->config, &r->table, error));
    nv_column_list chosen;
    NV_TRY(nv_choose_columns(r->arena, r->config, r->table, &chosen, error));
    r->columns = chosen.places;
    r->data->columns = chosen.count;
    r->data->names = chosen.names;
    nv_warn_of_totals(r->table, r->columns, chosen.count, log);
    NV_TRY(nv_handle_missing(r->config, r->table, NULL, r->columns, r->data->columns, log, error));
    r->ranked = ranked;
    r->data->rows = nv_table_rows(r->table);
    return check_shape(r, error);
}

natvi_status nv_density_create(nv_arena *arena, const nv_config *config,
                               const nv_distribution *distribution, int rank, int ranks,
                               nv_log *log, nv_model **model, natvi_error *error)
{
    nv_model *made = NV_NEW(arena, nv_model, 1);
    reader r = {.arena = arena,
                .scratch = nv_arena_child(arena),
                .config = config,
                .data = NV_NEW(arena, nv_data, 1)};
    NV_TRY(nv_arena_check(arena, error));
    *made = (nv_model){.kind = &density_kind,
                       .state = r.data,
                       .settings_hash = nv_hash(0, distribution->name, strlen(distribution->name))};
    r.data->distribution = distribution;
    NV_TRY(open_table(&r, log, error));
    r.data->mine = nv_share(r.data->rows, ranks, rank);
    NV_TRY(read_rows(&r, made, error));
    nv_arena_release(r.scratch);
    *model = made;
    return nv_arena_check(arena, error);
}
