/* natvi_result_stored_draws() and natvi_result_export(): whole draws, read a block at a time. */
#include "posterior/draws_csv.h"
#include "posterior/export.h"

enum {
    BLOCK = 1U << 20U /* numbers read at once, or one draw if that is more */
};

/* A block lies within one chain. */
typedef struct {
    const natvi_result *result;
    int64_t rows;         /* the most in a block */
    int64_t first, count; /* the block's draws */
    double *part;         /* rows x p: one variable's values */
} reader;

static reader reader_of(nv_arena *arena, const natvi_result *result)
{
    const int64_t p = nv_max(result->layout.dimension, 1);
    const int64_t rows = nv_min(nv_max(BLOCK / p, 1), result->draws);
    return (reader){result, rows, .part = NV_NEW(arena, double, (rows * p))};
}

static int64_t draws_read(const reader *self)
{
    return self->first + self->count;
}

/* `points` has room for the next block. */
static natvi_status read_block(reader *self, double *points, natvi_error *error)
{
    const natvi_result *result = self->result;
    const nv_layout *layout = &result->layout;
    const int64_t length = result->draws / result->chains;
    self->first = draws_read(self);
    self->count = nv_min(self->rows, length - self->first % length);
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        nv_netcdf_box box = {.first = {self->first / length, self->first % length},
                             .count = {1, self->count}};
        box.rank = 2 + nv_variable_shape(variable, box.count + 2);
        NV_TRY(nv_netcdf_get(&result->file, result->arrays[v], box, H5T_NATIVE_DOUBLE, self->part,
                             error));
        for (int64_t s = 0; s < self->count; s++)
            nv_copy(variable->count, self->part + s * variable->count,
                    points + s * layout->dimension + variable->offset);
    }
    return NATVI_OK;
}

natvi_status nv_result_spread_draws(const natvi_result *result, int64_t count, double *values,
                                    natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    const int64_t p = result->layout.dimension;
    reader draws = reader_of(&arena, result);
    double *block = NV_NEW(&arena, double, (draws.rows * p));
    NV_TRY(nv_arena_check(&arena, error));
    for (int64_t s = 0; s < count; s++) {
        const int64_t draw = s * result->draws / count;
        while (draws_read(&draws) <= draw)
            NV_TRY(read_block(&draws, block, error));
        nv_copy(p, block + (draw - draws.first) * p, values + s * p);
    }
    return NATVI_OK;
}

natvi_status natvi_result_stored_draws(natvi_result *result, double *values, natvi_error *error)
{
    return nv_result_spread_draws(result, result->draws, values, error);
}

typedef struct {
    reader draws;
    double *points; /* draws.rows x p */
    char *name;     /* result->name_size */
} exporter;

static natvi_status print_csv(void *context, FILE *stream, natvi_error *error)
{
    exporter *self = context;
    const natvi_result *result = self->draws.result;
    nv_draws_csv_header(stream, &result->layout, self->name, result->name_size);
    while (draws_read(&self->draws) < result->draws && !ferror(stream)) {
        NV_TRY(read_block(&self->draws, self->points, error));
        nv_draws_csv_rows(stream, self->draws.count, result->layout.dimension, self->points);
    }
    return NATVI_OK;
}

static natvi_status check_has_draws(const natvi_result *result, natvi_error *error)
{
    const char *source = result->file.path;
    if (result->likelihood || result->outcome.minimized)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s holds %s, not draws of a posterior; `natvi summary --format csv` gives "
                       "its values",
                       source, result->likelihood ? "maximum likelihood estimates" : "a minimum");
    if (result->draws == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s stores no draws; repeat its run with --resume --set output.draws=N, or "
                       "make uncorrected ones with `natvi draw`",
                       source);
    return NATVI_OK;
}

static natvi_status export_draws(nv_arena *arena, const natvi_result *result, const char *path,
                                 unsigned flags, natvi_error *error)
{
    NV_TRY(check_has_draws(result, error));
    if (!nv_export_ends_with(path, ".csv"))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: the exported file must end in .csv; in HDF5, the draws are the "
                       "result's own group /posterior",
                       path);
    NV_TRY(nv_export_claim(arena, result, path, flags, error));
    exporter self = {.draws = reader_of(arena, result)};
    self.points = NV_NEW(arena, double, (self.draws.rows * result->layout.dimension));
    self.name = NV_NEW(arena, char, (int64_t)result->name_size);
    NV_TRY(nv_arena_check(arena, error));
    return nv_export_text(arena, path, print_csv, &self, error);
}

natvi_status natvi_result_export(natvi_result *result, const char *path, unsigned flags,
                                 natvi_error *error)
{
    nv_arena arena = {0};
    const natvi_status status = export_draws(&arena, result, path, flags, error);
    nv_arena_release(&arena);
    return status;
}
