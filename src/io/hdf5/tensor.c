/* An IDX file holds two zero bytes, a byte for the type and one for the rank, the lengths in four
 * bytes each, and then the values. All are big-endian. */
#include "io/hdf5/array.h"

#include "base/linear.h"
#include "io/hdf5/hdf5.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <zlib.h>

enum {
    IDX_BYTE = 0x08,
    IDX_FLOAT = 0x0D,
    IDX_DOUBLE = 0x0E,
    BEST_DEFLATION = 1032
};

/* The bytes in a value of an IDX type, or 0 if there is no such type. */
static int width_of(int type)
{
    static const int widths[] = {1, 1, 0, 2, 4, 4, 8};
    return type >= IDX_BYTE && type <= IDX_DOUBLE ? widths[type - IDX_BYTE] : 0;
}

static uint64_t big_endian(const uint8_t *bytes, int width)
{
    uint64_t word = 0;
    for (int i = 0; i < width; i++)
        word = word << 8U | bytes[i];
    return word;
}

static double decode(int type, const uint8_t *bytes)
{
    const int width = width_of(type);
    const uint64_t word = big_endian(bytes, width);
    if (type == IDX_DOUBLE) {
        double number = 0;
        memcpy(&number, &word, sizeof number);
        return number;
    }
    if (type == IDX_FLOAT) {
        float number = 0;
        memcpy(&number, &(uint32_t){(uint32_t)word}, sizeof number);
        return number;
    }
    return (double)word - (bytes[0] < 0x80 ? 0 : ldexp(1, 8 * width));
}

static bool take(gzFile file, int64_t count, uint8_t *bytes)
{
    return gzfread(bytes, 1, (size_t)count, file) == (size_t)count;
}

static natvi_status damaged(const char *path, natvi_error *error)
{
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "%s is damaged, or does not hold the values that its header promises; copy it "
                   "again",
                   path);
}

static natvi_status check_rank(const char *source, int rank, natvi_error *error)
{
    if (rank < 1 || rank > NV_LARGEST_TENSOR_RANK)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s has %d axes; give it from 1 to %d", source, rank,
                       NV_LARGEST_TENSOR_RANK);
    return NATVI_OK;
}

/* The header may promise no more than `most_bytes`. */
static natvi_status read_header(gzFile file, const char *path, double most_bytes, int *type,
                                nv_tensor *tensor, natvi_error *error)
{
    uint8_t word[4];
    if (!take(file, 4, word) || word[0] != 0 || word[1] != 0 || width_of(word[2]) == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is not an IDX file; name one, or an array as FILE.h5:/name", path);
    *type = word[2];
    tensor->rank = word[3];
    NV_TRY(check_rank(path, tensor->rank, error));
    double count = 1;
    for (int axis = 0; axis < tensor->rank; axis++) {
        if (!take(file, 4, word) || word[0] >= 0x80)
            return damaged(path, error);
        tensor->shape[axis] = (int64_t)big_endian(word, 4);
        count *= (double)tensor->shape[axis];
    }
    if (count * width_of(*type) > most_bytes)
        return damaged(path, error);
    tensor->count = (int64_t)count;
    return NATVI_OK;
}

static natvi_status read_values(nv_arena *arena, gzFile file, const char *path, int type,
                                nv_tensor *tensor, natvi_error *error)
{
    if (type == IDX_BYTE) {
        uint8_t *bytes = NV_NEW(arena, uint8_t, tensor->count);
        NV_TRY(nv_arena_check(arena, error));
        tensor->bytes = bytes;
        return take(file, tensor->count, bytes) ? NATVI_OK : damaged(path, error);
    }
    double *numbers = NV_NEW(arena, double, tensor->count);
    NV_TRY(nv_arena_check(arena, error));
    tensor->numbers = numbers;
    for (int64_t i = 0; i < tensor->count; i++) {
        uint8_t value[8] = {0};
        if (!take(file, width_of(type), value))
            return damaged(path, error);
        numbers[i] = decode(type, value);
        if (!isfinite(numbers[i]))
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s: element %" PRId64 " (from 0, in C order) is not finite; correct it",
                           path, i);
    }
    return NATVI_OK;
}

static void close_file(void *file)
{
    (void)gzclose(file);
}

static natvi_status read_idx(nv_arena *arena, nv_arena *scratch, const char *path,
                             nv_tensor *tensor, natvi_error *error)
{
    struct stat info;
    if (stat(path, &info) == 0 && !S_ISREG(info.st_mode))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s is not a plain file; name an IDX file", path);
    gzFile file = gzopen(path, "rbe");
    if (!file)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "cannot read %s: %s; check the file's name and folder", path,
                       strerror(errno));
    nv_arena_defer(scratch, close_file, file);
    NV_TRY(nv_arena_check(scratch, error));
    const double most_bytes = (double)info.st_size * (gzdirect(file) ? 1 : BEST_DEFLATION);
    int type = 0;
    NV_TRY(read_header(file, path, most_bytes, &type, tensor, error));
    NV_TRY(read_values(arena, file, path, type, tensor, error));
    int code = Z_OK;
    const bool ended = gzgetc(file) == -1; /* which also checks gzip's sum */
    (void)gzerror(file, &code);
    return ended && code == Z_OK ? NATVI_OK : damaged(path, error);
}

static natvi_status read_hdf5(nv_arena *arena, nv_arena *scratch, const char *path,
                              const char *name, nv_tensor *tensor, natvi_error *error)
{
    nv_h5_silence(scratch);
    hid_t object = H5I_INVALID_HID;
    nv_dataset set;
    NV_TRY(nv_dataset_find(scratch, path, name, &object, error));
    if (!nv_dataset_describe(scratch, object, &set))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: '%s' is a group; name an array in it, as FILE.h5:/name", path, name);
    NV_TRY(check_rank(nv_format(scratch, "%s:%s", path, name), set.rank, error));
    *tensor = (nv_tensor){.rank = set.rank, .shape = {-1, -1, -1, -1}, .count = 1};
    double *numbers = NULL;
    NV_TRY(nv_array_read(arena, path, name, set.rank, tensor->shape, &numbers, error));
    tensor->numbers = numbers;
    for (int axis = 0; axis < set.rank; axis++)
        tensor->count *= tensor->shape[axis];
    return NATVI_OK;
}

natvi_status nv_tensor_read(nv_arena *arena, const char *source, nv_tensor *tensor,
                            natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const char *path = NULL;
    const char *name = NULL;
    *tensor = (nv_tensor){0};
    NV_TRY(nv_dataset_locate(&scratch, source, &path, &name)
               ? read_hdf5(arena, &scratch, path, name, tensor, error)
               : read_idx(arena, &scratch, source, tensor, error));
    if (tensor->count == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s holds no values; write it again", source);
    return NATVI_OK;
}
