/* Writing one new store.
 *
 * HDF5 does not recover from a failed write of its metadata: ranks hang, or the process crashes at
 * exit. So rank 0 first lays down an empty HDF5 file with plain system calls, and reserves all the
 * room that the store will need. HDF5 then opens that file; creating one would give the room up.
 *
 * Opening the file, and making or closing anything in it, is collective. A rank that ran out of
 * memory there would leave the others waiting, so all that those calls need is made beforehand. */
#include "io/store/parts.h"

#include "parallel/collective.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum {
    EARLY_WRITE_BYTES = 1 << 20,
    LONGEST_MPI_PATH = 230,  /* Open MPI 4.1 overruns a buffer on paths not much longer */
    EMPTY_FILE_BYTES = 4096, /* an empty HDF5 file is smaller than this */
    FIXED_BYTES = 16384,     /* and a file's metadata smaller than this ... */
    BYTES_PER_NAME = 4096    /* ... plus this for each array, number and text */
};

typedef struct {
    const char *place;
    hid_t type, space, id;
} data_set;

typedef struct {
    nv_arena arena;
    MPI_Comm comm;
    int rank, ranks;
    const char *temporary, *path;
    const nv_store_contents *contents;
    int descriptor;                       /* of the temporary file */
    const char *name;                     /* by which HDF5 opens it */
    hid_t access, link, creation, scalar; /* three property lists, and a data space */
    data_set *sets;                       /* the arrays', then the texts' */
    nv_extent *extents;                   /* where each array lies in the file */
    int current;                          /* the array that is being written */
    uint64_t sum;                         /* this rank's part of the checksum */
} writer;

/* `failure` is 0 or an errno. */
static natvi_status agree_on(const writer *w, int failure, natvi_error *error)
{
    if (!failure)
        return nv_agree(w->comm, NATVI_OK, error);
    const bool full = failure == ENOSPC || failure == EDQUOT || failure == EFBIG;
    nv_error_set(error, NATVI_SYSTEM_FAILURE, "cannot write %s: %s%s", w->path, strerror(failure),
                 full ? "; make room, or choose another folder" : "");
    return nv_agree(w->comm, NATVI_SYSTEM_FAILURE, error);
}

static natvi_status agree_on_hdf5(const writer *w, bool done, const char *step, natvi_error *error)
{
    if (!done)
        nv_error_set(error, NATVI_SYSTEM_FAILURE,
                     "cannot write %s: HDF5 failed to %s; check the disk and the quota", w->path,
                     step);
    return nv_agree(w->comm, done ? NATVI_OK : NATVI_SYSTEM_FAILURE, error);
}

/* Each row has a pseudo-random number. Its holders add it and rank 0 takes it away, so the total
 * is zero when every row has one holder. */
static natvi_status check_holders(const writer *w, const nv_store_array *array, natvi_error *error)
{
    uint64_t total = 0;
    for (int64_t row = 0; row < array->rows && array->columns > 0; row++) {
        const int surplus = (array->row(array->context, row) != NULL) - (w->rank == 0);
        if (surplus != 0)
            total += (uint64_t)surplus * nv_checksum_sum(NV_CHECKSUM_WORD, 1, &row);
    }
    MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_UINT64_T, MPI_SUM, w->comm);
    if (total != 0)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE,
                       "cannot write %s: a row of \"%s\" is not held by exactly one rank", w->path,
                       array->name);
    return NATVI_OK;
}

static int64_t bytes_of(const nv_store_array *array)
{
    return array->rows * array->columns * (int64_t)sizeof(double);
}

static int64_t room_for(const nv_store_contents *contents)
{
    const int64_t names = contents->array_count + contents->number_count + contents->text_count;
    int64_t bytes = FIXED_BYTES + names * BYTES_PER_NAME;
    for (int i = 0; i < contents->array_count; i++)
        bytes += bytes_of(&contents->arrays[i]);
    for (int i = 0; i < contents->text_count; i++)
        bytes += (int64_t)strlen(contents->texts[i].value);
    return bytes;
}

/* Returns its length, or -1. `name` must not be a file's. */
static ssize_t make_empty_file(const char *name, char *image)
{
    nv_arena arena NV_SCOPED = {0};
    const hid_t access = nv_h5_own(&arena, H5Pcreate(H5P_FILE_ACCESS));
    H5Pset_fapl_core(access, EMPTY_FILE_BYTES, false);
    const hid_t file = nv_h5_own(&arena, H5Fcreate(name, H5F_ACC_TRUNC, H5P_DEFAULT, access));
    const bool flushed = H5Fflush(file, H5F_SCOPE_LOCAL) >= 0;
    return flushed ? H5Fget_file_image(file, image, EMPTY_FILE_BYTES) : -1;
}

