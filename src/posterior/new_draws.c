/* natvi_result_draw(): independent draws from a stored approximation, a block at a time. */
#include "posterior/draws_csv.h"
#include "posterior/export.h"
#include "posterior/posterior_group.h"
#include "posterior/result.h"

#include <inttypes.h>

enum {
    BLOCK = 1U << 21U, /* numbers drawn at once, or one draw if that is more */
    MOST_ROWS = 1U << 16U
};

/* Each draw picks its component by weight, so any run of draws is a fair sample. */
typedef struct {
    const natvi_result *result;
    uint64_t seed;
    int64_t total;      /* draws that are wanted */
    int64_t rows;       /* the most in a block */
    int64_t first;      /* the block's first draw */
    int64_t count;      /* its size */
    double *cumulative; /* K: the weights, summed */
    int64_t *drawn;     /* K: draws so far from each component */
    int64_t *choices;   /* rows: each draw's component */
    int64_t loaded;     /* which component is held, or -1 */
    double *component;  /* family.size */
    double *batch;      /* rows x p: one component's draws */
    double *points;     /* rows x p: the block, on the natural scale */
    char *name;         /* result->name_size */
} sampler;

static natvi_status start(nv_arena *arena, sampler *self, natvi_error *error)
{
    const natvi_result *result = self->result;
    const nv_external *external = result->drawn.external;
    if (nv_layout_is_external(&result->layout) && !external)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is the fit of a Stan program, whose code must run to make draws; name "
                       "its library with --library",
                       result->file.path);
    if (external)
        NV_TRY(external->seed(external->context, self->seed, error));
    const int64_t dimension = nv_max(result->family.dimension, result->drawn.dimension);
    self->rows = nv_min(nv_max(BLOCK / dimension, 1), nv_min(self->total, MOST_ROWS));
    self->loaded = -1;
    self->name = NV_NEW(arena, char, (int64_t)result->name_size);
    self->cumulative = NV_NEW(arena, double, result->components);
    self->drawn = NV_NEW(arena, int64_t, result->components);
    self->choices = NV_NEW(arena, int64_t, self->rows);
    self->component = NV_NEW(arena, double, result->family.size);
    self->batch = NV_NEW(arena, double, self->rows *dimension);
    self->points = NV_NEW(arena, double, self->rows *dimension);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t k = 0; k < result->components; k++)
        self->cumulative[k] = result->weights[k] + (k ? self->cumulative[k - 1] : 0);
    return NATVI_OK;
}

static int64_t choose(const sampler *self, int64_t draw)
{
    const nv_stream stream = {.seed = self->seed, .purpose = NV_RANDOM_NEW_DRAWS};
    const int64_t last = self->result->components - 1;
    const double level = self->cumulative[last] * nv_random_uniform(stream, draw);
    int64_t k = 0;
    while (k < last && self->cumulative[k] < level)
        k++;
    return k;
}

/* Fills the rows of the block that chose component k. */
static natvi_status draw_component(sampler *self, int64_t k, natvi_error *error)
{
    const nv_family *family = &self->result->family;
    int64_t count = 0;
    for (int64_t s = 0; s < self->count; s++)
        count += self->choices[s] == k;
    if (count == 0)
        return NATVI_OK;
    if (self->loaded != k)
        NV_TRY(nv_result_component(self->result, k, self->component, error));
    self->loaded = k;
    /* Iteration 0 is the stream of the choices. */
    const nv_stream stream = {self->seed, NV_RANDOM_NEW_DRAWS, .iteration = 1, .component = k};
    nv_component_draw(family, self->component, stream, self->drawn[k], count, self->batch);
    const nv_estimates *fitted = self->result->fitted;
    if (fitted && fitted->distribution->surrogate->observe)
        fitted->distribution->surrogate->observe(family, self->component, stream, self->drawn[k],
                                                 count, self->batch);
    self->drawn[k] += count;
    const double *next = self->batch;
    for (int64_t s = 0; s < self->count; s++) {
        if (self->choices[s] == k) {
            nv_copy(family->dimension, next, self->points + s * family->dimension);
            next += family->dimension;
        }
    }
    return NATVI_OK;
}

