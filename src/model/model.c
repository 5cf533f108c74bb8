#include "model/model.h"

#include "base/hash.h"

const nv_model_kind *const nv_model_kinds[] = {&nv_glm_model,
                                               &nv_garch_model,
                                               &nv_field_model,
                                               &nv_t_mixture_model,
                                               &nv_gaussian_model,
                                               &nv_skew_normal_model,
                                               &nv_rosenbrock_model,
                                               &nv_dixon_price_model,
                                               &nv_network_model,
                                               &nv_precision_model,
                                               &nv_metric_nearness_model,
                                               &nv_plugin_model,
                                               &nv_stan_model,
                                               NULL};

natvi_status nv_model_read_kind(const nv_config *config, const nv_model_kind **kind,
                                natvi_error *error)
{
    *kind = &nv_host_model;
    if (nv_config_attachment(config) && nv_config_is(config, "kind", nv_host_model.name))
        return NATVI_OK;
    if (nv_config_is(config, "kind", "density"))
        return NV_REJECT(config, "kind", error,
                         "density is fitted by maximum likelihood; add `task: mle`");
    const char *names[sizeof nv_model_kinds / sizeof(const nv_model_kind *)] = {0};
    for (int k = 0; nv_model_kinds[k]; k++)
        names[k] = nv_model_kinds[k]->name;
    int choice = 0;
    NV_TRY(nv_config_require(config, "kind", error));
    NV_TRY(nv_config_choice(config, "kind", names, &choice, error));
    *kind = nv_model_kinds[choice];
    return NATVI_OK;
}

natvi_status nv_model_create(nv_arena *arena, const nv_config *config, nv_log *log,
                             nv_model **model, natvi_error *error)
{
    return nv_model_create_portion(arena, config, (nv_portion){0}, log, model, error);
}

natvi_status nv_model_create_portion(nv_arena *arena, const nv_config *config, nv_portion portion,
                                     nv_log *log, nv_model **model, natvi_error *error)
{
    const double before = arena->bytes;
    nv_model *made = NV_NEW(arena, nv_model, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_model_read_kind(config, &made->kind, error));
    made->portion = portion;
    NV_TRY(made->kind->create(arena, config, log, made, error));
    made->bytes = arena->bytes - before;
    made->settings_hash = nv_hash(made->settings_hash, made->kind->name, strlen(made->kind->name));
    *model = made;
    return nv_arena_check(arena, error);
}
