#include "posterior/prediction.h"

#include "base/random.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    WINDOW = 1U << 23U, /* numbers in its design */
    FEWEST_WINDOW_ROWS = 1U << 12U,
    ROW_NUMBERS = 8, /* besides x */
    TILE = 1U << 16U,
    AMPLE_DRAWS = 400 /* a 5% quantile is then known to 0.1 sd */
};

natvi_status nv_prediction_move(natvi_prediction *prediction, nv_range window, natvi_error *error)
{
    const nv_likelihood *likelihood = prediction->regression.likelihood;
    nv_arena *arena = prediction->window_arena;
    if (window.first == prediction->window.first && window.count == prediction->window.count)
        return NATVI_OK;
    prediction->window.count = -1;
    nv_arena_release(arena);
    nv_table_window(prediction->table, window);
    NV_TRY(nv_design_read_new(arena, prediction->regression.recipe, prediction->table, NULL,
                              &prediction->design, error));
    if (likelihood->response == NV_SUCCESSES && !prediction->design.rows.trials)
        return NV_FAIL(
            error, NATVI_BAD_INPUT,
            "%s lacks the column of trials, which a %s prediction needs; with 1 in every "
            "row, the means are probabilities",
            prediction->data, likelihood->name);
    NV_TRY(nv_regression_predictor(arena, prediction->result, likelihood, &prediction->design,
                                   prediction->seed, &prediction->predictor, error));
    prediction->window = window;
    return NATVI_OK;
}

nv_predictor_tile nv_prediction_tile(const natvi_prediction *prediction, int64_t first,
                                     int64_t most)
{
    return (nv_predictor_tile){prediction->predictor.order + first,
                               nv_min(most, prediction->design.rows.count - first),
                               {0, prediction->draws},
                               prediction->points};
}

int64_t nv_prediction_tile_rows(const natvi_prediction *prediction)
{
    return TILE / prediction->draws + 1;
}

static int64_t window_rows(const nv_layout *layout)
{
    int64_t numbers = ROW_NUMBERS;
    for (int v = 0; v < layout->variable_count; v++)
        numbers += layout->variables[v].local ? 0 : layout->variables[v].count;
    return nv_max(WINDOW / numbers, FEWEST_WINDOW_ROWS);
}

/* The rows whose level of one factor is new. */
typedef struct {
    int64_t rows;
    const char *first_label;
} new_rows;

static void count_new_rows(natvi_prediction *self, new_rows *found)
{
    const nv_predictor *predictor = &self->predictor;
    for (int f = 0; f < predictor->factor_count; f++) {
        const nv_grouping *grouping = &predictor->factors[f].grouping;
        for (int64_t i = 0; i < self->design.rows.count; i++) {
            const int64_t level = nv_predictor_level(predictor, f, i);
            if (level >= grouping->levels && found[f].rows++ == 0)
                found[f].first_label = nv_format(&self->arena, "%s", grouping->level_labels[level]);
        }
    }
}

/* Reads all of the table once, so that a fault in it shows before any long work. */
static natvi_status review_table(natvi_prediction *self, natvi_error *error)
{
    new_rows *found = NV_NEW(&self->arena, new_rows, self->result->layout.variable_count);
    NV_TRY(nv_arena_check(&self->arena, error));
    int64_t dropped = self->rows;
    for (int64_t first = 0; first < self->rows; first += self->window_rows) {
        NV_TRY(nv_prediction_move(self, nv_prediction_window(self, first), error));
        if (self->predictor.factor_count > self->result->layout.variable_count)
            return NV_DAMAGED(&self->result->file, "/regression", error);
        count_new_rows(self, found);
        dropped -= self->design.rows.count;
    }
    for (int f = 0; f < self->predictor.factor_count; f++)
        if (found[f].rows > 0)
            nv_warn(&self->log,
                    "in %" PRId64 " row%s, the level of '%s' is one that the fit did not see, such "
                    "as '%s'; its effects are drawn from the population",
                    found[f].rows, nv_plural(found[f].rows),
                    nv_show(self->predictor.factors[f].grouping.name).text,
                    nv_show(found[f].first_label).text);
    if (dropped > 0)
        nv_warn(&self->log, "there is no prediction for %" PRId64 " row%s with a missing value",
                dropped, nv_plural(dropped));
    return NATVI_OK;
}

