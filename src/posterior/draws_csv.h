/* Draws as a CSV file: a header of the parameters' names, and a row for each draw. */
#ifndef NATVI_POSTERIOR_DRAWS_CSV_H
#define NATVI_POSTERIOR_DRAWS_CSV_H

#include "model/layout.h"

#include <stdio.h>

/* `name` is work space, which holds any of the names. */
void nv_draws_csv_header(FILE *stream, const nv_layout *layout, char *name, size_t name_size);

/* `points` is count x dimension. */
void nv_draws_csv_rows(FILE *stream, int64_t count, int64_t dimension, const double *points);

#endif
