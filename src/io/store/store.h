/* A store: named arrays that ranks write to one HDF5 file together, and that any number of ranks
 * can read back. The layout does not depend on who held which row.
 *
 * A write goes to a temporary file, is synced, and then takes the place of `path`, whose former
 * contents become the previous store if they are whole. The previous store of out.ckpt.h5 is
 * out.ckpt.prev.h5. Every function that has a communicator is collective over it, and all ranks get
 * the same status.
 *
 * The file has a contiguous matrix of doubles /arrays/NAME for each array, a fixed-length string
 * /texts/NAME for each text, and a root attribute for each number. Its first 512 bytes, which HDF5
 * leaves to the user, are a checksum header in plain text: the file's length and a checksum of
 * every other byte. HDF5 never parses a file whose checksum header does not match, so a file that
 * another program has edited counts as damaged. */
#ifndef NATVI_IO_STORE_STORE_H
#define NATVI_IO_STORE_STORE_H

#include "base/log.h"

#include <mpi.h>

typedef struct nv_store_transfer nv_store_transfer;

/* Writes or reads `count` numbers of a row, from `column` on, for an array's move(). */
bool nv_store_move(const nv_store_transfer *transfer, int64_t row, int64_t column, int64_t count,
                   double *values);

/* A rows x columns array. Either side may be 0. */
typedef struct {
    const char *name;
    int64_t rows, columns;
    /* Where this rank keeps a row, or NULL. A write takes each row from exactly one rank; a read
     * fills it on every rank that has a place for it. */
    double *(*row)(void *context, int64_t row);
    void *context;
    /* Optional, for rows that no one rank keeps whole. Every rank calls it once, so it may
     * communicate; it moves the rows itself, and returns whether it could. */
    bool (*move)(void *context, const nv_store_transfer *transfer);
} nv_store_array;

/* Numbers and texts are the same on all ranks. */
typedef struct {
    const char *name;
    double value;
} nv_store_number;

typedef struct {
    const char *name;
    const char *value; /* of any length */
} nv_store_text;

typedef struct {
    const nv_store_array *arrays;
    const nv_store_number *numbers;
    const nv_store_text *texts;
    int array_count, number_count, text_count;
} nv_store_contents;

/* A failure, such as a full disk, leaves the stores that were there. */
natvi_status nv_store_write(MPI_Comm comm, const char *path, const nv_store_contents *contents,
                            natvi_error *error);

/* Likewise, but the stores that were there go once the new one is on the disk. */
natvi_status nv_store_write_afresh(MPI_Comm comm, const char *path,
                                   const nv_store_contents *contents, natvi_error *error);

typedef struct nv_store nv_store;

/* Opens the newest whole store: `path`, or with a note to `log` the previous one. *store is NULL
 * if neither file exists; if no file that exists is whole, the call fails with NATVI_BAD_INPUT.
 * Releasing `arena` closes the store. */
natvi_status nv_store_open(nv_arena *arena, MPI_Comm comm, const char *path, nv_log *log,
                           nv_store **store, natvi_error *error);

/* These fail with NATVI_BAD_INPUT if the name is not there. A text lives as long as the store. */
natvi_status nv_store_get_number(const nv_store *store, const char *name, double *value,
                                 natvi_error *error);
natvi_status nv_store_get_text(const nv_store *store, const char *name, const char **value,
                               natvi_error *error);
/* The length of an array's rows. */
natvi_status nv_store_get_columns(const nv_store *store, const char *name, int64_t *columns,
                                  natvi_error *error);
/* Fails unless the stored array has this shape. */
natvi_status nv_store_get_array(const nv_store *store, const nv_store_array *array,
                                natvi_error *error);

/* These two are not collective, and need no MPI. The first says whether `path` starts like a
 * store; the second fails unless it is whole, after which HDF5 can read it like any file. */
bool nv_store_has_header(const char *path);
natvi_status nv_store_check_alone(const char *path, natvi_error *error);

/* Whether `path` or its previous store exists. */
bool nv_store_exists(MPI_Comm comm, const char *path);

/* Not collective. Fails if `path` is a store; call it before writing anything else there. */
natvi_status nv_store_protect(const char *path, natvi_error *error);

#endif