/* Returns 0 or an errno. */
static int reserve(writer *w)
{
    /* A new file, because a rank of a killed job may still have the old one open. */
    (void)unlink(w->temporary);
    char image[EMPTY_FILE_BYTES];
    const ssize_t length = make_empty_file(w->temporary, image);
    if (length < 0)
        return ENOMEM;
    w->descriptor = open(w->temporary, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (w->descriptor < 0)
        return errno;
    int failure = EINTR;
    while (failure == EINTR)
        failure = posix_fallocate(w->descriptor, 0, room_for(w->contents));
    if (failure)
        return failure;
    errno = EIO; /* for a short write, which sets none */
    if (pwrite(w->descriptor, image, (size_t)length, NV_HEADER_BYTES) != length)
        return errno;
    /* Other nodes are about to read it. */
    return w->ranks == 1 || fdatasync(w->descriptor) == 0 ? 0 : errno;
}

static natvi_status join(writer *w, natvi_error *error)
{
    if (w->rank != 0)
        w->descriptor = open(w->temporary, O_RDWR | O_CLOEXEC);
    if (w->descriptor < 0)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE,
                       "rank %d cannot write %s: %s; choose a folder that all nodes share", w->rank,
                       w->path, strerror(errno));
    return NATVI_OK;
}

static void prepare_access(writer *w)
{
    w->access = nv_store_serial_access(&w->arena);
    H5Pset_alignment(w->access, 1, NV_CHECKSUM_WORD);
    w->name = w->temporary;
    if (w->ranks == 1)
        return;
    if (strlen(w->temporary) > LONGEST_MPI_PATH)
        w->name = nv_format(&w->arena, "/proc/self/fd/%d", w->descriptor);
    /* So that a rank that cannot write its rows can still close the file. */
    H5AC_cache_config_t cache = {.version = H5AC__CURR_CACHE_CONFIG_VERSION};
    H5Pget_mdc_config(w->access, &cache);
    cache.metadata_write_strategy = H5AC_METADATA_WRITE_STRATEGY__PROCESS_0_ONLY;
    H5Pset_mdc_config(w->access, &cache);
}

static void prepare_sets(writer *w)
{
    const nv_store_contents *contents = w->contents;
    nv_arena *arena = &w->arena;
    w->link = nv_h5_own(arena, H5Pcreate(H5P_LINK_CREATE));
    H5Pset_create_intermediate_group(w->link, 1);
    w->creation = nv_h5_own(arena, H5Pcreate(H5P_DATASET_CREATE));
    H5Pset_alloc_time(w->creation, H5D_ALLOC_TIME_EARLY);
    H5Pset_fill_time(w->creation, H5D_FILL_TIME_NEVER);
    w->scalar = nv_h5_own(arena, H5Screate(H5S_SCALAR));
    for (int i = 0; i < contents->array_count; i++) {
        const nv_store_array *array = &contents->arrays[i];
        const hsize_t shape[] = {(hsize_t)array->rows, (hsize_t)array->columns};
        w->sets[i].place = nv_format(arena, "arrays/%s", array->name);
        w->sets[i].type = H5T_NATIVE_DOUBLE;
        w->sets[i].space = nv_h5_own(arena, H5Screate_simple(2, shape, NULL));
    }
    for (int i = 0; i < contents->text_count; i++) {
        data_set *set = &w->sets[contents->array_count + i];
        set->place = nv_format(arena, "texts/%s", contents->texts[i].name);
        set->type = nv_h5_own(arena, H5Tcopy(H5T_C_S1));
        set->space = w->scalar;
        H5Tset_size(set->type, strlen(contents->texts[i].value) + 1);
        H5Tset_cset(set->type, H5T_CSET_UTF8);
    }
}

static bool locate_array(writer *w, int index)
{
    const int64_t bytes = bytes_of(&w->contents->arrays[index]);
    if (bytes == 0)
        return true;
    const haddr_t offset = H5Dget_offset(w->sets[index].id);
    if (offset == HADDR_UNDEF || offset % NV_CHECKSUM_WORD != 0)
        return false;
    w->extents[index] = (nv_extent){(int64_t)offset, (int64_t)offset + bytes};
    return true;
}

/* Every rank makes the same calls, as parallel HDF5 requires. */
static bool define(writer *w, hid_t file)
{
    const nv_store_contents *contents = w->contents;
    bool done = true;
    for (int i = 0; i < contents->number_count; i++) {
        const nv_store_number *number = &contents->numbers[i];
        const hid_t attribute =
            H5Acreate2(file, number->name, H5T_NATIVE_DOUBLE, w->scalar, H5P_DEFAULT, H5P_DEFAULT);
        done &= H5Awrite(attribute, H5T_NATIVE_DOUBLE, &number->value) >= 0;
        H5Aclose(attribute);
    }
    for (int i = 0; i < contents->array_count + contents->text_count; i++) {
        data_set *set = &w->sets[i];
        set->id =
            H5Dcreate2(file, set->place, set->type, set->space, w->link, w->creation, H5P_DEFAULT);
        done &= set->id >= 0 && (i >= contents->array_count || locate_array(w, i));
    }
    return done;
}

