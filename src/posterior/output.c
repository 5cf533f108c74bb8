#include "posterior/output.h"

#include "base/trace.h"
#include "posterior/fitted.h"
#include "posterior/outcome.h"
#include "posterior/posterior_group.h"
#include "posterior/predicted.h"
#include "posterior/stored_elimination.h"
#include "posterior/stored_kronecker.h"
#include "posterior/stored_layout.h"
#include "posterior/stored_marginals.h"
#include "structure/spread.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

const char *const nv_trace_names[NV_TRACE_COLUMNS] = {[NV_TRACE_ELBO] = "elbo",
                                                      [NV_TRACE_STEP] = "step",
                                                      [NV_TRACE_SAMPLES] = "samples",
                                                      [NV_TRACE_COMPONENTS] = "components",
                                                      [NV_TRACE_SECONDS] = "seconds"};

struct nv_output {
    nv_arena *arena;
    nv_netcdf *file;
    nv_family family;
    int64_t components;
    const char *objective; /* the name of the trace's first column */
    bool likelihood;       /* the task was mle */
    bool tabulated;        /* it has /marginals */
    const nv_external *external;
    nv_posterior_group posterior;
    nv_posterior_group log_lik; /* if it has a file */
    hid_t log_p, log_q;
    hid_t weights, means, variances;
    hid_t slants, deltas, dof; /* if the family has them */
    hid_t *parts;              /* one for each part of the factor */
    double *work;              /* 2 p */
};

static void create_sample_stats(nv_output *output)
{
    hid_t dimensions[2];
    const hid_t group =
        nv_draws_group(output->file, "sample_stats", output->posterior.shape, dimensions);
    output->log_p =
        nv_netcdf_variable(output->file, group, "log_p", H5T_NATIVE_DOUBLE, 2, dimensions);
    output->log_q =
        nv_netcdf_variable(output->file, group, "log_q", H5T_NATIVE_DOUBLE, 2, dimensions);
}

void nv_family_write(nv_netcdf *file, hid_t group, const nv_family *family)
{
    const nv_structure_spec *spec = &family->structure->spec;
    nv_netcdf_text_attribute(file, group, "family", family->kind->name);
    nv_netcdf_text_attribute(file, group, "structure", spec->name);
    nv_netcdf_attribute(file, group, "rank", H5T_NATIVE_INT64, 2, spec->rank);
    if (spec->kronecker.count > 0)
        nv_kronecker_write(file, group, &spec->kronecker);
    if (spec->elimination.order)
        nv_elimination_write(file, group, spec->dimension, &spec->elimination);
    if (spec->grid[0] > 0)
        nv_netcdf_attribute(file, group, "grid", H5T_NATIVE_INT64, 2, spec->grid);
    if (strcmp(spec->name, "toeplitz") == 0)
        nv_netcdf_attribute(file, group, "bandwidth", H5T_NATIVE_INT64, 1, &spec->bandwidth);
    if (family->kind->general)
        nv_netcdf_attribute(file, group, "settings", H5T_NATIVE_INT64, NV_SETTINGS, spec->settings);
    const hid_t dimension =
        nv_netcdf_dimension(file, group, "dense_coordinate", spec->rank[0] + spec->rank[1]);
    nv_netcdf_vector(file, group, "dense", H5T_NATIVE_INT64, dimension, spec->dense);
}

static void create_approximation(nv_output *output, const nv_layout *layout)
{
    nv_netcdf *file = output->file;
    const nv_structure *structure = output->family.structure;
    const hid_t group = nv_netcdf_group(file, "approximation");
    const hid_t type = H5T_NATIVE_DOUBLE;
    hid_t dimensions[3] = {nv_netcdf_dimension(file, group, "component", output->components),
                           nv_netcdf_dimension(file, group, "coordinate", layout->dimension)};
    output->weights = nv_netcdf_variable(file, group, "weights", type, 1, dimensions);
    output->means = nv_netcdf_variable(file, group, "means", type, 2, dimensions);
    if (!output->family.kind->general)
        output->variances = nv_netcdf_variable(file, group, "variances", type, 2, dimensions);
    if (output->family.kind->slanted) {
        output->slants = nv_netcdf_variable(file, group, "slants", type, 2, dimensions);
        output->deltas = nv_netcdf_variable(file, group, "deltas", type, 2, dimensions);
    }
    if (output->family.kind->heavy)
        output->dof = nv_netcdf_variable(file, group, "dof", type, 1, dimensions);
    for (int i = 0; i < structure->part_count; i++) {
        const nv_factor_part *part = &structure->parts[i];
        for (int axis = 0; axis < part->rank; axis++)
            dimensions[1 + axis] =
                nv_netcdf_dimension(file, group, part->axes[axis], part->shape[axis]);
        output->parts[i] =
            nv_netcdf_variable(file, group, part->name, type, 1 + part->rank, dimensions);
    }
    nv_family_write(file, group, &output->family);
    nv_layout_write(output->arena, file, group, nv_layout_natural(layout), output->posterior.names);
    if (layout->external)
        nv_netcdf_attribute(file, group, "data_hash", H5T_NATIVE_UINT64, 1,
                            &layout->external->data_hash);
}