static natvi_status read_draws(natvi_prediction *self, int64_t wanted, natvi_error *error)
{
    const natvi_result *result = self->result;
    nv_repeat_warnings(result, &self->log);
    NV_TRY(nv_draws_review(result, nv_max(wanted, 1), "these predictions need", &self->log, error));
    self->draws = wanted > 0 ? wanted : result->draws;
    if (result->draws < AMPLE_DRAWS)
        nv_warn(&self->log,
                "the file stores only %" PRId64 " draws, so the intervals are rough; for more, "
                "repeat its run with --resume --set output.draws=1000",
                result->draws);
    self->points = NV_NEW(&self->arena, double, (self->draws * result->layout.dimension));
    NV_TRY(nv_arena_check(&self->arena, error));
    return nv_result_spread_draws(result, self->draws, self->points, error);
}

static natvi_status prepare(natvi_prediction *self, const char *data, int64_t draws,
                            natvi_error *error)
{
    if (draws < 0 || self->seed > NV_LARGEST_SEED)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "the number of draws must be 0 or more, and the seed from 0 to %" PRId64,
                       NV_LARGEST_SEED);
    NV_TRY(nv_regression_read(self->result, "predictions need", &self->regression, error));
    NV_TRY(read_draws(self, draws, error));
    NV_TRY(nv_table_open(&self->arena, data, &self->table, error));
    self->data = nv_format(&self->arena, "%s", data);
    self->rows = nv_table_rows(self->table);
    self->window_rows = window_rows(&self->result->layout);
    self->window_arena = nv_arena_child(&self->arena);
    NV_TRY(nv_arena_check(&self->arena, error));
    NV_TRY(review_table(self, error));
    return nv_arena_check(&self->arena, error);
}

natvi_status natvi_result_predict(const natvi_result *result, const char *data, int64_t draws,
                                  uint64_t seed, natvi_prediction **prediction, natvi_error *error)
{
    natvi_prediction *self = *prediction = malloc(sizeof *self);
    if (!self)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory");
    *self = (natvi_prediction){.result = result, .seed = seed, .log = {.arena = &self->arena}};
    const natvi_status status = prepare(self, data, draws, error);
    if (status != NATVI_OK) {
        natvi_prediction_close(self);
        *prediction = NULL;
    }
    return status;
}

void natvi_prediction_close(natvi_prediction *prediction)
{
    if (prediction)
        nv_arena_release(&prediction->arena);
    free(prediction);
}

int64_t natvi_prediction_row_count(const natvi_prediction *prediction)
{
    return prediction->rows;
}

const char *natvi_prediction_warning(const natvi_prediction *prediction, int index)
{
    const nv_remark *remark = prediction->log.first;
    for (; remark && index != 0; index--)
        remark = remark->next;
    return remark ? remark->text : NULL;
}

/* Copies a tile's values to the rows of `all` that they belong in. */
static void scatter(const natvi_prediction *self, const nv_predictor_tile *tile,
                    const double *values, int64_t first, double *all)
{
    for (int64_t i = 0; i < tile->row_count; i++) {
        double *row = all + (self->design.file_row[tile->rows[i]] - first) * self->draws;
        for (int64_t s = 0; s < self->draws; s++)
            row[s] = values[s * tile->row_count + i];
    }
}

/* The first of the design's rows that is not before this row of the table. */
static int64_t design_row(const natvi_prediction *self, int64_t row)
{
    int64_t i = nv_min(nv_max(row - self->window.first, 0), self->design.rows.count);
    while (i > 0 && self->design.file_row[i - 1] >= row)
        i--;
    return i;
}

natvi_status natvi_prediction_draws(natvi_prediction *prediction, int64_t first, int64_t count,
                                    double *means, double *responses, natvi_error *error)
{
    natvi_prediction *self = prediction;
    if (first < 0 || count < 0 || count > self->rows - first)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s has %" PRId64 " rows, which count from 0",
                       self->data, self->rows);
    nv_arena scratch NV_SCOPED = {0};
    const int64_t most = nv_prediction_tile_rows(self);
    double *eta = NV_NEW(&scratch, double, (most * self->draws));
    double *values = NV_NEW(&scratch, double, (most * self->draws));
    NV_TRY(nv_arena_check(&scratch, error));
    nv_fill(count * self->draws, NAN, means);
    nv_fill(count * self->draws, NAN, responses);
    for (int64_t at = first - first % self->window_rows; at < first + count;
         at += self->window_rows) {
        NV_TRY(nv_prediction_move(self, nv_prediction_window(self, at), error));
        const int64_t end = design_row(self, first + count);
        for (int64_t i = design_row(self, first); i < end; i += most) {
            const nv_predictor_tile tile = nv_prediction_tile(self, i, nv_min(most, end - i));
            nv_predictor_linear(&self->predictor, &tile, eta);
            nv_predictor_means(&self->predictor, &tile, eta, values);
            scatter(self, &tile, values, first, means);
            nv_predictor_draws(&self->predictor, &tile, eta, values);
            scatter(self, &tile, values, first, responses);
        }
    }
    return NATVI_OK;
}