static void account_for(void *context, const nv_store_piece *piece)
{
    writer *w = context;
    const int64_t before = piece->row * w->contents->arrays[w->current].columns + piece->column;
    const int64_t offset = w->extents[w->current].first + before * NV_CHECKSUM_WORD;
    const int64_t count = piece->rows * piece->columns;
    w->sum += nv_checksum_sum(offset, count, piece->values);
    /* This advice sends the piece on its way to the disk while the next is being copied. */
    if (count * NV_CHECKSUM_WORD >= EARLY_WRITE_BYTES)
        (void)posix_fadvise(w->descriptor, offset, count * NV_CHECKSUM_WORD, POSIX_FADV_DONTNEED);
}

static bool fill(writer *w)
{
    const nv_store_contents *contents = w->contents;
    bool done = true;
    for (int i = 0; i < contents->text_count && w->rank == 0 && done; i++) {
        const data_set *set = &w->sets[contents->array_count + i];
        done = H5Dwrite(set->id, set->type, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                        contents->texts[i].value) >= 0;
    }
    for (w->current = 0; w->current < contents->array_count; w->current++) {
        const nv_store_transfer transfer = {w->sets[w->current].id, true, account_for, w};
        const nv_store_array *array = &contents->arrays[w->current];
        if (done || array->move) /* other ranks wait in a move() */
            done = nv_store_move_rows(array, &transfer) && done;
    }
    return done;
}

static natvi_status write_contents(writer *w, natvi_error *error)
{
    prepare_access(w);
    prepare_sets(w);
    NV_TRY(nv_agree(w->comm, nv_arena_check(&w->arena, error), error));
    if (w->ranks > 1)
        H5Pset_fapl_mpio(w->access, w->comm, MPI_INFO_NULL);
    const hid_t file = H5Fopen(w->name, H5F_ACC_RDWR, w->access);
    NV_TRY(agree_on_hdf5(w, file >= 0, "open it", error));
    natvi_status status = agree_on_hdf5(w, define(w, file), "lay it out", error);
    if (status == NATVI_OK)
        status = agree_on_hdf5(w, fill(w), "write the data", error);
    for (int i = 0; i < w->contents->array_count + w->contents->text_count; i++)
        H5Dclose(w->sets[i].id);
    const bool closed = H5Fclose(file) >= 0;
    return status != NATVI_OK ? status : agree_on_hdf5(w, closed, "close it", error);
}

/* Each rank syncs, because its rows may still be in its own node's cache. */
static natvi_status checksum_and_sync(writer *w, natvi_error *error)
{
    MPI_Allreduce(MPI_IN_PLACE, &w->sum, 1, MPI_UINT64_T, MPI_SUM, w->comm);
    int failure = 0;
    if (w->rank == 0)
        failure = nv_checksum_write(w->descriptor, w->sum, w->contents->array_count, w->extents);
    if (!failure && fsync(w->descriptor) != 0)
        failure = errno;
    return agree_on(w, failure, error);
}

static natvi_status create(writer *w, natvi_error *error)
{
    const nv_store_contents *contents = w->contents;
    nv_h5_silence(&w->arena);
    w->sets = NV_NEW(&w->arena, data_set, contents->array_count + contents->text_count);
    w->extents = NV_NEW(&w->arena, nv_extent, contents->array_count);
    NV_TRY(nv_agree(w->comm, nv_arena_check(&w->arena, error), error));
    for (int i = 0; i < contents->array_count; i++)
        NV_TRY(check_holders(w, &contents->arrays[i], error));
    NV_TRY(agree_on(w, w->rank == 0 ? reserve(w) : 0, error));
    NV_TRY(nv_agree(w->comm, join(w, error), error));
    NV_TRY(write_contents(w, error));
    return checksum_and_sync(w, error);
}

natvi_status nv_store_create(MPI_Comm comm, const char *temporary, const char *path,
                             const nv_store_contents *contents, natvi_error *error)
{
    writer w = {
        .comm = comm, .temporary = temporary, .path = path, .contents = contents, .descriptor = -1};
    MPI_Comm_rank(comm, &w.rank);
    MPI_Comm_size(comm, &w.ranks);
    const natvi_status status = create(&w, error);
    if (w.descriptor >= 0)
        close(w.descriptor);
    nv_arena_release(&w.arena);
    return status;
}
