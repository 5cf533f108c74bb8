/* Expanding a gzipped file (RFC 1952), of one member or several. */
#ifndef NATVI_IO_TEXT_GZIP_H
#define NATVI_IO_TEXT_GZIP_H

#include "base/arena.h"

#include <stdio.h>

typedef struct nv_gzip nv_gzip;

/* `file` is at its start, and can seek. It is checked to its end first, so that damage is never
 * taken for a fault of the text, and must expand to at most `most_bytes`. */
natvi_status nv_gzip_open(nv_arena *arena, FILE *file, const char *name, double most_bytes,
                          nv_gzip **gzip, natvi_error *error);

/* Adds to the *count bytes at `bytes`, until there are `size` or the file ends. */
natvi_status nv_gzip_read(nv_gzip *gzip, char *bytes, size_t size, size_t *count,
                          natvi_error *error);

/* Once the file has been put back at its start. */
void nv_gzip_restart(nv_gzip *gzip);

#endif