static natvi_status open_output(nv_arena *arena, const char *path, const nv_family *family,
                                int64_t components, nv_output **output, natvi_error *error)
{
    nv_output *self = NV_NEW(arena, nv_output, 1);
    hid_t *parts = NV_NEW(arena, hid_t, family->structure->part_count);
    double *work = NV_NEW(arena, double, 2 * family->dimension);
    NV_TRY(nv_arena_check(arena, error));
    *self = (nv_output){
        .arena = arena, .family = *family, .components = components, .parts = parts, .work = work};
    *output = self;
    return path ? nv_netcdf_create(arena, path, &self->file, error) : NATVI_OK;
}

natvi_status nv_output_create_fitted(nv_arena *arena, const char *path, const nv_layout *columns,
                                     const nv_family *family, int64_t components,
                                     const nv_estimates *estimates, nv_output **output,
                                     natvi_error *error)
{
    const char **names = NV_NEW(arena, const char *, columns->variable_count);
    NV_TRY(open_output(arena, path, family, components, output, error));
    nv_output *self = *output;
    for (int v = 0; v < columns->variable_count; v++)
        names[v] = ""; /* the columns have no arrays */
    self->posterior.names = names;
    self->objective = "log_likelihood";
    self->likelihood = true;
    create_approximation(self, columns);
    return nv_fitted_write(arena, self->file, estimates, error);
}

natvi_status nv_output_create(nv_arena *arena, const char *path, const nv_layout *layout,
                              const nv_family *family, int64_t components, int64_t chains,
                              int64_t draws, nv_output **output, natvi_error *error)
{
    if (path && (chains < 1 || draws % chains != 0))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%" PRId64 " draws do not make %" PRId64 " chains of one length", draws,
                       chains);
    NV_TRY(open_output(arena, path, family, components, output, error));
    nv_output *self = *output;
    if (!path)
        return NATVI_OK;
    self->external = layout->external;
    self->objective = nv_trace_names[NV_TRACE_ELBO];
    NV_TRY(nv_posterior_group_create(arena, self->file, "posterior", nv_layout_natural(layout),
                                     (nv_draws_shape){chains, draws / chains}, &self->posterior,
                                     error));
    create_sample_stats(self);
    create_approximation(self, layout);
    NV_TRY(nv_arena_check(arena, error));
    return nv_netcdf_check(self->file, error);
}

/* A marginal's delta is its entry of B^-T a / sqrt(1 + |a|^2), over the root of its variance, which
 * `work` holds. */
static void put_shape(nv_output *output, nv_netcdf_rows row, const double *component)
{
    const nv_family *family = &output->family;
    if (family->kind->heavy)
        nv_netcdf_put(output->file, output->dof, row, H5T_NATIVE_DOUBLE, component + family->dof);
    if (!family->kind->slanted)
        return;
    const int64_t p = family->dimension;
    const double *a = component + family->slant;
    const double stretch = 1 + nv_dot(p, a, a);
    double *deltas = output->work + p;
    nv_copy(p, a, deltas);
    nv_component_act(family, component, NV_B_INVERSE_TRANSPOSED, 1, deltas);
    for (int64_t i = 0; i < p; i++)
        deltas[i] /= sqrt(stretch * output->work[i]);
    nv_netcdf_put(output->file, output->slants, row, H5T_NATIVE_DOUBLE, a);
    nv_netcdf_put(output->file, output->deltas, row, H5T_NATIVE_DOUBLE, deltas);
}

typedef struct {
    nv_output *output;
    int64_t index;
} factor_place;

/* The file remembers a failure. */
static bool put_panel(void *context, nv_range rows, double *panel)
{
    const factor_place *to = context;
    const nv_netcdf_rows box = {1, rows.first, rows.count, .outer = to->index};
    nv_netcdf_put(to->output->file, to->output->parts[0], box, H5T_NATIVE_DOUBLE, panel);
    return true;
}

natvi_status nv_output_put_component(nv_output *output, int64_t index, double weight,
                                     const double *component, natvi_error *error)
{
    const nv_structure *structure = output->family.structure;
    const double *factor = component + output->family.dimension;
    const nv_netcdf_rows row = {.first = index, .count = 1};
    nv_netcdf_put(output->file, output->weights, row, H5T_NATIVE_DOUBLE, &weight);
    nv_netcdf_put(output->file, output->means, row, H5T_NATIVE_DOUBLE, component);
    if (!output->family.kind->general) {
        structure->ops->variances(structure, factor, output->work);
        nv_netcdf_put(output->file, output->variances, row, H5T_NATIVE_DOUBLE, output->work);
    }
    put_shape(output, row, component);
    if (structure->subcomm)
        (void)nv_factor_export(structure, factor, put_panel, &(factor_place){output, index});
    for (int i = 0; i < structure->part_count && !structure->subcomm; i++)
        nv_netcdf_put(output->file, output->parts[i], row, H5T_NATIVE_DOUBLE,
                      factor + structure->parts[i].offset);
    return output->file ? nv_netcdf_check(output->file, error) : NATVI_OK;
}

