#include "posterior/export.h"

#include "io/file.h"
#include "io/store/store.h"
#include "posterior/outcome.h"
#include "posterior/print.h"

#include <errno.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

bool nv_export_ends_with(const char *path, const char *ending)
{
    const char *dot = strrchr(path, '.');
    return dot && strcasecmp(dot, ending) == 0;
}

natvi_status nv_export_claim(nv_arena *arena, const natvi_result *source, const char *path,
                             unsigned flags, natvi_error *error)
{
    const char *temporary = nv_netcdf_temporary(arena, path);
    NV_TRY(nv_arena_check(arena, error));
    if (nv_netcdf_is(&source->file, path) || nv_netcdf_is(&source->file, temporary))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "writing %s would replace the result that it comes from; name another file",
                       path);
    NV_TRY(nv_file_claim(arena, path, error));
    NV_TRY(nv_store_protect(path, error));
    if (nv_file_exists(path) && !(flags & NATVI_FORCE))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s exists; name another file, or replace it with --force", path);
    return NATVI_OK;
}

void nv_source_write(nv_netcdf *file, const natvi_result *source, const char *draws_from,
                     uint64_t seed)
{
    const hid_t root = nv_netcdf_root(file);
    nv_versions_write(file);
    nv_netcdf_text_attribute(file, root, "source", source->file.path);
    nv_netcdf_text_attribute(file, root, "status", source->outcome.status);
    nv_netcdf_text_attribute(file, root, NV_DRAWS_FROM, draws_from);
    nv_netcdf_attribute(file, root, "seed", H5T_NATIVE_INT64, 1, &seed);
}

natvi_status nv_export_text(nv_arena *arena, const char *path, nv_printer *print, void *context,
                            natvi_error *error)
{
    const char *temporary = nv_netcdf_temporary(arena, path);
    nv_print_plainly(arena);
    NV_TRY(nv_arena_check(arena, error));
    unlink(temporary); /* left by a process that was killed */
    FILE *stream = fopen(temporary, "wx");
    if (!stream)
        return nv_disk_failure(path, errno, error);
    natvi_status status = print(context, stream, error);
    const bool lost = ferror(stream);
    if ((fclose(stream) != 0 || lost) && status == NATVI_OK)
        status = nv_disk_failure(path, errno, error);
    if (status == NATVI_OK)
        status = nv_file_commit(temporary, path, error);
    if (status != NATVI_OK)
        unlink(temporary);
    return status;
}
