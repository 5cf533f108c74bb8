#include "model/builtin/benchmark.h"

#include "base/random.h"

natvi_status nv_benchmark_source(const nv_config *config, const char *const *keys,
                                 const char **path, natvi_error *error)
{
    *path = NULL;
    NV_TRY(nv_config_allow(config, keys, error));
    NV_TRY(nv_config_path(config, "parameters", path, error));
    for (const char *const *key = keys + nv_name_index(keys, "dimension"); *path && *key; key++)
        if (nv_config_has(config, *key))
            return NV_REJECT(config, *key, error,
                             "this is for a generated target, but `parameters` names a file; "
                             "remove one of the two");
    return NATVI_OK;
}

natvi_status nv_benchmark_generator(const nv_config *config, int64_t *dimension, int64_t *seed,
                                    natvi_error *error)
{
    if (!nv_config_has(config, "dimension"))
        return NV_REJECT(config, "dimension", error,
                         "give this for a generated target, or `parameters` for one from a file");
    *seed = 1;
    NV_TRY(nv_config_integer(config, "dimension", 1, NV_LARGEST_SIDE, dimension, error));
    return nv_config_integer(config, "seed", 0, NV_LARGEST_SEED, seed, error);
}

natvi_status nv_benchmark_describe(nv_arena *arena, int64_t p, nv_model *model, natvi_error *error)
{
    nv_variable *w = NV_NEW(arena, nv_variable, 1);
    NV_TRY(nv_arena_check(arena, error));
    *w = (nv_variable){.name = "w", .count = p, .axis = "coordinate"};
    model->layout = (nv_layout){.dimension = p, .variable_count = 1, .variables = w};
    model->has_gradient = true;
    model->proper = true;
    return NATVI_OK;
}
