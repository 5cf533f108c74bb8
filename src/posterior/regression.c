#include "posterior/regression.h"

#include "model/glm/glm.h"
#include "posterior/interval.h"
#include "posterior/row_arrays.h"

enum {
    FITTED_ROWS = 400,
    FITTED_DRAWS = 99 /* the 5th from each end then bound exactly 90% */
};

static const double fitted_level = 0.9;

/* The arrays of /fitted. */
enum {
    ROW,
    RESPONSE,
    MEAN,
    LOWER,
    UPPER,
    FITTED_COLUMNS
};

static void describe(nv_arena *arena, const nv_row_writer *writer, const nv_glm *glm)
{
    nv_netcdf *file = writer->file;
    const nv_design *design = &glm->design;
    int proper = 1;
    for (int64_t k = 0; k < glm->w_at; k++)
        proper &= glm->priors[k].family != NV_PRIOR_FLAT;
    const hid_t group = nv_netcdf_group(file, "regression");
    nv_netcdf_text_attribute(file, group, "likelihood", glm->likelihood->name);
    nv_netcdf_text_attribute(file, group, "response", design->response);
    nv_netcdf_text_attribute(file, group, "response_array", writer->name);
    nv_netcdf_text_attribute(file, group, "response_column", design->response_column);
    nv_netcdf_text_attribute(file, group, "recipe", nv_design_recipe(arena, design));
    nv_netcdf_attribute(file, group, "rows", H5T_NATIVE_INT64, 1, &design->total);
    nv_netcdf_attribute(file, group, "data_hash", H5T_NATIVE_UINT64, 1, &design->hash);
    nv_netcdf_attribute(file, group, "proper_priors", H5T_NATIVE_INT, 1, &proper);
}

/* Rows that are spread evenly over the table, at draws that are spread evenly over all. */
typedef struct {
    int64_t count, draws;
    int64_t first_own, own; /* this rank has these of them */
    int32_t *rows;          /* own: in the design */
    double *drawn;          /* draws x own */
    double *table;          /* count x FITTED_COLUMNS */
} sample;

static void choose_rows(const nv_row_writer *writer, sample *self)
{
    const nv_predictor *predictor = writer->predictor;
    const nv_design *design = predictor->design;
    const int64_t first = writer->starts[design->subcomm ? design->subcomm->position : 0];
    for (int64_t j = 0; j < self->count; j++) {
        const int64_t at = (2 * j + 1) * design->total / (2 * self->count) - first;
        self->first_own += at < 0;
        if (at < 0 || at >= design->rows.count)
            continue;
        const int32_t row = self->rows[self->own++] = predictor->order[at];
        self->table[j * FITTED_COLUMNS + ROW] = nv_row_number(predictor, row);
        self->table[j * FITTED_COLUMNS + RESPONSE] = nv_predictor_response(predictor, row);
    }
}

static void predict_rows(const nv_row_writer *writer, const sample *self)
{
    const nv_predictor *predictor = writer->predictor;
    double *table = self->table + self->first_own * FITTED_COLUMNS;
    for (int64_t draw = 0; draw < self->draws; draw += writer->tile_draws) {
        const nv_range draws = {draw, nv_min(writer->tile_draws, self->draws - draw)};
        const nv_predictor_tile tile = {self->rows, self->own, draws,
                                        nv_row_writer_draws(writer, draws, self->draws)};
        double *eta = self->drawn + draw * self->own;
        nv_predictor_linear(predictor, &tile, eta);
        nv_predictor_means(predictor, &tile, eta, writer->values);
        nv_predictor_draws(predictor, &tile, eta, eta);
        for (int64_t s = 0; s < draws.count; s++)
            for (int64_t i = 0; i < self->own; i++)
                table[i * FITTED_COLUMNS + MEAN] += writer->values[s * self->own + i];
    }
    const int64_t rank = nv_interval_rank(self->draws, fitted_level);
    double work[2 * FITTED_DRAWS];
    for (int64_t i = 0; i < self->own; i++) {
        const nv_interval found =
            nv_interval_of(self->draws, self->drawn + i, self->own, rank, work);
        table[i * FITTED_COLUMNS + MEAN] /= (double)self->draws;
        table[i * FITTED_COLUMNS + LOWER] = found.lower;
        table[i * FITTED_COLUMNS + UPPER] = found.upper;
    }
}

