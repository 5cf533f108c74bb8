/* Lengths of time, as people and Slurm write them. */
#ifndef NATVI_IO_TEXT_DURATION_H
#define NATVI_IO_TEXT_DURATION_H

#include <stdbool.h>

/* Reads 90s, 1.5h, 11h30m, "2 days", and Slurm's 11:30:00, 1-12, 1-12:30 and 1-12:30:00. A bare
 * number is refused, and so is 11:30, which is minutes to Slurm and hours to most people. */
bool nv_duration_parse(const char *text, double *seconds);

#endif
