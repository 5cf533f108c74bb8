/* A network's files: a table with a `response` column, or an array with another of `labels`. */
#include "model/network/network.h"

#include "model/data/columns.h"

#include <inttypes.h>
#include <math.h>

enum {
    MOST_CLASSES = 100000
};

typedef struct {
    nv_arena *arena;   /* the model's */
    nv_arena *scratch; /* owns the tables */
    const nv_config *config;
    nv_samples *samples;
    bool classify;
    const char *response;
    const char *const *predictors; /* samples->image.channels, once they are known */
} reader;

/* By default, every column but the response. */
static natvi_status choose_predictors(reader *r, const nv_table *table, int64_t response,
                                      natvi_error *error)
{
    int64_t count = 0;
    NV_TRY(nv_config_texts(r->config, "predictors", &r->predictors, &count, error));
    if (!nv_config_has(r->config, "predictors")) {
        const char **names = NV_NEW(r->scratch, const char *, nv_table_columns(table));
        NV_TRY(nv_arena_check(r->scratch, error));
        for (int64_t j = 0; j < nv_table_columns(table); j++)
            if (j != response)
                names[count++] = nv_table_name(table, j);
        r->predictors = names;
    }
    r->samples->image = (nv_image){count, 1, 1};
    return count > 0 ? NATVI_OK
                     : NV_REJECT(r->config, "predictors", error, "a network needs at least one");
}

static natvi_status read_predictors(const reader *r, const nv_config *section,
                                    const nv_table *table, int64_t response, nv_sample_set *set,
                                    natvi_error *error)
{
    const int64_t width = r->samples->image.channels;
    set->count = nv_table_rows(table);
    double *numbers = NV_NEW(r->arena, double, (set->count * width));
    NV_TRY(nv_arena_check(r->arena, error));
    set->inputs = (nv_tensor){2, {set->count, width}, set->count * width, .numbers = numbers};
    for (int64_t j = 0; j < width; j++) {
        int64_t column = 0;
        NV_TRY(nv_find_column(section, section == r->config ? "predictors" : "data", table,
                              r->predictors[j], &column, error));
        if (column == response)
            return NV_REJECT(r->config, "predictors", error, "'%s' is the response; remove it",
                             r->predictors[j]);
        const natvi_status status = nv_table_numbers(table, column, numbers + j, width, error);
        NV_TRY(nv_blame_predictor(r->config, status, error));
    }
    return NATVI_OK;
}

static int64_t class_named(const nv_samples *samples, const char *label)
{
    for (int64_t k = 0; k < samples->classes; k++)
        if (strcmp(samples->class_labels[k], label) == 0)
            return k;
    return -1;
}

static natvi_status read_responses(const reader *r, const nv_table *table, int64_t column,
                                   nv_sample_set *set, natvi_error *error)
{
    nv_samples *samples = r->samples;
    double *responses = NV_NEW(r->arena, double, set->count);
    NV_TRY(nv_arena_check(r->arena, error));
    set->responses = responses;
    if (!r->classify)
        return nv_table_numbers(table, column, responses, 1, error);
    nv_levels levels;
    NV_TRY(nv_table_levels(table, column, r->arena, &levels, error));
    const bool training = set == &samples->training;
    if (training) {
        samples->classes = levels.count;
        samples->class_labels = levels.labels;
    }
    for (int64_t i = 0; i < set->count; i++) {
        const char *label = levels.labels[levels.codes[i]];
        responses[i] = (double)(training ? levels.codes[i] : class_named(samples, label));
        if (responses[i] < 0)
            return NV_REJECT_CELL(table, i, column, error,
                                  "the class '%s' is not in model.data; remove the row",
                                  nv_show(label).text);
    }
    return NATVI_OK;
}

static natvi_status read_table(reader *r, const nv_config *section, nv_sample_set *set,
                               natvi_error *error)
{
    nv_table *table = NULL;
    int64_t response = NV_NO_COLUMN;
    NV_TRY(nv_open_data(r->scratch, section, &table, error));
    if (section == r->config) {
        NV_TRY(nv_find_column(section, "response", table, r->response, &response, error));
        NV_TRY(choose_predictors(r, table, response, error));
    } else if (nv_table_find(table, r->response, &response, &(natvi_error){0}) != NATVI_OK) {
        response = NV_NO_COLUMN; /* a test set may lack it */
    }
    NV_TRY(read_predictors(r, section, table, response, set, error));
    return response == NV_NO_COLUMN ? NATVI_OK : read_responses(r, table, response, set, error);
}

