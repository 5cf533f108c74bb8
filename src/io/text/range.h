/* Labels that stand for a stretch of a scale. */
#ifndef NATVI_IO_TEXT_RANGE_H
#define NATVI_IO_TEXT_RANGE_H

#include "io/text/span.h"

typedef struct {
    double low, high; /* either may be infinite */
} nv_bounds;

/* Reads 3+, <25, >=65, 25-34, "25 to 34", "under 5", "65 or over", (0,5], $10k-$20k and the like,
 * with or without a unit. A plain number is not a range. */
bool nv_range_parse(nv_span text, nv_bounds *bounds);

#endif
