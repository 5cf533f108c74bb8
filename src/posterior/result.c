#include "posterior/result.h"

#include "family/general.h"
#include "io/file.h"
#include "posterior/figures.h"
#include "posterior/fitted.h"
#include "posterior/outcome.h"
#include "posterior/stored_elimination.h"
#include "posterior/stored_kronecker.h"
#include "posterior/stored_layout.h"
#include "posterior/stored_marginals.h"
#include "structure/spread.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char group[] = "/approximation";
static const char weights_path[] = "/approximation/weights";
static const char means_path[] = "/approximation/means";
static const char variances_path[] = "/approximation/variances";
static const char slants_path[] = "/approximation/slants";
static const char deltas_path[] = "/approximation/deltas";
static const char dof_path[] = "/approximation/dof";

static natvi_status check_kind(const nv_netcdf_reader *file, natvi_error *error)
{
    if (nv_netcdf_has(file, "arrays") && !nv_netcdf_has(file, group)) /* see io/store/store.h */
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is a checkpoint, not a result; name the run's output, which is OUT.h5 "
                       "for OUT.ckpt.h5, or finish the run with `natvi run --resume`",
                       file->path);
    if (!nv_netcdf_has_attribute(file, "natvi_version") ||
        !nv_netcdf_has_attribute(file, "format_version"))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is not a natvi result; name the .h5 file that `natvi run` wrote",
                       file->path);
    int version = 0;
    NV_TRY(nv_netcdf_get_numbers(file, "/", "format_version", H5T_NATIVE_INT, 1, &version, error));
    if (version > NV_FORMAT_VERSION)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s has format_version %d, and this natvi reads up to %d; use a newer natvi",
                       file->path, version, NV_FORMAT_VERSION);
    if (version < 1)
        return NV_DAMAGED(file, "format_version", error);
    if (nv_netcdf_has_attribute(file, "source") && !nv_netcdf_has(file, group))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s holds only draws; name the .h5 file that `natvi run` wrote", file->path);
    return NATVI_OK;
}

static natvi_status read_weights(natvi_result *result, natvi_error *error)
{
    const nv_netcdf_reader *file = &result->file;
    int64_t shape[2] = {-1, result->family.dimension};
    NV_TRY(nv_netcdf_shape(file, means_path, 2, shape, error));
    if (!result->family.kind->general)
        NV_TRY(nv_netcdf_shape(file, variances_path, 2, shape, error));
    result->components = shape[0];
    void *values = NULL;
    NV_TRY(nv_netcdf_get_vector(file, weights_path, H5T_NATIVE_DOUBLE, shape, &values, error));
    result->weights = values;
    double sum = 0;
    for (int64_t k = 0; k < result->components; k++)
        sum += result->weights[k] >= 0 ? result->weights[k] : NAN;
    return fabs(sum - 1) < 1e-6 ? NATVI_OK : NV_DAMAGED(file, weights_path, error);
}

static natvi_status unknown(const nv_netcdf_reader *file, const char *what, natvi_error *error)
{
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "%s has a %s that this natvi does not know; use the natvi that wrote it",
                   file->path, what);
}

static natvi_status read_spec(const nv_netcdf_reader *file, nv_structure_spec *spec,
                              natvi_error *error)
{
    NV_TRY(nv_netcdf_get_text(file, group, "structure", &spec->name, error));
    const char *const *name = nv_structure_names;
    while (*name && strcmp(*name, spec->name) != 0)
        name++;
    if (!*name)
        return unknown(file, "structure", error);
    NV_TRY(nv_netcdf_get_numbers(file, group, "rank", H5T_NATIVE_INT64, 2, spec->rank, error));
    for (int i = 0; i < 2; i++)
        if (spec->rank[i] < 0 || spec->rank[i] > spec->dimension)
            return NV_DAMAGED(file, "rank", error);
    if (strcmp(spec->name, "kronecker") == 0)
        NV_TRY(nv_kronecker_read(file, &spec->kronecker, error));
    if (*name == nv_sparse_name)
        NV_TRY(nv_elimination_read(file, "/approximation", spec->dimension, &spec->elimination,
                                   error));
    if (strcmp(spec->name, "circulant") == 0)
        NV_TRY(nv_netcdf_get_numbers(file, group, "grid", H5T_NATIVE_INT64, 2, spec->grid, error));
    if (strcmp(spec->name, "toeplitz") == 0)
        NV_TRY(nv_netcdf_get_numbers(file, group, "bandwidth", H5T_NATIVE_INT64, 1,
                                     &spec->bandwidth, error));
    int64_t count = spec->rank[0] + spec->rank[1];
    void *dense = NULL;
    NV_TRY(nv_netcdf_get_vector(file, "/approximation/dense", H5T_NATIVE_INT64, &count, &dense,
                                error));
    spec->dense = dense;
    return NATVI_OK;
}

