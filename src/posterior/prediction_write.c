/* natvi_prediction_write(): each row's figures as CSV, or the draws themselves as HDF5. */
#include "io/file.h"
#include "posterior/export.h"
#include "posterior/interval.h"
#include "posterior/prediction.h"
#include "posterior/print.h"
#include "posterior/row_arrays.h"

#include <inttypes.h>

static const char *const figure_names[] = {"mean", "mean_lower", "mean_upper",
                                           "sd",   "lower",      "upper"};

enum {
    FIGURES = sizeof figure_names / sizeof *figure_names
};

typedef struct {
    natvi_prediction *prediction;
    nv_arena *arena;
    int64_t rank;         /* of an interval's ends among the draws */
    int64_t width;        /* FIGURES, and the categories */
    int64_t printed;      /* rows */
    double *eta, *values; /* a tile each */
    double *figures;      /* the tile's rows x width */
    double *work;         /* 2 draws */
} printer;

static void print_header(const printer *self, FILE *stream)
{
    const nv_predictor *predictor = &self->prediction->predictor;
    const nv_design *design = predictor->design;
    nv_print(stream, "row");
    for (int c = 0; c < FIGURES; c++)
        nv_print(stream, ",%s", figure_names[c]);
    for (int64_t k = 0; k < design->categories; k++) {
        nv_print(stream, ",");
        nv_print_csv_text(stream, nv_format(self->arena, "p[%s]", design->category_labels[k]));
    }
    nv_print(stream, ",new_level");
    for (int f = 0; f < predictor->factor_count; f++) {
        nv_print(stream, ",");
        nv_print_csv_text(stream,
                          nv_format(self->arena, "level[%s]", predictor->factors[f].grouping.name));
    }
    nv_print(stream, "\n");
}

/* Rows that were dropped keep their places, up to the table's row `end`. */
static void print_gaps(printer *self, FILE *stream, int64_t end)
{
    while (self->printed < end) {
        nv_print(stream, "%" PRId64, ++self->printed);
        for (int64_t c = 0; c <= self->width + self->prediction->predictor.factor_count; c++)
            nv_print(stream, c < self->width ? ",nan" : ",");
        nv_print(stream, "\n");
    }
}

static void print_row(printer *self, FILE *stream, int64_t row, const double *figures)
{
    const nv_predictor *predictor = &self->prediction->predictor;
    print_gaps(self, stream, predictor->design->file_row[row]);
    nv_print(stream, "%" PRId64, ++self->printed);
    for (int64_t c = 0; c < self->width; c++) {
        (void)putc(',', stream);
        nv_print_csv_number(stream, figures[c]);
    }
    bool unseen = false;
    for (int f = 0; f < predictor->factor_count; f++)
        unseen |= nv_predictor_level(predictor, f, row) >= predictor->factors[f].grouping.levels;
    nv_print(stream, ",%d", unseen);
    for (int f = 0; f < predictor->factor_count; f++) {
        const nv_grouping *grouping = &predictor->factors[f].grouping;
        (void)putc(',', stream);
        nv_print_csv_text(stream, grouping->level_labels[nv_predictor_level(predictor, f, row)]);
    }
    (void)putc('\n', stream);
}

static nv_interval interval_of(const printer *self, const nv_predictor_tile *tile,
                               const double *values, int64_t i)
{
    return nv_interval_of(tile->draws.count, values + i, tile->row_count, self->rank, self->work);
}

static void find_figures(const printer *self, const nv_predictor_tile *tile)
{
    const nv_predictor *predictor = &self->prediction->predictor;
    nv_predictor_linear(predictor, tile, self->eta);
    nv_fill(tile->row_count * self->width, 0, self->figures);
    for (int64_t c = FIGURES; c < self->width; c++) {
        nv_predictor_probabilities(predictor, tile, c - FIGURES, self->eta, self->values);
        for (int64_t s = 0; s < tile->draws.count; s++)
            for (int64_t i = 0; i < tile->row_count; i++)
                self->figures[i * self->width + c] +=
                    self->values[s * tile->row_count + i] / (double)tile->draws.count;
    }
    nv_predictor_means(predictor, tile, self->eta, self->values);
    nv_predictor_draws(predictor, tile, self->eta, self->eta);
    for (int64_t i = 0; i < tile->row_count; i++) {
        const nv_interval expected = interval_of(self, tile, self->values, i);
        const nv_interval drawn = interval_of(self, tile, self->eta, i);
        const double figures[FIGURES] = {expected.mean, expected.lower, expected.upper,
                                         drawn.sd,      drawn.lower,    drawn.upper};
        nv_copy(FIGURES, figures, self->figures + i * self->width);
    }
}