static bool finished(const sampler *self)
{
    return self->first + self->count == self->total;
}

static void to_natural(sampler *self)
{
    const nv_layout *layout = &self->result->drawn;
    const int64_t p = self->result->family.dimension;
    if (!layout->external) {
        nv_layout_constrain(layout, self->count, self->points);
        return;
    }
    nv_copy(self->count * p, self->points, self->batch);
    for (int64_t s = 0; s < self->count; s++)
        layout->external->map(layout->external->context, self->batch + s * p,
                              self->points + s * layout->dimension);
}

static natvi_status next_block(sampler *self, natvi_error *error)
{
    self->first += self->count;
    self->count = nv_min(self->rows, self->total - self->first);
    for (int64_t s = 0; s < self->count; s++)
        self->choices[s] = choose(self, self->first + s);
    for (int64_t k = 0; k < self->result->components; k++)
        NV_TRY(draw_component(self, k, error));
    to_natural(self);
    return NATVI_OK;
}

static natvi_status write_hdf5(nv_arena *arena, sampler *draws, const char *path,
                               natvi_error *error)
{
    const natvi_result *result = draws->result;
    nv_netcdf *file = NULL;
    nv_posterior_group group;
    NV_TRY(nv_netcdf_create(arena, path, &file, error));
    const char *name = result->fitted ? "posterior_predictive" : "posterior";
    NV_TRY(nv_posterior_group_create(arena, file, name, &result->drawn,
                                     (nv_draws_shape){1, draws->total}, &group, error));
    while (!finished(draws)) {
        NV_TRY(next_block(draws, error));
        NV_TRY(nv_posterior_group_put(&group, draws->first, draws->count, draws->points, error));
    }
    nv_source_write(file, result, result->fitted ? "" : NV_FROM_APPROXIMATION, draws->seed);
    return nv_netcdf_commit(file, error);
}

static natvi_status print_csv(void *context, FILE *stream, natvi_error *error)
{
    sampler *draws = context;
    const natvi_result *result = draws->result;
    nv_draws_csv_header(stream, &result->drawn, draws->name, result->name_size);
    while (!finished(draws) && !ferror(stream)) {
        NV_TRY(next_block(draws, error));
        nv_draws_csv_rows(stream, draws->count, result->drawn.dimension, draws->points);
    }
    return NATVI_OK;
}

static natvi_status draw(nv_arena *arena, sampler *draws, const char *path, unsigned flags,
                         natvi_error *error)
{
    if (draws->result->outcome.minimized)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s holds a minimum, not a posterior; for draws about the mode, run task vi "
                       "with fit.estimator: mean",
                       draws->result->file.path);
    if (!nv_export_ends_with(path, ".h5") && !nv_export_ends_with(path, ".csv"))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: the draws' file must end in .h5 or .csv", path);
    NV_TRY(nv_export_claim(arena, draws->result, path, flags, error));
    NV_TRY(start(arena, draws, error));
    return nv_export_ends_with(path, ".h5") ? write_hdf5(arena, draws, path, error)
                                            : nv_export_text(arena, path, print_csv, draws, error);
}

natvi_status natvi_result_draw(natvi_result *result, int64_t count, uint64_t seed, const char *path,
                               unsigned flags, natvi_error *error)
{
    if (count < 1 || count > NV_LARGEST_SIDE)
        return NV_FAIL(error, NATVI_BAD_INPUT, "the number of draws must be from 1 to %d",
                       NV_LARGEST_SIDE);
    if (seed > NV_LARGEST_SEED)
        return NV_FAIL(error, NATVI_BAD_INPUT, "the seed must be from 0 to %" PRId64,
                       NV_LARGEST_SEED);
    nv_arena arena = {0};
    sampler draws = {.result = result, .seed = seed, .total = count};
    const natvi_status status = draw(&arena, &draws, path, flags, error);
    nv_arena_release(&arena);
    return status;
}
