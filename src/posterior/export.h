/* Writing a file that is made from a result, such as new draws or a report. */
#ifndef NATVI_POSTERIOR_EXPORT_H
#define NATVI_POSTERIOR_EXPORT_H

#include "posterior/result.h"

/* Whether `path` has this ending, such as ".csv", in either case. */
bool nv_export_ends_with(const char *path, const char *ending);

/* Claims `path` until `arena` is released. It may exist only with NATVI_FORCE in `flags`, and is
 * never the result itself. */
natvi_status nv_export_claim(nv_arena *arena, const natvi_result *source, const char *path,
                             unsigned flags, natvi_error *error);

/* The root attributes of an HDF5 file of draws that were made from `source`. */
void nv_source_write(nv_netcdf *file, const natvi_result *source, const char *draws_from,
                     uint64_t seed);

typedef natvi_status nv_printer(void *context, FILE *stream, natvi_error *error);

/* Has `print` fill a temporary file, in the C locale, and renames that once it is whole. */
natvi_status nv_export_text(nv_arena *arena, const char *path, nv_printer *print, void *context,
                            natvi_error *error);

#endif