typedef struct {
    char text[128];
} part_path;

static part_path path_of(const nv_factor_part *part)
{
    part_path path;
    (void)snprintf(path.text, sizeof path.text, "%s/%s", group, part->name);
    return path;
}

static natvi_status read_dimension(const natvi_result *result, int64_t *p, natvi_error *error)
{
    *p = result->layout.dimension;
    if (!nv_layout_is_external(&result->layout))
        return NATVI_OK;
    int64_t shape[2] = {-1, -1};
    NV_TRY(nv_netcdf_shape(&result->file, means_path, 2, shape, error));
    *p = shape[1];
    return *p > 0 && *p <= NV_LARGEST_SIDE ? NATVI_OK
                                           : NV_DAMAGED(&result->file, means_path, error);
}

static natvi_status read_family(natvi_result *result, natvi_error *error)
{
    const nv_netcdf_reader *file = &result->file;
    const char *name = NULL;
    NV_TRY(nv_netcdf_get_text(file, group, "family", &name, error));
    const nv_family_kind *kind = nv_family_find(name);
    if (!kind)
        return unknown(file, "family", error);
    nv_structure_spec spec = {0};
    NV_TRY(read_dimension(result, &spec.dimension, error));
    NV_TRY(kind->general ? nv_netcdf_get_numbers(file, group, "settings", H5T_NATIVE_INT64,
                                                 NV_SETTINGS, spec.settings, error)
                         : read_spec(file, &spec, error));
    nv_structure *structure = NULL;
    const natvi_status status = kind->general
                                    ? nv_general_create(file->arena, kind, &spec, &structure, error)
                                    : nv_structure_create(file->arena, &spec, &structure, error);
    if (status == NATVI_BAD_INPUT)
        return NV_DAMAGED(
            file, spec.rank[0] + spec.rank[1] > 0 ? "the dense block" : "the structure", error);
    NV_TRY(status);
    structure->scratch = NV_NEW(file->arena, double, structure->read_scratch_size);
    result->family = nv_family_make(kind, structure);
    return nv_arena_check(file->arena, error);
}

static natvi_status read_shapes(natvi_result *result, natvi_error *error)
{
    const nv_netcdf_reader *file = &result->file;
    const nv_family *family = &result->family;
    int64_t shape[2] = {result->components, family->dimension};
    if (family->kind->slanted) {
        NV_TRY(nv_netcdf_shape(file, slants_path, 2, shape, error));
        NV_TRY(nv_netcdf_shape(file, deltas_path, 2, shape, error));
    }
    if (!family->kind->heavy) {
        result->dofs = NV_NEW(file->arena, double, result->components);
        return nv_arena_check(file->arena, error);
    }
    void *values = NULL;
    NV_TRY(nv_netcdf_get_vector(file, dof_path, H5T_NATIVE_DOUBLE, shape, &values, error));
    result->dofs = values;
    for (int64_t k = 0; k < result->components; k++)
        if (!(result->dofs[k] > 0 && isfinite(result->dofs[k])))
            return NV_DAMAGED(file, dof_path, error);
    return NATVI_OK;
}

static natvi_status check_parts(const natvi_result *result, natvi_error *error)
{
    const nv_netcdf_reader *file = &result->file;
    const nv_structure *structure = result->family.structure;
    for (int i = 0; i < structure->part_count; i++) {
        const nv_factor_part *part = &structure->parts[i];
        int64_t shape[3] = {result->components, part->shape[0], part->shape[1]};
        NV_TRY(nv_netcdf_shape(file, path_of(part).text, 1 + part->rank, shape, error));
    }
    return NATVI_OK;
}

static natvi_status count_draws(natvi_result *result, natvi_error *error)
{
    int64_t length = -1;
    result->chains = -1;
    NV_TRY(nv_netcdf_shape(&result->file, "/posterior/chain", 1, &result->chains, error));
    NV_TRY(nv_netcdf_shape(&result->file, "/posterior/draw", 1, &length, error));
    if (result->chains < 1 || length > NV_LARGEST_SIDE / result->chains ||
        (result->outcome.minimized && result->chains * length != 1))
        return NV_DAMAGED(&result->file, "/posterior/chain", error);
    result->draws = result->chains * length;
    return NATVI_OK;
}

