/* Replacing files without losing them, and keeping two jobs off one output. */
#ifndef NATVI_IO_FILE_H
#define NATVI_IO_FILE_H

#include "base/arena.h"

bool nv_file_exists(const char *path);

/* Whether both paths exist and are the same file. */
bool nv_file_same(const char *a, const char *b);

/* Syncs `temporary`, renames it to `path`, and syncs the folder. */
natvi_status nv_file_commit(const char *temporary, const char *path, natvi_error *error);

/* Claims the right to write `path` until `arena` is released or the process dies. Fails with
 * NATVI_BAD_INPUT if another job has it, if `path` is a folder, or if its folder is missing or
 * cannot be written. */
natvi_status nv_file_claim(nv_arena *arena, const char *path, natvi_error *error);

#endif