natvi_status nv_output_copy_log_lik(nv_output *output, natvi_error *error)
{
    const nv_layout *all = output->posterior.layout;
    nv_layout *part = NV_NEW(output->arena, nv_layout, 1);
    NV_TRY(nv_arena_check(output->arena, error));
    *part = (nv_layout){all->dimension, 1, .variables = nv_log_lik_of(all)};
    return nv_posterior_group_create(output->arena, output->file, "log_likelihood", part,
                                     output->posterior.shape, &output->log_lik, error);
}

nv_netcdf *nv_output_file(const nv_output *output)
{
    return output->file;
}

static natvi_status put_external(nv_output *output, int64_t first, int64_t count,
                                 const double *points, natvi_error *error)
{
    const nv_external *external = output->external;
    const int64_t width = external->layout.dimension;
    const int64_t most = nv_min(count, nv_max(1, (INT64_C(1) << 20) / width));
    nv_arena scratch = {0};
    double *block = NV_NEW(&scratch, double, most *width);
    natvi_status status = nv_arena_check(&scratch, error);
    for (int64_t done = 0; done < count && status == NATVI_OK; done += most) {
        const int64_t rows = nv_min(most, count - done);
        for (int64_t s = 0; s < rows; s++)
            external->map(external->context, points + (done + s) * output->family.dimension,
                          block + s * width);
        status = nv_posterior_group_put(&output->posterior, first + done, rows, block, error);
        if (status == NATVI_OK && output->log_lik.file)
            status = nv_posterior_group_put(&output->log_lik, first + done, rows, block, error);
    }
    nv_arena_release(&scratch);
    return status;
}

natvi_status nv_output_put_draws(nv_output *output, int64_t first, int64_t count, double *points,
                                 const double *log_p, const double *log_q, natvi_error *error)
{
    const nv_netcdf_rows rows = {.first = first, .count = count, .stride = 1};
    nv_draws_put(output->file, output->log_p, output->posterior.shape, rows, log_p);
    nv_draws_put(output->file, output->log_q, output->posterior.shape, rows, log_q);
    if (output->external)
        return put_external(output, first, count, points, error);
    nv_layout_constrain(output->posterior.layout, count, points);
    return nv_posterior_group_put(&output->posterior, first, count, points, error);
}

natvi_status nv_output_put_marginals(nv_output *output, const double *table, natvi_error *error)
{
    output->tabulated = true;
    nv_marginals_write(output->file, output->posterior.layout->dimension, table);
    return nv_netcdf_check(output->file, error);
}

void nv_output_put_predictions(nv_output *output, const nv_predictions *predictions)
{
    nv_predictions_write(output->file, predictions);
}

void nv_output_name_trace(nv_output *output, const char *name)
{
    output->objective = name;
}

natvi_status nv_output_put_trace(nv_output *output, int64_t iterations, const double *trace,
                                 natvi_error *error)
{
    nv_netcdf *file = output->file;
    const hid_t group = nv_netcdf_group(file, "trace");
    const hid_t dimension = nv_netcdf_numbered(file, group, "iteration", iterations, 1);
    const nv_netcdf_rows rows = {.count = iterations, .stride = NV_TRACE_COLUMNS};
    for (int column = 0; column < NV_TRACE_COLUMNS; column++) {
        const bool whole = column == NV_TRACE_SAMPLES || column == NV_TRACE_COMPONENTS;
        const hid_t variable = nv_netcdf_variable(
            file, group, column == NV_TRACE_ELBO ? output->objective : nv_trace_names[column],
            whole ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE, 1, &dimension);
        if (iterations > 0)
            nv_netcdf_put(file, variable, rows, H5T_NATIVE_DOUBLE, trace + column);
    }
    return nv_netcdf_check(file, error);
}

natvi_status nv_output_commit(nv_output *output, const nv_outcome *outcome, natvi_error *error)
{
    nv_netcdf *file = output->file;
    nv_outcome stored = *outcome;
    stored.exact_marginals = outcome->exact_marginals && !output->tabulated;
    nv_outcome_settle_source(&stored, output->likelihood);
    nv_versions_write(file);
    nv_netcdf_attribute(file, nv_netcdf_root(file), "components", H5T_NATIVE_INT64, 1,
                        &output->components);
    nv_outcome_write(output->arena, file, &stored);
    NV_TRY(nv_arena_check(output->arena, error));
    return nv_netcdf_commit(file, error);
}