static natvi_status find_draws(natvi_result *result, natvi_error *error)
{
    NV_TRY(count_draws(result, error));
    NV_TRY(nv_marginals_find(&result->file, result->layout.dimension, &result->tabulated, error));
    if (nv_figures_exact(result) &&
        (nv_layout_needs_draws(&result->layout) || result->family.kind->general))
        return NV_DAMAGED(&result->file, "/posterior/draw", error); /* nothing stands in for them */
    for (int v = 0; v < result->layout.variable_count; v++) {
        const nv_variable *variable = &result->layout.variables[v];
        result->arrays[v] = nv_format(&result->arena, "/posterior/%s", result->arrays[v]);
        int64_t shape[2 + NV_MOST_AXES] = {result->chains, result->draws / result->chains};
        const int axes = nv_variable_shape(variable, shape + 2);
        NV_TRY(nv_netcdf_shape(&result->file, result->arrays[v], 2 + axes, shape, error));
    }
    return NATVI_OK;
}

static size_t name_size(const nv_layout *layout)
{
    int64_t longest = 0;
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        int64_t label = 20 + 2 * NV_MOST_AXES; /* the digits and commas of any indices */
        for (int64_t i = 0; variable->labels && i < nv_label_count(variable); i++)
            label = nv_max(label,
                           nv_max(variable->axes, 1) * ((int64_t)strlen(variable->labels[i]) + 1));
        longest = nv_max(longest, (int64_t)strlen(variable->name) + label);
    }
    return (size_t)longest + sizeof "[]";
}

natvi_status nv_result_read_description(natvi_result *result, natvi_error *error)
{
    NV_TRY(nv_outcome_read(&result->file, &result->outcome, error));
    NV_TRY(nv_layout_read(&result->file, &result->layout, &result->arrays, error));
    result->drawn = result->layout;
    result->likelihood = nv_netcdf_has_attribute(&result->file, NV_DISTRIBUTION);
    nv_outcome_settle_source(&result->outcome, result->likelihood);
    result->name_size = name_size(&result->layout);
    return read_family(result, error);
}

const char *nv_checkpoint_name(nv_arena *arena, const char *output)
{
    const char *dot = strrchr(output, '.');
    const size_t stem = dot && strcmp(dot, ".h5") == 0 ? (size_t)(dot - output) : strlen(output);
    return nv_format(arena, "%.*s.ckpt.h5", (int)stem, output);
}

static natvi_status read_result(natvi_result *result, const char *path, natvi_error *error)
{
    const char *checkpoint = nv_checkpoint_name(&result->arena, path);
    if (!nv_file_exists(path) && nv_file_exists(checkpoint))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s does not exist yet, but its run has the checkpoint %s; wait for the "
                       "run, or if it has stopped continue it with `natvi run --resume`",
                       path, checkpoint);
    NV_TRY(nv_netcdf_open(&result->arena, path, &result->file, error));
    NV_TRY(check_kind(&result->file, error));
    NV_TRY(nv_result_read_description(result, error));
    NV_TRY(read_weights(result, error));
    NV_TRY(check_parts(result, error));
    NV_TRY(read_shapes(result, error));
    if (!result->likelihood)
        return find_draws(result, error);
    NV_TRY(nv_fitted_read(result, error));
    result->name_size += name_size(&result->layout);
    return NATVI_OK;
}

natvi_status natvi_result_open(const char *path, natvi_result **result, natvi_error *error)
{
    *result = calloc(1, sizeof **result);
    if (!*result)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory");
    const natvi_status status = read_result(*result, path, error);
    if (status != NATVI_OK) {
        natvi_result_close(*result);
        *result = NULL;
    }
    return status;
}

void natvi_result_close(natvi_result *result)
{
    if (result)
        nv_arena_release(&result->arena);
    free(result);
}

const char *natvi_result_warning(const natvi_result *result, int index)
{
    for (const nv_remark *remark = result->outcome.remarks; remark; remark = remark->next)
        if (remark->kind == NATVI_EVENT_WARNING && index-- == 0)
            return remark->text;
    return NULL;
}

void nv_repeat_warnings(const natvi_result *result, nv_log *log)
{
    for (int i = 0; natvi_result_warning(result, i); i++)
        nv_warn(log, "%s", natvi_result_warning(result, i));
}

