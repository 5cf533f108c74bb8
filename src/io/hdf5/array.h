/* Reading whole numeric arrays, such as images and their labels, from HDF5 or IDX files. */
#ifndef NATVI_IO_HDF5_ARRAY_H
#define NATVI_IO_HDF5_ARRAY_H

#include "base/arena.h"

/* Reads the data set `name`, which must have `rank` axes and finite values, into `arena`. An entry
 * of `shape` that is negative on entry is filled in; any other must match. */
natvi_status nv_array_read(nv_arena *arena, const char *path, const char *name, int rank,
                           int64_t *shape, double **values, natvi_error *error);

#define NV_LARGEST_TENSOR_RANK 4

/* Finite numbers in C order. One of the two arrays is NULL. */
typedef struct {
    int rank;
    int64_t shape[NV_LARGEST_TENSOR_RANK]; /* each at least 1 */
    int64_t count;
    const uint8_t *bytes;
    const double *numbers;
} nv_tensor;

/* `source` is an IDX file, which may be gzipped, or FILE.h5:/name. A failure of the file is
 * NATVI_BAD_INPUT. */
natvi_status nv_tensor_read(nv_arena *arena, const char *source, nv_tensor *tensor,
                            natvi_error *error);

static inline double nv_tensor_at(const nv_tensor *tensor, int64_t index)
{
    return tensor->bytes ? tensor->bytes[index] : tensor->numbers[index];
}

#endif
