/* What was fitted to what, as far as the stored input tells. All texts are plain, and may be NULL.
 */
#ifndef NATVI_REPORT_SUBJECT_H
#define NATVI_REPORT_SUBJECT_H

#include "posterior/result.h"

typedef struct {
    const char *kind, *likelihood;
    const char *formula; /* or the columns, or the library */
    const char *data;    /* without its folder */
    int64_t rows;        /* or 0 */
} nv_subject;

/* Leaves out whatever it cannot read. */
nv_subject nv_subject_read(nv_arena *arena, const natvi_result *result);

static inline const char *nv_base_name(const char *path)
{
    return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

#endif