natvi_status nv_set_model_path(nv_arena *arena, nv_config *input, const char *key, const char *path,
                               natvi_error *error)
{
    nv_buffer quoted = {.arena = arena};
    for (; *path; path++)
        nv_buffer_add(&quoted, *path == '\'' ? nv_span_of("''") : (nv_span){path, 1});
    return nv_config_set(
        input, nv_format(arena, "model.%s='%s'", key, nv_buffer_span(&quoted).start), error);
}

static void close_result(void *result)
{
    natvi_result_close(result);
}

natvi_status nv_result_open(nv_arena *arena, const char *path, natvi_result **result,
                            natvi_error *error)
{
    NV_TRY(natvi_result_open(path, result, error));
    nv_arena_defer(arena, close_result, *result);
    return nv_arena_check(arena, error);
}

typedef struct {
    const natvi_result *result;
    int64_t index;
} factor_place;

static bool get_panel(void *context, nv_range rows, double *panel)
{
    const factor_place *from = context;
    const nv_family *family = &from->result->family;
    const nv_netcdf_box box = {3, {from->index, rows.first}, {1, rows.count, family->dimension}};
    natvi_error ignored;
    return nv_netcdf_get(&from->result->file, path_of(family->structure->parts).text, box,
                         H5T_NATIVE_DOUBLE, panel, &ignored) == NATVI_OK;
}

static natvi_status read_parts(const natvi_result *result, const nv_family *family, int64_t index,
                               double *component, natvi_error *error)
{
    const nv_structure *structure = family->structure;
    double *factor = component + family->dimension;
    if (structure->subcomm &&
        !nv_factor_import(structure, factor, get_panel, &(factor_place){result, index}))
        return NV_DAMAGED(&result->file, "a component's factor", error);
    for (int i = 0; i < structure->part_count && !structure->subcomm; i++) {
        const nv_factor_part *part = &structure->parts[i];
        const nv_netcdf_box box = {1 + part->rank, {index}, {1, part->shape[0], part->shape[1]}};
        NV_TRY(nv_netcdf_get(&result->file, path_of(part).text, box, H5T_NATIVE_DOUBLE,
                             factor + part->offset, error));
    }
    const nv_netcdf_box mean = {2, {index, 0}, {1, family->dimension}};
    NV_TRY(nv_netcdf_get(&result->file, means_path, mean, H5T_NATIVE_DOUBLE, component, error));
    if (family->kind->slanted)
        NV_TRY(nv_netcdf_get(&result->file, slants_path, mean, H5T_NATIVE_DOUBLE,
                             component + family->slant, error));
    if (family->kind->heavy)
        component[family->dof] = result->dofs[index];
    return NATVI_OK;
}

natvi_status nv_result_component_as(const natvi_result *result, const nv_family *family,
                                    int64_t index, double *component, natvi_error *error)
{
    NV_TRY(nv_subcomm_agree(family->structure->subcomm,
                            read_parts(result, family, index, component, error), error));
    if (!nv_component_is_finite(family, component) ||
        (!family->kind->general && !isfinite(nv_component_log_determinant(family, component))))
        return NV_DAMAGED(&result->file, "a component's mean or factor", error);
    return NATVI_OK;
}

natvi_status nv_result_component(const natvi_result *result, int64_t index, double *component,
                                 natvi_error *error)
{
    if (result->snapshot)
        return nv_netcdf_get(&result->file, NV_SNAPSHOT_COMPONENTS,
                             (nv_netcdf_box){2, {index, 0}, {1, result->family.size}},
                             H5T_NATIVE_DOUBLE, component, error);
    return nv_result_component_as(result, &result->family, index, component, error);
}

natvi_status nv_result_moments(const natvi_result *result, int64_t first, int64_t count,
                               double *means, double *variances, double *deltas, natvi_error *error)
{
    const nv_netcdf_box box = {2, {0, first}, {result->components, count}};
    NV_TRY(nv_netcdf_get(&result->file, means_path, box, H5T_NATIVE_DOUBLE, means, error));
    if (result->family.kind->slanted)
        NV_TRY(nv_netcdf_get(&result->file, deltas_path, box, H5T_NATIVE_DOUBLE, deltas, error));
    return nv_netcdf_get(&result->file, variances_path, box, H5T_NATIVE_DOUBLE, variances, error);
}

natvi_status nv_result_draws(const natvi_result *result, int variable, int64_t first, int64_t count,
                             double *values, natvi_error *error)
{
    return nv_netcdf_get_columns(&result->file, result->arrays[variable], first, count, values,
                                 error);
}
