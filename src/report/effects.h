/* The random effects that a report shows: for each local variable and effect, its levels in order.
 */
#ifndef NATVI_REPORT_EFFECTS_H
#define NATVI_REPORT_EFFECTS_H

#include "report/selection.h"

enum {
    NV_MOST_EFFECTS = 16,
    NV_MOST_LISTED = 30, /* levels, each on a row with its name */
    NV_MOST_RANKS = 150  /* levels, in a chart */
};

typedef struct {
    const char *title;
    int64_t levels, examined; /* of a checkpoint, only some are examined */
    int count;
    nv_shown *shown;      /* count, by median: those examined, or some at evenly spaced ranks */
    const char *extremes; /* names the lowest and highest levels */
} nv_effect;

typedef struct {
    int count;
    int64_t left_out;
    nv_effect effects[NV_MOST_EFFECTS];
} nv_effects;

natvi_status nv_effects_read(nv_arena *arena, const natvi_result *result, nv_effects *effects,
                             natvi_error *error);

#endif
