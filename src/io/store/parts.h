/* What the files that implement a store share. */
#ifndef NATVI_IO_STORE_PARTS_H
#define NATVI_IO_STORE_PARTS_H

#include "io/hdf5/hdf5.h"
#include "io/store/store.h"

enum {
    NV_HEADER_BYTES = 512,
    NV_CHECKSUM_WORD = 8
};

/* Bytes first to end - 1 of a file. */
typedef struct {
    int64_t first, end;
} nv_extent;

/* What `count` words at byte `offset` add to a file's checksum, modulo 2^64. The offset is a
 * multiple of NV_CHECKSUM_WORD. */
uint64_t nv_checksum_sum(int64_t offset, int64_t count, const void *words);

/* Writes the header of a finished file. `sum` covers the `count` extents in `summed`, which this
 * sorts; the rest of the file is read. Returns 0 or an errno. */
int nv_checksum_write(int descriptor, uint64_t sum, int count, nv_extent *summed);

/* Collective. Fails unless `path` matches its checksum header, with a message that says only what
 * is wrong. */
natvi_status nv_checksum_check(MPI_Comm comm, const char *path, natvi_error *error);

/* Part of an array that is contiguous both in the file and in `values`. */
typedef struct {
    int64_t row, column, rows, columns;
    double *values;
} nv_store_piece;

struct nv_store_transfer {
    hid_t set;
    bool writing;
    /* Optional; called after each piece has moved. */
    void (*moved)(void *context, const nv_store_piece *piece);
    void *context;
};

/* Moves this rank's rows between memory and the data set, without the other ranks. */
bool nv_store_move_rows(const nv_store_array *array, const nv_store_transfer *transfer);

/* File access properties, owned by `arena`, for one process by itself. */
hid_t nv_store_serial_access(nv_arena *arena);

/* Collective. Writes, checksums and syncs a new file at `temporary`. Messages name `path`. */
natvi_status nv_store_create(MPI_Comm comm, const char *temporary, const char *path,
                             const nv_store_contents *contents, natvi_error *error);

/* Collective. Opens `path`, whose checksum header has been checked. */
natvi_status nv_store_attach(nv_arena *arena, MPI_Comm comm, const char *path, nv_store **store,
                             natvi_error *error);

#endif
