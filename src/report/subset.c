/* Every family is closed under linear maps. On the coordinates J, a component is mean_J + L z',
 * where L L^T = ((B B^T)^-1)_JJ and z' is the family's standard draw in |J| dimensions, with the
 * same degrees of freedom and d' = L^-1 (B^-T d)_J (see family/family.h). That takes two solves
 * with B for each coordinate. The transforms' partners join J. */
#include "report/selection.h"

#include "family/standard.h"
#include "posterior/stored_layout.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

typedef struct {
    const natvi_result *result;
    int size;               /* m = |J| */
    int64_t *coordinates;   /* J; a partner comes before whatever needs it */
    nv_variable *variables; /* m: a scalar for each */
    nv_family family;       /* of z' */
    double *whole;          /* a component of q */
    double *vector;         /* p */
    double *root;           /* L, m x m */
    double *part;           /* the component on J: its mean and shape */
} subset;

/* Returns the coordinate's place in J. */
static int include(subset *self, int64_t coordinate)
{
    for (int j = 0; j < self->size; j++)
        if (self->coordinates[j] == coordinate)
            return j;
    const nv_variable *owner = self->result->layout.variables;
    while (coordinate >= owner->offset + owner->count)
        owner++;
    nv_variable scalar = *owner;
    if (nv_has_partner(owner))
        scalar.partner = include(self, owner->partner);
    if (scalar.information)
        scalar.information += coordinate - owner->offset;
    scalar.offset = self->size;
    scalar.count = 1;
    self->coordinates[self->size] = coordinate;
    self->variables[self->size] = scalar;
    return self->size++;
}

static void gather(const subset *self, const double *from, double *to)
{
    for (int j = 0; j < self->size; j++)
        to[j] = from[self->coordinates[j]];
}

/* L is NaN where the covariance is not finite. */
static void find_root(const subset *self)
{
    const nv_family *family = &self->result->family;
    const int64_t m = self->size;
    for (int64_t j = 0; j < m; j++) {
        nv_fill(family->dimension, 0, self->vector);
        self->vector[self->coordinates[j]] = 1;
        nv_component_act(family, self->whole, NV_B_INVERSE, 1, self->vector);
        nv_component_act(family, self->whole, NV_B_INVERSE_TRANSPOSED, 1, self->vector);
        gather(self, self->vector, self->root + j * m);
        self->root[j * m + j] *= 1 + 1e-10; /* rounding must not break a correlation of 1 */
    }
    /* Upper in Fortran's order is lower in C's. */
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', self->size, self->root, self->size) != 0)
        nv_fill(m * m, NAN, self->root);
}

/* d = a / sqrt(1 + |a|^2), and a' = d' / sqrt(1 - |d'|^2) */
static void find_slant(const subset *self)
{
    const nv_family *family = &self->result->family;
    const int64_t p = family->dimension;
    double *slant = self->part + self->family.slant;
    nv_copy(p, self->whole + family->slant, self->vector);
    nv_scale(p, 1 / sqrt(1 + nv_dot(p, self->vector, self->vector)), self->vector);
    nv_component_act(family, self->whole, NV_B_INVERSE_TRANSPOSED, 1, self->vector);
    gather(self, self->vector, slant);
    cblas_dtrsv(CblasRowMajor, CblasLower, CblasNoTrans, CblasNonUnit, self->size, self->root,
                self->size, slant, 1);
    nv_scale(self->size, 1 / sqrt(fmax(1 - nv_dot(self->size, slant, slant), 1e-12)), slant);
}

static natvi_status load(const subset *self, int64_t k, natvi_error *error)
{
    const nv_family *family = &self->result->family;
    NV_TRY(nv_result_component(self->result, k, self->whole, error));
    gather(self, self->whole, self->part);
    find_root(self);
    if (family->kind->slanted)
        find_slant(self);
    if (family->kind->heavy)
        self->part[self->family.dof] = self->whole[family->dof];
    return NATVI_OK;
}

