/* A store's files, and which of them takes whose place. Only rank 0 renames or removes a file, or
 * decides whether one exists. */
#include "io/store/parts.h"

#include "io/file.h"
#include "parallel/collective.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    MPI_Comm comm;
    bool leader;
    const char *newest, *previous, *temporary;
} store_files;

static natvi_status name_files(nv_arena *arena, MPI_Comm comm, const char *path, store_files *files,
                               natvi_error *error)
{
    int rank = 0;
    MPI_Comm_rank(comm, &rank);
    const char *dot = strrchr(path, '.');
    const char *ending = dot && strcmp(dot, ".h5") == 0 ? dot : path + strlen(path);
    *files = (store_files){.comm = comm,
                           .leader = rank == 0,
                           .newest = path,
                           .previous =
                               nv_format(arena, "%.*s.prev%s", (int)(ending - path), path, ending),
                           .temporary = nv_format(arena, "%s.tmp", path)};
    return nv_agree(comm, nv_arena_check(arena, error), error);
}

static bool exists(const store_files *files, const char *path)
{
    return nv_any(files->comm, files->leader && nv_file_exists(path));
}

/* Between the two renames there is no newest store, but the previous one is whole. */
static natvi_status rotate(const store_files *files, bool keep_newest, natvi_error *error)
{
    if (keep_newest && rename(files->newest, files->previous) != 0)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot rename %s to %s: %s", files->newest,
                       files->previous, strerror(errno));
    return nv_file_commit(files->temporary, files->newest, error);
}

/* The previous store goes first, so that it is never found behind another run's newest. */
static natvi_status supplant(const store_files *files, natvi_error *error)
{
    if (unlink(files->previous) != 0 && errno != ENOENT)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot remove %s: %s", files->previous,
                       strerror(errno));
    return nv_file_commit(files->temporary, files->newest, error);
}

static natvi_status replace(const store_files *files, const nv_store_contents *contents,
                            bool afresh, natvi_error *error)
{
    NV_TRY(nv_store_create(files->comm, files->temporary, files->newest, contents, error));
    if (afresh)
        return nv_agree(files->comm, files->leader ? supplant(files, error) : NATVI_OK, error);
    natvi_error fault;
    const bool whole = nv_checksum_check(files->comm, files->newest, &fault) == NATVI_OK;
    return nv_agree(files->comm, files->leader ? rotate(files, whole, error) : NATVI_OK, error);
}

static natvi_status write_store(MPI_Comm comm, const char *path, const nv_store_contents *contents,
                                bool afresh, natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    store_files files;
    natvi_status status = name_files(&arena, comm, path, &files, error);
    if (status == NATVI_OK)
        status = replace(&files, contents, afresh, error);
    if (status != NATVI_OK && files.leader)
        (void)unlink(files.temporary);
    return status;
}

natvi_status nv_store_write(MPI_Comm comm, const char *path, const nv_store_contents *contents,
                            natvi_error *error)
{
    return write_store(comm, path, contents, false, error);
}

natvi_status nv_store_write_afresh(MPI_Comm comm, const char *path,
                                   const nv_store_contents *contents, natvi_error *error)
{
    return write_store(comm, path, contents, true, error);
}

/* On failure `fault` is a phrase that can follow the file's name. */
static natvi_status inspect(const store_files *files, const char *path, natvi_error *fault)
{
    if (!exists(files, path))
        return NV_FAIL(fault, NATVI_BAD_INPUT, "is missing");
    return nv_checksum_check(files->comm, path, fault);
}

natvi_status nv_store_open(nv_arena *arena, MPI_Comm comm, const char *path, nv_log *log,
                           nv_store **store, natvi_error *error)
{
    *store = NULL;
    store_files files;
    NV_TRY(name_files(arena, comm, path, &files, error));
    if (!exists(&files, files.newest) && !exists(&files, files.previous))
        return NATVI_OK;
    natvi_error newest;
    natvi_error previous;
    if (inspect(&files, files.newest, &newest) == NATVI_OK)
        return nv_store_attach(arena, comm, files.newest, store, error);
    if (inspect(&files, files.previous, &previous) != NATVI_OK)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "no checkpoint can be used: %s %s, and %s %s; restore a copy, or remove "
                       "them to start afresh",
                       files.newest, newest.message, files.previous, previous.message);
    nv_note(log, "%s %s; using the previous checkpoint, %s", files.newest, newest.message,
            files.previous);
    return nv_store_attach(arena, comm, files.previous, store, error);
}

bool nv_store_exists(MPI_Comm comm, const char *path)
{
    nv_arena arena NV_SCOPED = {0};
    store_files files;
    natvi_error error;
    /* When in doubt, the answer that loses nothing. */
    return name_files(&arena, comm, path, &files, &error) != NATVI_OK ||
           exists(&files, files.newest) || exists(&files, files.previous);
}

natvi_status nv_store_protect(const char *path, natvi_error *error)
{
    if (nv_store_has_header(path))
        return NV_FAIL(
            error, NATVI_BAD_INPUT,
            "%s is a checkpoint, which only a checkpoint may replace; name another output", path);
    return NATVI_OK;
}
