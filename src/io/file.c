#include "io/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool nv_file_exists(const char *path)
{
    struct stat info;
    return stat(path, &info) == 0;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

bool nv_file_same(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && same_file(&first, &second);
}

static int sync_path(const char *path)
{
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return -1;
    const int outcome = fsync(descriptor);
    return close(descriptor) == 0 ? outcome : -1;
}

natvi_status nv_file_commit(const char *temporary, const char *path, natvi_error *error)
{
    if (sync_path(temporary) != 0 || rename(temporary, path) != 0)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot write %s: %s", path, strerror(errno));
    char folder[PATH_MAX];
    (void)snprintf(folder, sizeof folder, "%s", path);
    (void)sync_path(dirname(folder)); /* some file systems cannot sync a folder */
    return NATVI_OK;
}

typedef struct {
    const char *path;
    int descriptor;
} lock;

static void unlock(void *resource)
{
    const lock *held = resource;
    unlink(held->path);
    close(held->descriptor);
}

/* Returns false if another process holds the lock. A file system without locks grants them all. */
static bool acquire(const lock *wanted)
{
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    if (fcntl(wanted->descriptor, F_SETLK, &whole) != 0)
        return errno != EACCES && errno != EAGAIN;
    /* The last holder may have removed the file between our open and our lock. */
    struct stat opened;
    struct stat named;
    return fstat(wanted->descriptor, &opened) == 0 && stat(wanted->path, &named) == 0 &&
           same_file(&opened, &named);
}

natvi_status nv_file_claim(nv_arena *arena, const char *path, natvi_error *error)
{
    struct stat info;
    if (stat(path, &info) == 0 && !S_ISREG(info.st_mode))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s is not a plain file; name another output", path);
    lock *wanted = NV_NEW(arena, lock, 1);
    const char *lock_path = nv_format(arena, "%s.lock", path);
    NV_TRY(nv_arena_check(arena, error));
    *wanted = (lock){lock_path, open(lock_path, O_RDWR | O_CREAT | O_CLOEXEC, 0666)};
    if (wanted->descriptor < 0) {
        const natvi_status status = errno == ENOSPC ? NATVI_SYSTEM_FAILURE : NATVI_BAD_INPUT;
        return NV_FAIL(error, status,
                       "cannot write %s: %s; choose a folder that exists and can be written", path,
                       strerror(errno));
    }
    if (!acquire(wanted)) {
        close(wanted->descriptor);
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "another job is writing %s; wait for it, or name another output", path);
    }
    nv_arena_defer(arena, unlock, wanted);
    return nv_arena_check(arena, error);
}
