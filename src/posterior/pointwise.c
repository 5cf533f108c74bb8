#include "posterior/pointwise.h"

#include "posterior/row_arrays.h"

enum {
    READ_BLOCK = 1U << 22U,    /* numbers: a draw's part of them is one read */
    COMPUTED_BLOCK = 1U << 17U /* numbers: they stay in cache */
};

static natvi_status open_stan(nv_pointwise *self, natvi_error *error)
{
    const natvi_result *result = self->result;
    const nv_variable *variable = nv_log_lik_of(&result->layout);
    if (!variable)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is the fit of a Stan program with no `log_lik`; compute each "
                       "observation's in its generated quantities",
                       result->file.path);
    self->array = result->arrays[variable - result->layout.variables];
    self->observed.count = variable->count;
    self->observed.regression.proper_priors = true; /* for all that is known */
    return nv_netcdf_get_numbers(&result->file, "/approximation", "data_hash", H5T_NATIVE_UINT64, 1,
                                 &self->observed.regression.data_hash, error);
}

static natvi_status read_vector(nv_pointwise *self, const char *name, double **values,
                                natvi_error *error)
{
    void *read = NULL;
    NV_TRY(nv_netcdf_get_vector(&self->result->file, name, H5T_NATIVE_DOUBLE, &self->observed.count,
                                &read, error));
    *values = read;
    return NATVI_OK;
}

static natvi_status open_stored(nv_arena *arena, nv_pointwise *self, natvi_error *error)
{
    const natvi_result *result = self->result;
    nv_observed *observed = &self->observed;
    const char *name = observed->regression.response_array;
    int64_t shape[3] = {result->chains, -1, -1};
    self->array = nv_format(arena, "/log_likelihood/%s", name);
    NV_TRY(nv_netcdf_shape(&result->file, self->array, 3, shape, error));
    if (shape[1] < 1 || shape[1] > result->draws / result->chains)
        return NV_DAMAGED(&result->file, self->array, error);
    self->draws = shape[0] * shape[1];
    observed->count = shape[2];
    NV_TRY(read_vector(self, "/observed_data/row", &observed->numbers, error));
    NV_TRY(read_vector(self, nv_format(arena, "/observed_data/%s", name), &observed->y, error));
    if (nv_netcdf_has(&result->file, "/constant_data/trials"))
        NV_TRY(read_vector(self, "/constant_data/trials", &observed->trials, error));
    if (nv_netcdf_has(&result->file, "/constant_data/weights"))
        NV_TRY(read_vector(self, "/constant_data/weights", &observed->weights, error));
    return NATVI_OK;
}

static natvi_status read_design(nv_arena *arena, nv_pointwise *self, const char *data,
                                natvi_error *error)
{
    const nv_stored_regression *regression = &self->observed.regression;
    const nv_config *model = NULL;
    nv_config *input = NULL;
    NV_TRY(nv_config_parse(arena, self->result->outcome.input, "its input", &input, error));
    if (data)
        NV_TRY(nv_set_model_path(arena, input, "data", data, error));
    NV_TRY(nv_config_mapping(input, "model", &model, error));
    NV_TRY(nv_design_read(arena, model, regression->likelihood, (nv_portion){0}, NULL,
                          &self->design, error));
    NV_TRY(nv_config_path(model, "data", &data, error));
    if (self->design.hash != regression->data_hash)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s does not hold the data that were fitted", data);
    return NATVI_OK;
}

static natvi_status list_rows(nv_pointwise *self, natvi_error *error)
{
    nv_arena *arena = self->result->file.arena;
    const nv_observations *rows = &self->design.rows;
    nv_observed *observed = &self->observed;
    observed->count = rows->count;
    observed->numbers = NV_NEW(arena, double, rows->count);
    observed->y = NV_NEW(arena, double, rows->count);
    observed->trials = rows->trials ? NV_NEW(arena, double, rows->count) : NULL;
    observed->weights = rows->weight ? NV_NEW(arena, double, rows->count) : NULL;
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t i = 0; i < rows->count; i++) {
        const int64_t row = self->predictor.order[i];
        observed->numbers[i] = nv_row_number(&self->predictor, row);
        observed->y[i] = nv_predictor_response(&self->predictor, row);
        if (rows->trials)
            observed->trials[i] = rows->trials[row];
        if (rows->weight)
            observed->weights[i] = rows->weight[row];
    }
    return NATVI_OK;
}

static natvi_status open_computed(nv_arena *arena, nv_pointwise *self, const char *data,
                                  natvi_error *error)
{
    const natvi_result *result = self->result;
    const natvi_status status = read_design(arena, self, data, error);
    if (status == NATVI_BAD_INPUT)
        return NV_FAIL(error, status,
                       "%s stores no log likelihoods, so its table is needed: name that with "
                       "--data, or fit again with output.log_likelihood: true (%s)",
                       result->file.path, error->message);
    NV_TRY(status);
    NV_TRY(nv_regression_predictor(arena, result, self->observed.regression.likelihood,
                                   &self->design, 0, &self->predictor, error));
    self->points = NV_NEW(arena, double, (result->draws * result->layout.dimension));
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_result_spread_draws(result, result->draws, self->points, error));
    return list_rows(self, error);
}

natvi_status nv_pointwise_open(nv_arena *arena, const natvi_result *result, const char *data,
                               nv_pointwise *pointwise, natvi_error *error)
{
    *pointwise = (nv_pointwise){.result = result, .draws = result->draws};
    if (nv_layout_is_external(&result->layout) && !result->outcome.minimized) {
        NV_TRY(open_stan(pointwise, error));
    } else {
        NV_TRY(nv_regression_read(result, "leave-one-out needs", &pointwise->observed.regression,
                                  error));
        NV_TRY(nv_netcdf_has(&result->file, "log_likelihood")
                   ? open_stored(arena, pointwise, error)
                   : open_computed(arena, pointwise, data, error));
    }
    const int64_t numbers = pointwise->array ? READ_BLOCK : COMPUTED_BLOCK;
    pointwise->block = nv_min(numbers / nv_max(pointwise->draws, 1) + 1, pointwise->observed.count);
    return NATVI_OK;
}

natvi_status nv_pointwise_get(const nv_pointwise *pointwise, nv_range rows, double *values,
                              natvi_error *error)
{
    const natvi_result *result = pointwise->result;
    if (pointwise->array)
        return nv_netcdf_get_columns(&result->file, pointwise->array, rows.first, rows.count,
                                     values, error);
    const nv_predictor *predictor = &pointwise->predictor;
    const nv_predictor_tile tile = {
        predictor->order + rows.first, rows.count, {0, result->draws}, pointwise->points};
    nv_predictor_linear(predictor, &tile, values);
    nv_predictor_log_likelihoods(predictor, &tile, values, values);
    return NATVI_OK;
}
