#include "io/hdf5/array.h"

#include "base/linear.h"
#include "io/hdf5/hdf5.h"

#include <inttypes.h>
#include <math.h>

/* Fills in `shape`, and gives the number of elements. */
static natvi_status check_shape(const char *place, const nv_dataset *set, int rank, int64_t *shape,
                                int64_t *count, natvi_error *error)
{
    if (set->rank != rank)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s should have %d ax%cs, but has %d; reshape it",
                       place, rank, rank == 1 ? 'i' : 'e', set->rank);
    double size = 1;
    for (int axis = 0; axis < rank; axis++) {
        size *= (double)set->shape[axis];
        if (set->shape[axis] > NV_LARGEST_SIDE || size > 0x1p40)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s is over the limit of %d values along an axis, or 2^40 in all", place,
                           NV_LARGEST_SIDE);
        const int64_t length = (int64_t)set->shape[axis];
        if (shape[axis] >= 0 && shape[axis] != length)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s has length %" PRId64 " along axis %d, but should have %" PRId64
                           "; make the arrays agree",
                           place, length, axis, shape[axis]);
        shape[axis] = length;
    }
    *count = (int64_t)size;
    return NATVI_OK;
}

natvi_status nv_array_read(nv_arena *arena, const char *path, const char *name, int rank,
                           int64_t *shape, double **values, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_h5_silence(&scratch);
    hid_t object = H5I_INVALID_HID;
    NV_TRY(nv_dataset_find(&scratch, path, name, &object, error));
    const char *place = nv_format(&scratch, "%s: '%s'", path, name);
    nv_dataset set;
    if (!nv_dataset_describe(&scratch, object, &set) ||
        (set.kind != H5T_INTEGER && set.kind != H5T_FLOAT))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is not an array of real numbers; save it as floats or integers", place);
    int64_t count = 0;
    NV_TRY(check_shape(place, &set, rank, shape, &count, error));
    double *numbers = *values = NV_NEW(arena, double, count);
    NV_TRY(nv_arena_check(arena, error));
    if (H5Dread(object, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, numbers) < 0)
        return nv_dataset_unreadable(path, name, error);
    for (int64_t i = 0; i < count; i++)
        if (!isfinite(numbers[i]))
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s: element %" PRId64 " (from 0, in C order) is not finite; correct it",
                           place, i);
    return NATVI_OK;
}
