/* Making any bytes into text and names that netCDF's readers accept. */
#ifndef NATVI_IO_NETCDF_TEXT_H
#define NATVI_IO_NETCDF_TEXT_H

#include "base/arena.h"

/* Reads one character and moves *text past it. A byte that is not UTF-8 is read as Latin-1. */
uint32_t nv_character_read(const char **text);

/* Writes the character that nv_character_read() finds as UTF-8, and returns its length, 1 to 4. */
size_t nv_character_copy(const char **text, char *bytes);

/* `text` if it is UTF-8, or else a copy that is. */
const char *nv_netcdf_text(nv_arena *arena, const char *text);

/* A legal name that is like `wanted`, and is none of the `count` in `taken`. */
const char *nv_netcdf_name(nv_arena *arena, const char *wanted, const char *const *taken,
                           int64_t count);

#endif
