/* Writing arrays that have an entry for each row of a regression, in the table's order, a tile at a
 * time. Where a sub-communicator shares out the rows, each rank computes its own and the leader
 * writes them, so every function is collective over it. The file remembers a failure. */
#ifndef NATVI_POSTERIOR_ROW_ARRAYS_H
#define NATVI_POSTERIOR_ROW_ARRAYS_H

#include "model/glm/predictor.h"
#include "posterior/posterior_group.h"

typedef struct {
    /* The caller sets these. Only the leader has a file, and points. */
    nv_netcdf *file;
    const nv_predictor *predictor;
    nv_draws_shape shape;
    const double *points; /* all the draws, on the natural scale */

    const char *name;     /* the response's, made legal */
    hid_t response_type;  /* whole numbers, if the response is discrete */
    int64_t *starts;      /* each rank's first row among all, and then their total */
    int64_t most_rows;    /* on any rank */
    int64_t tile_draws;   /* the most in a tile */
    double *eta, *values; /* a tile each */
    double *tile_points;  /* tile_draws x dimension */
} nv_row_writer;

natvi_status nv_row_writer_prepare(nv_arena *arena, nv_row_writer *writer, natvi_error *error);

typedef struct {
    hid_t id;
    int rank;
    hid_t dimensions[3];
    nv_draws_shape shape;
} nv_row_group;

/* A group with the dimension `row`. */
nv_row_group nv_row_group_create(const nv_row_writer *writer, const char *name);

/* One with `chain` and `draw` before it, for `length` evenly spread draws of each chain. */
nv_row_group nv_row_group_of_draws(const nv_row_writer *writer, const char *name, int64_t length);

hid_t nv_row_array_create(const nv_row_writer *writer, const nv_row_group *group, const char *name,
                          hid_t type);

/* Fills an array of rank 1 with a number for each of the design's rows. */
typedef double nv_row_value(const nv_predictor *predictor, int64_t row);
void nv_row_vector_fill(const nv_row_writer *writer, hid_t array, nv_row_value *value);

/* A row's place in the table, from 1. */
nv_row_value nv_row_number;

typedef struct {
    hid_t array; /* of rank 3 */
    nv_predictor_map *map;
} nv_row_array;

void nv_row_arrays_fill(const nv_row_writer *writer, const nv_row_group *group, int count,
                        const nv_row_array *arrays);

/* Gives every rank these draws, of `total` that are spread evenly over all. They last until the
 * next call. */
const double *nv_row_writer_draws(const nv_row_writer *writer, nv_range draws, int64_t total);

#endif