static natvi_status number_classes(const reader *r, const nv_sample_set *set, natvi_error *error)
{
    nv_samples *samples = r->samples;
    for (int64_t i = 0; i < set->count; i++)
        samples->classes = nv_max(samples->classes, (int64_t)set->responses[i] + 1);
    const char **labels = NV_NEW(r->arena, const char *, samples->classes);
    for (int64_t k = 0; labels && k < samples->classes; k++)
        labels[k] = nv_format(r->arena, "%" PRId64, k);
    samples->class_labels = labels;
    return nv_arena_check(r->arena, error);
}

static natvi_status read_labels(const reader *r, const nv_config *section, nv_sample_set *set,
                                natvi_error *error)
{
    const char *source = NULL;
    nv_tensor labels;
    NV_TRY(nv_config_path(section, "labels", &source, error));
    if (!source)
        return NATVI_OK;
    NV_TRY(nv_tensor_read(r->scratch, source, &labels, error));
    if (labels.count != set->count || labels.shape[0] != set->count)
        return NV_REJECT(section, "labels", error,
                         "has %" PRId64 " values; give one for each of the %" PRId64 " examples",
                         labels.count, set->count);
    double *responses = NV_NEW(r->arena, double, set->count);
    NV_TRY(nv_arena_check(r->arena, error));
    set->responses = responses;
    const int64_t limit = section == r->config ? MOST_CLASSES : r->samples->classes;
    for (int64_t i = 0; i < set->count; i++) {
        const double y = responses[i] = nv_tensor_at(&labels, i);
        if (r->classify && !(y >= 0 && y < (double)limit && y == floor(y)))
            return NV_REJECT(section, "labels", error,
                             "label %" PRId64 " (from 0) is %g; a class is a whole number from 0 "
                             "to %" PRId64,
                             i, y, limit - 1);
    }
    return r->classify && section == r->config ? number_classes(r, set, error) : NATVI_OK;
}

/* An example is a vector, height x width, or channels x height x width. */
static nv_image image_of(const nv_tensor *x)
{
    if (x->rank <= 2)
        return (nv_image){x->count / x->shape[0], 1, 1};
    return (nv_image){x->rank == 4 ? x->shape[1] : 1, x->shape[x->rank - 2], x->shape[x->rank - 1]};
}

static natvi_status read_arrays(reader *r, const nv_config *section, nv_sample_set *set,
                                natvi_error *error)
{
    const char *source = NULL;
    NV_TRY(nv_config_require(section, "data", error));
    NV_TRY(nv_config_path(section, "data", &source, error));
    NV_TRY(nv_tensor_read(r->arena, source, &set->inputs, error));
    set->count = set->inputs.shape[0];
    const nv_image image = image_of(&set->inputs);
    if (nv_image_size(image) >= NV_LARGEST_SIDE / 8)
        return NV_REJECT(section, "data", error, "its examples are too large; shrink them");
    if (section == r->config)
        r->samples->image = image;
    if (memcmp(&image, &r->samples->image, sizeof image) != 0)
        return NV_REJECT(section, "data", error,
                         "its examples are %" PRId64 " x %" PRId64 " x %" PRId64
                         "; give them the shape of those in model.data",
                         image.channels, image.height, image.width);
    return read_labels(r, section, set, error);
}

natvi_status nv_sample_files_read(nv_arena *arena, const nv_config *config, const nv_config *test,
                                  bool classify, nv_samples *samples, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    reader r = {arena, &scratch, config, samples, .classify = classify};
    NV_TRY(nv_config_text(config, "response", &r.response, error));
    if (nv_config_has(config, "labels") == (r.response != NULL))
        return NV_REJECT(config, "response", error,
                         "give either this, a column of the table in model.data, or model.labels, "
                         "an array to go with the array in model.data");
    if (!r.response && nv_config_has(config, "predictors"))
        return NV_REJECT(config, "predictors", error, "an array has no columns; remove this key");
    NV_TRY(nv_config_allow(test, (const char *const[]){"data", r.response ? NULL : "labels", NULL},
                           error));
    NV_TRY((r.response ? read_table : read_arrays)(&r, config, &samples->training, error));
    if (classify && samples->classes < 2)
        return NV_REJECT(config, r.response ? "response" : "labels", error,
                         "has one class; classification needs two or more");
    return test ? (r.response ? read_table : read_arrays)(&r, test, &samples->test, error)
                : NATVI_OK;
}