/* Each draw picks its component by weight, so any run of draws is a fair sample. */
static natvi_status draw_points(const subset *self, int64_t draws, double *points,
                                natvi_error *error)
{
    const natvi_result *result = self->result;
    const nv_stream stream = {.purpose = NV_RANDOM_NEW_DRAWS};
    double below = 0;
    for (int64_t k = 0; k < result->components; k++) {
        const double above = k + 1 < result->components ? below + result->weights[k] : 1;
        bool loaded = false;
        for (int64_t s = 0; s < draws; s++) {
            const double level = nv_random_uniform(stream, s);
            if (level < below || level >= above)
                continue;
            if (!loaded)
                NV_TRY(load(self, k, error));
            loaded = true;
            double *point = points + s * self->size;
            nv_standard_sample(&self->family, self->part, stream, s, 1, point);
            cblas_dtrmv(CblasRowMajor, CblasLower, CblasNoTrans, CblasNonUnit, self->size,
                        self->root, self->size, point, 1);
            nv_axpy(self->size, 1, self->part, point);
        }
        below = above;
    }
    return NATVI_OK;
}

static natvi_status draw_in(nv_arena *arena, subset *self, int count, const int64_t *coordinates,
                            int64_t draws, double *values, natvi_error *error)
{
    const natvi_result *result = self->result;
    const int64_t most = (int64_t)count + result->layout.variable_count;
    self->coordinates = NV_NEW(arena, int64_t, most);
    self->variables = NV_NEW(arena, nv_variable, most);
    NV_TRY(nv_arena_check(arena, error));
    for (int i = 0; i < count; i++)
        include(self, coordinates[i]);
    const int64_t m = self->size;
    nv_structure *structure = NULL;
    NV_TRY(nv_structure_create(arena, &(nv_structure_spec){.name = "diagonal", .dimension = m},
                               &structure, error));
    self->family = nv_family_make(result->family.kind, structure);
    self->root = NV_NEW(arena, double, (m * m));
    self->part = NV_NEW(arena, double, self->family.size);
    double *points = NV_NEW(arena, double, (draws * m));
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(draw_points(self, draws, points, error));
    const nv_layout layout = {
        .dimension = m, .variable_count = self->size, .variables = self->variables};
    nv_layout_constrain(&layout, draws, points);
    for (int i = 0; i < count; i++) {
        const int place = include(self, coordinates[i]);
        for (int64_t s = 0; s < draws; s++)
            values[s * count + i] = points[s * m + place];
    }
    return NATVI_OK;
}

/* Where there is no such short cut: whole points, one at a time. */
static natvi_status draw_whole(const subset *self, int count, const int64_t *coordinates,
                               int64_t draws, double *values, natvi_error *error)
{
    const natvi_result *result = self->result;
    const nv_stream stream = {.purpose = NV_RANDOM_NEW_DRAWS};
    double reached = 0;
    for (int64_t k = 0, s = 0; k < result->components; k++) {
        NV_TRY(nv_result_component(result, k, self->whole, error));
        reached += result->weights[k] * (double)draws;
        for (; s < draws && ((double)s + 0.5 < reached || k + 1 == result->components); s++) {
            nv_component_draw(&result->family, self->whole, stream, s, 1, self->vector);
            nv_layout_constrain(&result->layout, 1, self->vector);
            for (int i = 0; i < count; i++)
                values[s * count + i] = self->vector[coordinates[i]];
        }
    }
    return NATVI_OK;
}

natvi_status nv_subset_draw(const natvi_result *result, int count, const int64_t *coordinates,
                            int64_t draws, double *values, natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    subset self = {.result = result,
                   .whole = NV_NEW(&arena, double, result->family.size),
                   .vector = NV_NEW(&arena, double, result->family.dimension)};
    NV_TRY(nv_arena_check(&arena, error));
    if (result->family.kind->general || nv_layout_needs_draws(&result->layout))
        return draw_whole(&self, count, coordinates, draws, values, error);
    return draw_in(&arena, &self, count, coordinates, draws, values, error);
}
