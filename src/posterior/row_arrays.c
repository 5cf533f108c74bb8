#include "posterior/row_arrays.h"

#include "base/linear.h"

enum {
    TILE_ROWS = 1U << 14U, /* so many that HDF5 writes them without reading their neighbours */
    TILE = 1U << 17U,
    TILE_POINTS = 1U << 20U /* numbers, or one draw if that is more */
};

static int rank_count(const nv_subcomm *subcomm)
{
    return subcomm ? subcomm->size : 1;
}

static int own_position(const nv_subcomm *subcomm)
{
    return subcomm ? subcomm->position : 0;
}

static natvi_status place_ranks(nv_arena *arena, nv_row_writer *self, natvi_error *error)
{
    const nv_design *design = self->predictor->design;
    const int ranks = rank_count(design->subcomm);
    self->starts = NV_NEW(arena, int64_t, ranks + 1);
    NV_TRY(nv_arena_check(arena, error));
    self->starts[own_position(design->subcomm) + 1] = design->rows.count;
    NV_TRY(nv_subcomm_count(design->subcomm, ranks, self->starts + 1, NULL, error));
    for (int r = 0; r < ranks; r++) {
        self->most_rows = nv_max(self->most_rows, self->starts[r + 1]);
        self->starts[r + 1] += self->starts[r];
    }
    return NATVI_OK;
}

natvi_status nv_row_writer_prepare(nv_arena *arena, nv_row_writer *writer, natvi_error *error)
{
    static const char *const dimensions[] = {"chain", "draw", "row"};
    const nv_predictor *predictor = writer->predictor;
    NV_TRY(place_ranks(arena, writer, error));
    const int64_t rows = nv_max(nv_min(writer->most_rows, TILE_ROWS), 1);
    const int64_t draws = nv_min(TILE / rows, TILE_POINTS / predictor->dimension);
    writer->tile_draws = nv_max(nv_min(draws, writer->shape.chains * writer->shape.length), 1);
    writer->name = nv_netcdf_name(arena, predictor->design->response, dimensions, 3);
    writer->response_type = predictor->likelihood->discrete ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE;
    writer->eta = NV_NEW(arena, double, (writer->tile_draws * rows));
    writer->values = NV_NEW(arena, double, nv_max(writer->tile_draws * rows, TILE_ROWS));
    writer->tile_points = NV_NEW(arena, double, (writer->tile_draws * predictor->dimension));
    return nv_subcomm_agree(predictor->design->subcomm, nv_arena_check(arena, error), error);
}

/* The rows of a tile, among those of one rank. */
static nv_range rows_of(const nv_row_writer *self, int position, int64_t first)
{
    const int64_t left = self->starts[position + 1] - self->starts[position] - first;
    return (nv_range){self->starts[position] + first, nv_max(nv_min(left, TILE_ROWS), 0)};
}

/* Writes every rank's `values`, which are for its own rows from `first` on. A vector has no draws.
 */
static void put_tiles(const nv_row_writer *self, hid_t array, nv_draws_shape shape,
                      const nv_range *draws, int64_t first)
{
    const nv_subcomm *subcomm = self->predictor->design->subcomm;
    const int64_t depth = draws ? draws->count : 1;
    if (!nv_subcomm_leads(subcomm)) {
        const int64_t count = depth * rows_of(self, subcomm->position, first).count;
        MPI_Send(self->values, nv_int(count), MPI_DOUBLE, 0, 0, subcomm->comm);
        return;
    }
    for (int r = 0; r < rank_count(subcomm); r++) {
        const nv_range rows = rows_of(self, r, first);
        if (r > 0)
            MPI_Recv(self->values, nv_int(depth * rows.count), MPI_DOUBLE, r, 0, subcomm->comm,
                     MPI_STATUS_IGNORE);
        if (!draws)
            nv_netcdf_put(self->file, array,
                          (nv_netcdf_rows){.first = rows.first, .count = rows.count},
                          H5T_NATIVE_DOUBLE, self->values);
        else if (rows.count > 0)
            nv_draws_put(self->file, array, shape,
                         (nv_netcdf_rows){.first = draws->first,
                                          .count = draws->count,
                                          .stride = rows.count,
                                          .first_column = rows.first,
                                          .columns = rows.count},
                         self->values);
    }
}

