#include "posterior/stored_regression.h"

#include <inttypes.h>

static const char group[] = "/regression";

static natvi_status explain_absence(const natvi_result *result, const char *purpose,
                                    natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const char *path = result->file.path;
    nv_config *input = NULL;
    const nv_config *model = NULL;
    if (result->likelihood || result->outcome.minimized)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s holds %s, and %s a posterior; use task vi", path,
                       result->likelihood ? "maximum likelihood estimates" : "a minimum", purpose);
    NV_TRY(nv_config_parse(&scratch, result->outcome.input, path, &input, error));
    NV_TRY(nv_config_mapping(input, "model", &model, error));
    if (!nv_config_is(model, "kind", "glm"))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s is not the fit of a glm, which %s", path,
                       purpose);
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "%s is from an earlier natvi, which did not store the description of a "
                   "regression that %s; repeat its run with --resume, which only writes it again",
                   path, purpose);
}

static natvi_status read_likelihood(const nv_netcdf_reader *file, const nv_likelihood **likelihood,
                                    natvi_error *error)
{
    const char *name = NULL;
    NV_TRY(nv_netcdf_get_text(file, group, "likelihood", &name, error));
    *likelihood = nv_likelihood_named(name);
    if (!*likelihood)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s has a likelihood that this natvi does not know; use the natvi that "
                       "wrote it",
                       file->path);
    return NATVI_OK;
}

natvi_status nv_regression_read(const natvi_result *result, const char *purpose,
                                nv_stored_regression *regression, natvi_error *error)
{
    const nv_netcdf_reader *file = &result->file;
    if (!nv_netcdf_has(file, group))
        return explain_absence(result, purpose, error);
    int proper = 0;
    NV_TRY(read_likelihood(file, &regression->likelihood, error));
    NV_TRY(nv_netcdf_get_text(file, group, "response", &regression->response, error));
    NV_TRY(nv_netcdf_get_text(file, group, "response_array", &regression->response_array, error));
    NV_TRY(nv_netcdf_get_text(file, group, "response_column", &regression->response_column, error));
    NV_TRY(nv_netcdf_get_text(file, group, "recipe", &regression->recipe, error));
    NV_TRY(nv_netcdf_get_numbers(file, group, "data_hash", H5T_NATIVE_UINT64, 1,
                                 &regression->data_hash, error));
    NV_TRY(nv_netcdf_get_numbers(file, group, "proper_priors", H5T_NATIVE_INT, 1, &proper, error));
    regression->proper_priors = proper;
    return NATVI_OK;
}

natvi_status nv_draws_review(const natvi_result *result, int64_t least, const char *purpose,
                             nv_log *log, natvi_error *error)
{
    const char *source = result->outcome.draws_from;
    if (result->draws < least)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s stores %" PRId64 " draw%s, and %s at least %" PRId64
                       "; repeat its run with --resume --set output.draws=%" PRId64,
                       result->file.path, result->draws, nv_plural(result->draws), purpose, least,
                       nv_max(least, 1000));
    if (source && strcmp(source, NV_FROM_APPROXIMATION) == 0)
        nv_warn(log, "the draws are uncorrected: the run stored them straight from the "
                     "approximation, without importance weights or Markov chains");
    return NATVI_OK;
}

natvi_status nv_regression_predictor(nv_arena *arena, const natvi_result *result,
                                     const nv_likelihood *likelihood, const nv_design *design,
                                     uint64_t seed, nv_predictor *predictor, natvi_error *error)
{
    const natvi_status status = nv_predictor_create(
        arena, likelihood, design, result->layout.dimension, seed, predictor, error);
    if (status == NATVI_BAD_INPUT)
        return NV_DAMAGED(&result->file, group, error);
    return status;
}
