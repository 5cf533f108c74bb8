#include "posterior/stored_standardisation.h"

#include "posterior/stored_elimination.h"

#define GROUP "/standardisation"

enum {
    TERM_FIELDS = sizeof(nv_effect_term) / sizeof(int64_t),
    VECTORS = 4
};

static const char *const vector_names[VECTORS] = {GROUP "/centre", GROUP "/linear",
                                                  GROUP "/prior_precision", GROUP "/prior_linear"};

void nv_standardisation_write(nv_netcdf *file, const nv_standardisation *self)
{
    const hid_t group = nv_netcdf_group(file, "standardisation");
    const double *vectors[VECTORS] = {self->centre, self->linear, self->prior_precision,
                                      self->prior_linear};
    nv_elimination_write(file, group, self->size, &self->pattern);
    const hid_t coordinate = nv_netcdf_dimension(file, group, "coordinate", self->size);
    for (int v = 0; v < VECTORS; v++)
        nv_netcdf_vector(file, group, vector_names[v], H5T_NATIVE_DOUBLE, coordinate, vectors[v]);
    nv_netcdf_vector(file, group, "information", H5T_NATIVE_DOUBLE,
                     nv_netcdf_dimension(file, group, "entry", self->pattern.starts[self->size]),
                     self->information);
    nv_netcdf_vector(file, group, "terms", H5T_NATIVE_INT64,
                     nv_netcdf_dimension(file, group, "term_field", self->term_count * TERM_FIELDS),
                     self->terms);
    nv_netcdf_attribute(file, group, "dispersion", H5T_NATIVE_INT64, 1, &self->dispersion_at);
    nv_netcdf_attribute(file, group, "power", H5T_NATIVE_DOUBLE, 1, &self->power);
}

static natvi_status read_numbers(const nv_netcdf_reader *file, const char *name, int64_t *count,
                                 double **numbers, natvi_error *error)
{
    void *values = NULL;
    NV_TRY(nv_netcdf_get_vector(file, name, H5T_NATIVE_DOUBLE, count, &values, error));
    *numbers = values;
    return nv_all_finite(*count, values) ? NATVI_OK : NV_DAMAGED(file, name, error);
}

static bool has_no_negative_diagonal(const nv_standardisation *self)
{
    for (int64_t j = 0; j < self->size; j++)
        if (self->information[self->pattern.starts[j]] < 0 || self->prior_precision[j] < 0)
            return false;
    return true;
}

natvi_status nv_standardisation_read(const nv_netcdf_reader *file, int64_t dimension,
                                     nv_standardisation **standardisation, natvi_error *error)
{
    nv_standardisation *self = *standardisation = NV_NEW(file->arena, nv_standardisation, 1);
    NV_TRY(nv_arena_check(file->arena, error));
    *self = (nv_standardisation){.dimension = dimension, .size = -1};
    double **vectors[VECTORS] = {&self->centre, &self->linear, &self->prior_precision,
                                 &self->prior_linear};
    for (int v = 0; v < VECTORS; v++)
        NV_TRY(read_numbers(file, vector_names[v], &self->size, vectors[v], error));
    NV_TRY(nv_elimination_read(file, GROUP, self->size, &self->pattern, error));
    int64_t entries = self->pattern.starts[self->size];
    NV_TRY(read_numbers(file, GROUP "/information", &entries, &self->information, error));
    int64_t fields = -1;
    void *terms = NULL;
    NV_TRY(nv_netcdf_get_vector(file, GROUP "/terms", H5T_NATIVE_INT64, &fields, &terms, error));
    self->terms = terms;
    self->term_count = fields / TERM_FIELDS;
    NV_TRY(nv_netcdf_get_numbers(file, GROUP, "dispersion", H5T_NATIVE_INT64, 1,
                                 &self->dispersion_at, error));
    NV_TRY(nv_netcdf_get_numbers(file, GROUP, "power", H5T_NATIVE_DOUBLE, 1, &self->power, error));
    if (fields % TERM_FIELDS == 0 && nv_standardisation_prepare(file->arena, self) &&
        has_no_negative_diagonal(self))
        return NATVI_OK;
    NV_TRY(nv_arena_check(file->arena, error));
    return NV_DAMAGED(file, GROUP, error);
}