static int64_t own_rows(const nv_row_writer *self, int64_t first)
{
    return rows_of(self, own_position(self->predictor->design->subcomm), first).count;
}

void nv_row_vector_fill(const nv_row_writer *writer, hid_t array, nv_row_value *value)
{
    const nv_predictor *predictor = writer->predictor;
    for (int64_t first = 0; first < writer->most_rows; first += TILE_ROWS) {
        for (int64_t i = 0, count = own_rows(writer, first); i < count; i++)
            writer->values[i] = value(predictor, predictor->order[first + i]);
        put_tiles(writer, array, writer->shape, NULL, first);
    }
}

double nv_row_number(const nv_predictor *predictor, int64_t row)
{
    return (double)predictor->design->file_row[row] + 1;
}

static void add_rows(const nv_row_writer *writer, nv_row_group *group)
{
    const int64_t total = writer->starts[rank_count(writer->predictor->design->subcomm)];
    if (writer->file)
        group->dimensions[group->rank] =
            nv_netcdf_numbered(writer->file, group->id, "row", total, 1);
    nv_row_vector_fill(writer, group->dimensions[group->rank++], nv_row_number);
}

nv_row_group nv_row_group_create(const nv_row_writer *writer, const char *name)
{
    nv_row_group group = {.id = writer->file ? nv_netcdf_group(writer->file, name) : 0};
    add_rows(writer, &group);
    return group;
}

nv_row_group nv_row_group_of_draws(const nv_row_writer *writer, const char *name, int64_t length)
{
    nv_row_group group = {.rank = 2, .shape = {writer->shape.chains, length}};
    if (writer->file)
        group.id = nv_draws_group(writer->file, name, group.shape, group.dimensions);
    for (int64_t first = 0; first < length && length < writer->shape.length; first += TILE_ROWS) {
        const nv_netcdf_rows part = {.first = first, .count = nv_min(TILE_ROWS, length - first)};
        for (int64_t s = 0; s < part.count; s++) {
            const int64_t draw = (first + s) * writer->shape.length / length;
            writer->values[s] = (double)draw;
        }
        nv_netcdf_put(writer->file, group.dimensions[1], part, H5T_NATIVE_DOUBLE, writer->values);
    }
    add_rows(writer, &group);
    return group;
}

hid_t nv_row_array_create(const nv_row_writer *writer, const nv_row_group *group, const char *name,
                          hid_t type)
{
    if (!writer->file)
        return H5I_INVALID_HID;
    return nv_netcdf_variable(writer->file, group->id, name, type, group->rank, group->dimensions);
}

const double *nv_row_writer_draws(const nv_row_writer *writer, nv_range draws, int64_t total)
{
    const int64_t all = writer->shape.chains * writer->shape.length;
    const int64_t p = writer->predictor->dimension;
    for (int64_t s = 0; s < draws.count && writer->file; s++)
        nv_copy(p, writer->points + (draws.first + s) * all / total * p,
                writer->tile_points + s * p);
    nv_subcomm_align(writer->predictor->design->subcomm, draws.count * p, writer->tile_points);
    return writer->tile_points;
}

void nv_row_arrays_fill(const nv_row_writer *writer, const nv_row_group *group, int count,
                        const nv_row_array *arrays)
{
    const nv_predictor *predictor = writer->predictor;
    const int64_t total = group->shape.chains * group->shape.length;
    for (int64_t draw = 0; draw < total; draw += writer->tile_draws) {
        nv_predictor_tile tile = {.draws = {draw, nv_min(writer->tile_draws, total - draw)}};
        tile.points = nv_row_writer_draws(writer, tile.draws, total);
        for (int64_t first = 0; first < writer->most_rows; first += TILE_ROWS) {
            tile.row_count = own_rows(writer, first);
            tile.rows = predictor->order + nv_min(first, predictor->design->rows.count);
            nv_predictor_linear(predictor, &tile, writer->eta);
            for (int a = 0; a < count; a++) {
                arrays[a].map(predictor, &tile, writer->eta, writer->values);
                put_tiles(writer, arrays[a].array, group->shape, &tile.draws, first);
            }
        }
    }
}
