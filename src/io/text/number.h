/* Numbers to and from text, whatever the locale. */
#ifndef NATVI_IO_TEXT_NUMBER_H
#define NATVI_IO_TEXT_NUMBER_H

#include "io/text/span.h"

/* How a number was written. */
typedef struct {
    char mark;     /* '.' or ',', or 0 for none */
    bool doubtful; /* the mark could also set off thousands, as in 1,234 */
} nv_notation;

/* Reads all of `text` as a decimal number, correctly rounded: 12, -.5, 1e-3, Fortran's 1.0D+3,
 * inf. One too large is infinite. The decimal mark is a point, or if `notation` is not NULL either
 * a point or a comma. */
bool nv_number_parse(nv_span text, double *value, nv_notation *notation);

/* The shortest text that reads back as `value`, or if `single` as the same float. */
nv_excerpt nv_number_show(double value, bool single);

/* Reads 90s, 1.5h, 11h30m, "2 days", and Slurm's 11:30:00, 1-12, 1-12:30 and 1-12:30:00. A bare
 * number is refused, and so is 11:30, which is minutes to Slurm and hours to most people. */
bool nv_duration_parse(const char *text, double *seconds);

#endif
