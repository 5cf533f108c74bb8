#include "posterior/snapshot.h"

#include "fit/step/step.h"
#include "io/store/store.h"
#include "posterior/fitted.h"
#include "posterior/outcome.h"
#include "posterior/stored_layout.h"
#include "posterior/verdict.h"

#include <math.h>

static const char description_path[] = "/arrays/" NV_DESCRIPTION;
static const char log_weights_path[] = "/arrays/log_weights";

nv_outcome nv_outcome_so_far(const nv_fit *fit)
{
    const bool last = nv_fit_done(fit) && !fit->final_phase;
    nv_outcome outcome = {.status = last ? nv_fit_status(fit) : NV_STILL_RUNNING,
                          .iterations = fit->state.iteration,
                          .gradient_evaluations = fit->target.total.gradients,
                          .value_evaluations = fit->target.total.values,
                          .rejected_evaluations = fit->target.total.rejected,
                          .seed = fit->options.seed,
                          .ranks = nv_fit_ranks(fit),
                          .minimized = fit->options.minimizes,
                          .objective = fit->state.objective,
                          .estimator =
                              fit->options.estimator
                                  ? nv_estimator_in_use(&fit->options, fit->state.shaped)->name
                                  : NULL,
                          .remarks = fit->log ? fit->log->first : NULL};
    for (const nv_outcome_field *field = nv_outcome_fields; field->name; field++)
        if (field->kind == NV_FIELD_NUMBER)
            *(double *)((char *)&outcome + field->offset) = NAN;
    outcome.seconds = fit->state.seconds;
    return outcome;
}

/* A reader cannot run an external map, so it is told that it sees the coordinates. */
static nv_layout readable_layout(nv_arena *arena, const nv_layout *layout)
{
    nv_layout readable = *layout;
    nv_variable *variables =
        layout->external ? NV_NEW(arena, nv_variable, layout->variable_count) : NULL;
    for (int v = 0; variables && v < layout->variable_count; v++) {
        variables[v] = layout->variables[v];
        variables[v].name = nv_format(arena, "unconstrained %s", variables[v].name);
        readable.variables = variables;
    }
    return readable;
}

natvi_status nv_snapshot_describe(nv_arena *arena, const nv_fit *fit, double **words,
                                  int64_t *count, natvi_error *error)
{
    const nv_layout readable = readable_layout(arena, &fit->model->layout);
    const nv_layout *layout = &readable;
    const nv_outcome outcome = nv_outcome_so_far(fit);
    nv_netcdf *file = NULL;
    const char **names = NV_NEW(arena, const char *, layout->variable_count);
    NV_TRY(nv_netcdf_create_image(arena, &file, error));
    for (int v = 0; v < layout->variable_count; v++)
        names[v] = ""; /* there is no /posterior */
    const hid_t group = nv_netcdf_group(file, "approximation");
    nv_family_write(file, group, &fit->family);
    nv_layout_write(arena, file, group, layout, names);
    if (fit->options.distribution)
        nv_netcdf_text_attribute(file, nv_netcdf_root(file), NV_DISTRIBUTION,
                                 fit->options.distribution->name);
    nv_outcome_write(arena, file, &outcome);
    return nv_netcdf_image(arena, file, words, count, error);
}

natvi_status nv_snapshot_read(const nv_netcdf_reader *store, double *words, int64_t count,
                              natvi_result *result, natvi_error *error)
{
    NV_TRY(nv_netcdf_open_image(store, words, count, &result->file, error));
    return nv_result_read_description(result, error);
}

static natvi_status read_description(natvi_result *result, const nv_netcdf_reader *store,
                                     natvi_error *error)
{
    int64_t shape[2] = {1, -1};
    if (!nv_netcdf_has(store, description_path))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s does not name its parameters; report on the run's output instead",
                       store->path);
    NV_TRY(nv_netcdf_shape(store, description_path, 2, shape, error));
    double *words = NV_NEW(store->arena, double, shape[1]);
    NV_TRY(nv_arena_check(store->arena, error));
    const nv_netcdf_box box = {2, {0, 0}, {1, shape[1]}};
    NV_TRY(nv_netcdf_get(store, description_path, box, H5T_NATIVE_DOUBLE, words, error));
    return nv_snapshot_read(store, words, shape[1], result, error);
}

static natvi_status read_weights(natvi_result *result, natvi_error *error)
{
    const nv_netcdf_reader *store = &result->file;
    int64_t shape[2] = {-1, result->family.size};
    NV_TRY(nv_netcdf_shape(store, NV_SNAPSHOT_COMPONENTS, 2, shape, error));
    double *weights = NV_NEW(store->arena, double, shape[0]);
    NV_TRY(nv_arena_check(store->arena, error));
    const nv_netcdf_box box = {2, {0, 0}, {shape[0], 1}};
    NV_TRY(nv_netcdf_get(store, log_weights_path, box, H5T_NATIVE_DOUBLE, weights, error));
    for (int64_t k = 0; k < shape[0]; k++)
        weights[k] = exp(weights[k]);
    result->components = shape[0];
    result->weights = weights;
    return NATVI_OK;
}

natvi_status nv_snapshot_open(nv_arena *arena, const char *path, natvi_result **result,
                              natvi_error *error)
{
    natvi_result *self = NV_NEW(arena, natvi_result, 1);
    nv_netcdf_reader store;
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_store_check_alone(path, error));
    NV_TRY(nv_netcdf_open(arena, path, &store, error));
    NV_TRY(read_description(self, &store, error));
    self->file = store;
    self->snapshot = true;
    *result = self;
    return read_weights(self, error);
}
