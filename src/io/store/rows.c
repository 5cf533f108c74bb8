/* Moving a rank's rows to or from a data set, in pieces that are neither so small that HDF5's
 * overhead shows nor so large that MPI's counts overflow. */
#include "io/store/parts.h"

#include "base/linear.h"

enum {
    PIECE = 1 << 19,       /* doubles in one call of HDF5, at most */
    SHORT_ROW = PIECE / 16 /* adjacent rows up to this length go together, through a buffer */
};

static bool move_piece(const nv_store_transfer *transfer, const nv_store_piece *piece)
{
    const hsize_t start[] = {(hsize_t)piece->row, (hsize_t)piece->column};
    const hsize_t shape[] = {(hsize_t)piece->rows, (hsize_t)piece->columns};
    nv_arena arena NV_SCOPED = {0};
    const hid_t set = transfer->set;
    const hid_t memory = nv_h5_own(&arena, H5Screate_simple(2, shape, NULL));
    const hid_t file = nv_h5_own(&arena, H5Dget_space(set));
    herr_t outcome = H5Sselect_hyperslab(file, H5S_SELECT_SET, start, NULL, shape, NULL);
    if (outcome >= 0 && transfer->writing)
        outcome = H5Dwrite(set, H5T_NATIVE_DOUBLE, memory, file, H5P_DEFAULT, piece->values);
    else if (outcome >= 0)
        outcome = H5Dread(set, H5T_NATIVE_DOUBLE, memory, file, H5P_DEFAULT, piece->values);
    if (outcome >= 0 && transfer->moved)
        transfer->moved(transfer->context, piece);
    return outcome >= 0;
}

bool nv_store_move(const nv_store_transfer *transfer, int64_t row, int64_t column, int64_t count,
                   double *values)
{
    for (int64_t done = 0; done < count; done += PIECE) {
        const nv_store_piece piece = {row, column + done, 1, nv_min(count - done, PIECE),
                                      values + done};
        if (!move_piece(transfer, &piece))
            return false;
    }
    return true;
}

static bool move_long_rows(const nv_store_array *array, const nv_store_transfer *transfer)
{
    for (int64_t row = 0; row < array->rows; row++) {
        double *values = array->row(array->context, row);
        if (values && !nv_store_move(transfer, row, 0, array->columns, values))
            return false;
    }
    return true;
}

/* `buffer` holds `capacity` rows. */
static bool move_short_rows(const nv_store_array *array, const nv_store_transfer *transfer,
                            int64_t capacity, double *buffer)
{
    const int64_t columns = array->columns;
    for (int64_t first = 0; first < array->rows;) {
        int64_t run = 0;
        for (; run < nv_min(capacity, array->rows - first); run++) {
            const double *values = array->row(array->context, first + run);
            if (!values)
                break;
            if (transfer->writing)
                nv_copy(columns, values, buffer + run * columns);
        }
        if (run > 0 && !move_piece(transfer, &(nv_store_piece){first, 0, run, columns, buffer}))
            return false;
        for (int64_t i = 0; i < run && !transfer->writing; i++)
            nv_copy(columns, buffer + i * columns, array->row(array->context, first + i));
        first += nv_max(run, 1);
    }
    return true;
}

bool nv_store_move_rows(const nv_store_array *array, const nv_store_transfer *transfer)
{
    if (array->move)
        return array->move(array->context, transfer);
    if (array->rows == 0 || array->columns == 0)
        return true;
    if (array->columns > SHORT_ROW)
        return move_long_rows(array, transfer);
    nv_arena arena NV_SCOPED = {0};
    const int64_t capacity = nv_min(PIECE / array->columns, array->rows);
    double *buffer = NV_NEW(&arena, double, capacity * array->columns);
    return buffer && move_short_rows(array, transfer, capacity, buffer);
}
