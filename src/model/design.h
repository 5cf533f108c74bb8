/* A regression's data, read from the table and the columns that the input names. */
#ifndef NATVI_MODEL_DESIGN_H
#define NATVI_MODEL_DESIGN_H

#include "base/log.h"
#include "io/config.h"
#include "io/table.h"
#include "model/likelihood.h"
#include "model/moments.h"

typedef struct {
    int64_t count;  /* n */
    int64_t width;  /* q */
    double *x;      /* n x q; an intercept is a first column of ones */
    double *y;      /* n */
    double *offset; /* n */
    int64_t *group; /* n, or NULL */
} nv_rows;

typedef struct {
    nv_rows rows; /* in the table's order, or stably sorted by group */
    bool intercept;
    const char **labels;             /* of the columns of x, q */
    nv_moments *columns;             /* of x, q */
    int64_t groups;                  /* J, or 0 */
    const char *const *group_labels; /* J */
    int64_t *group_start;            /* each group's first row, J + 1 */
    uint64_t hash;
} nv_design;

/* Reads the keys data, response, predictors, intercept, offset, group and missing. */
natvi_status nv_design_read(nv_arena *arena, const nv_config *config,
                            const nv_likelihood *likelihood, nv_log *log, nv_design *design,
                            natvi_error *error);

/* Zeroed rows, with a `group` if `grouped`. A failure marks the arena. */
nv_rows nv_rows_allocate(nv_arena *arena, int64_t count, int64_t width, bool grouped);

#endif
