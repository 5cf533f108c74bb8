/* natvi_result_load_stan(). A result file never chooses the code that runs: only the caller does.
 */
#include "posterior/result.h"

#include "io/text/span.h"
#include "model/model.h"

static bool same_variables(const nv_layout *a, const nv_layout *b)
{
    bool same = a->variable_count == b->variable_count;
    for (int v = 0; same && v < a->variable_count; v++) {
        const nv_variable *first = &a->variables[v];
        const nv_variable *second = &b->variables[v];
        same = strcmp(first->name, second->name) == 0 && first->count == second->count &&
               memcmp(first->shape, second->shape, sizeof first->shape) == 0;
    }
    return same;
}

static natvi_status rebuild_model(natvi_result *result, const char *library, const char *data,
                                  nv_model **model, natvi_error *error)
{
    nv_arena *arena = &result->arena;
    nv_config *input = NULL;
    const nv_config *mapping = NULL;
    NV_TRY(nv_config_parse(arena, result->outcome.input, result->file.path, &input, error));
    NV_TRY(nv_config_set(input, "model.kind=stan", error));
    NV_TRY(nv_set_model_path(arena, input, "library", library, error));
    if (data)
        NV_TRY(nv_set_model_path(arena, input, "data", data, error));
    NV_TRY(nv_config_mapping(input, "model", &mapping, error));
    return nv_model_create(arena, mapping, NULL, model, error);
}

natvi_status natvi_result_load_stan(natvi_result *result, const char *library, const char *data,
                                    natvi_error *error)
{
    const char *path = result->file.path;
    if (!nv_layout_is_external(&result->layout))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is not the fit of a Stan program, so it needs no library", path);
    nv_model *model = NULL;
    uint64_t data_hash = 0;
    NV_TRY(nv_netcdf_get_numbers(&result->file, "/approximation", "data_hash", H5T_NATIVE_UINT64, 1,
                                 &data_hash, error));
    NV_TRY(rebuild_model(result, library, data, &model, error));
    const nv_external *external = model->layout.external;
    if (external->data_hash != data_hash)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s was fitted to other data; name the run's own file with --data", path);
    if (model->layout.dimension != result->family.dimension ||
        !same_variables(&external->layout, &result->layout))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s has other variables than %s; name the library that the run used",
                       library, path);
    result->drawn.external = external;
    return NATVI_OK;
}