static void put_sample(nv_netcdf *file, const sample *self)
{
    static const char *const names[FITTED_COLUMNS] = {"row", "y", "mean", "q05", "q95"};
    const hid_t group = nv_netcdf_group(file, "fitted");
    const hid_t dimension = nv_netcdf_numbered(file, group, names[ROW], self->count, 1);
    const nv_netcdf_rows rows = {.count = self->count, .stride = FITTED_COLUMNS};
    for (int c = 0; c < FITTED_COLUMNS; c++) {
        const hid_t array =
            c == ROW ? dimension
                     : nv_netcdf_variable(file, group, names[c], H5T_NATIVE_DOUBLE, 1, &dimension);
        nv_netcdf_put(file, array, rows, H5T_NATIVE_DOUBLE, self->table + c);
    }
}

static natvi_status write_fitted(nv_arena *arena, const nv_row_writer *writer, natvi_error *error)
{
    const nv_design *design = writer->predictor->design;
    sample self = {.count = nv_min(design->total, FITTED_ROWS),
                   .draws = nv_min(writer->shape.chains * writer->shape.length, FITTED_DRAWS)};
    if (nv_interval_rank(self.draws, fitted_level) == 0)
        return NATVI_OK;
    self.rows = NV_NEW(arena, int32_t, self.count);
    self.drawn = NV_NEW(arena, double, (self.draws * self.count));
    self.table = NV_NEW(arena, double, (self.count * FITTED_COLUMNS));
    NV_TRY(nv_subcomm_agree(design->subcomm, nv_arena_check(arena, error), error));
    choose_rows(writer, &self);
    predict_rows(writer, &self);
    nv_subcomm_sum(design->subcomm, self.count * FITTED_COLUMNS, self.table);
    if (writer->file)
        put_sample(writer->file, &self);
    return NATVI_OK;
}

static double trials_of(const nv_predictor *predictor, int64_t row)
{
    return predictor->design->rows.trials[row];
}

static double weight_of(const nv_predictor *predictor, int64_t row)
{
    return predictor->design->rows.weight[row];
}

static void write_data(const nv_row_writer *writer)
{
    const nv_observations *rows = &writer->predictor->design->rows;
    nv_row_group group = nv_row_group_create(writer, "observed_data");
    nv_row_vector_fill(writer,
                       nv_row_array_create(writer, &group, writer->name, writer->response_type),
                       nv_predictor_response);
    if (rows->trials || rows->weight)
        group = nv_row_group_create(writer, "constant_data");
    if (rows->trials)
        nv_row_vector_fill(writer, nv_row_array_create(writer, &group, "trials", H5T_NATIVE_INT64),
                           trials_of);
    if (rows->weight)
        nv_row_vector_fill(
            writer, nv_row_array_create(writer, &group, "weights", H5T_NATIVE_DOUBLE), weight_of);
}

static void write_pointwise(const nv_row_writer *writer, const char *name, int64_t draws,
                            hid_t type, nv_predictor_map *map)
{
    if (draws == 0)
        return;
    const nv_draws_shape all = writer->shape;
    const nv_row_group group = nv_row_group_of_draws(
        writer, name, nv_min((draws + all.chains - 1) / all.chains, all.length));
    const nv_row_array array = {nv_row_array_create(writer, &group, writer->name, type), map};
    nv_row_arrays_fill(writer, &group, 1, &array);
}

const nv_model *nv_regression_of(const nv_model *model)
{
    while (model->inner)
        model = model->inner;
    return model->kind == &nv_glm_model ? model : NULL;
}

natvi_status nv_regression_write(nv_netcdf *file, const nv_regression_draws *draws,
                                 natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    const nv_glm *glm = draws->model->state;
    nv_predictor predictor;
    nv_row_writer writer = {file, &predictor, draws->shape, .points = draws->points};
    NV_TRY(nv_predictor_create(&arena, glm->likelihood, &glm->design,
                               draws->model->layout.dimension, draws->seed, &predictor, error));
    predictor.shifted = true;
    NV_TRY(nv_row_writer_prepare(&arena, &writer, error));
    if (file)
        describe(&arena, &writer, glm);
    NV_TRY(write_fitted(&arena, &writer, error));
    const nv_pointwise_groups groups = draws->groups;
    write_pointwise(&writer, "log_likelihood", groups.log_likelihood, H5T_NATIVE_DOUBLE,
                    nv_predictor_log_likelihoods);
    write_pointwise(&writer, "posterior_predictive", groups.predictive, writer.response_type,
                    nv_predictor_draws);
    if (groups.log_likelihood + groups.predictive > 0)
        write_data(&writer);
    return nv_arena_check(&arena, error);
}