static natvi_status print_csv(void *context, FILE *stream, natvi_error *error)
{
    printer *self = context;
    natvi_prediction *prediction = self->prediction;
    const int64_t most = nv_prediction_tile_rows(prediction);
    for (int64_t first = 0; first < prediction->rows; first += prediction->window_rows) {
        NV_TRY(nv_prediction_move(prediction, nv_prediction_window(prediction, first), error));
        if (first == 0)
            print_header(self, stream);
        for (int64_t at = 0; at < prediction->design.rows.count && !ferror(stream); at += most) {
            const nv_predictor_tile tile = nv_prediction_tile(prediction, at, most);
            find_figures(self, &tile);
            for (int64_t i = 0; i < tile.row_count; i++)
                print_row(self, stream, tile.rows[i], self->figures + i * self->width);
        }
    }
    print_gaps(self, stream, prediction->rows);
    return nv_arena_check(self->arena, error);
}

static natvi_status write_csv(nv_arena *arena, natvi_prediction *prediction, double level,
                              const char *path, natvi_error *error)
{
    const int64_t draws = prediction->draws;
    const int64_t rows = nv_prediction_tile_rows(prediction);
    const int64_t width = FIGURES + prediction->design.categories;
    printer self = {prediction,
                    arena,
                    nv_interval_rank(draws, level),
                    width,
                    .eta = NV_NEW(arena, double, (rows * draws)),
                    .values = NV_NEW(arena, double, (rows * draws)),
                    .figures = NV_NEW(arena, double, (rows * width)),
                    .work = NV_NEW(arena, double, 2 * draws)};
    NV_TRY(nv_arena_check(arena, error));
    if (self.rank == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "an interval of level %g needs at least %.0f draws, not %" PRId64 "; %s",
                       level, ceil(2 / (1 - level) - 1 - 1e-6), draws,
                       draws < prediction->result->draws
                           ? "use more of them"
                           : "repeat the run with --resume and a larger output.draws");
    return nv_export_text(arena, path, print_csv, &self, error);
}

static natvi_status write_hdf5(nv_arena *arena, natvi_prediction *prediction, const char *path,
                               natvi_error *error)
{
    NV_TRY(nv_prediction_move(prediction, (nv_range){0, prediction->rows}, error));
    nv_row_writer writer = {.predictor = &prediction->predictor,
                            .shape = {1, prediction->draws},
                            .points = prediction->points};
    NV_TRY(nv_row_writer_prepare(arena, &writer, error));
    NV_TRY(nv_netcdf_create(arena, path, &writer.file, error));
    const nv_row_group group = nv_row_group_of_draws(&writer, "predictions", prediction->draws);
    const char *mean_name = nv_format(arena, "%s_mean", writer.name);
    const nv_row_array arrays[] = {
        {nv_row_array_create(&writer, &group, writer.name, writer.response_type),
         nv_predictor_draws},
        {nv_row_array_create(&writer, &group, mean_name, H5T_NATIVE_DOUBLE), nv_predictor_means}};
    nv_row_arrays_fill(&writer, &group, 2, arrays);
    nv_source_write(writer.file, prediction->result, prediction->result->outcome.draws_from,
                    prediction->seed);
    NV_TRY(nv_arena_check(arena, error));
    return nv_netcdf_commit(writer.file, error);
}

natvi_status natvi_prediction_write(natvi_prediction *prediction, double level, const char *path,
                                    unsigned flags, natvi_error *error)
{
    const bool hdf5 = nv_export_ends_with(path, ".h5");
    if (!hdf5 && !nv_export_ends_with(path, ".csv"))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: the predictions' file must end in .csv, or for their draws in .h5",
                       path);
    if (!(level > 0 && level < 1))
        return NV_FAIL(error, NATVI_BAD_INPUT, "the level must be between 0 and 1, as in 0.9");
    nv_arena arena NV_SCOPED = {0};
    const char *table = NULL;
    const char *inside = NULL;
    if (!nv_dataset_locate(&arena, prediction->data, &table, &inside))
        table = prediction->data;
    if (nv_file_same(path, table))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "writing %s would replace the table that is predicted; name another file",
                       path);
    NV_TRY(nv_export_claim(&arena, prediction->result, path, flags, error));
    return hdf5 ? write_hdf5(&arena, prediction, path, error)
                : write_csv(&arena, prediction, level, path, error);
}
