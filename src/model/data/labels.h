/* Warnings about categories that look like slips of typing. */
#ifndef NATVI_MODEL_DATA_LABELS_H
#define NATVI_MODEL_DATA_LABELS_H

#include "base/log.h"
#include "io/table/table.h"

typedef struct {
    const nv_table *table;
    nv_subcomm *subcomm; /* the table's */
    int64_t column;
    const nv_levels *levels;
    bool has_baseline; /* the first level is what the others are compared with */
} nv_labelled;

/* Collective over the sub-communicator, in the way of nv_subcomm_agree(). Warns of levels that are
 * spelt almost alike, and of a baseline that has one row or all of them. `arena` gets working
 * space. */
natvi_status nv_labels_review(nv_arena *arena, const nv_labelled *column, nv_log *log,
                              natvi_error *error);

#endif
