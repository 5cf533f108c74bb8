/* Printing numbers and users' text. A failure shows in the stream's error flag. */
#ifndef NATVI_POSTERIOR_PRINT_H
#define NATVI_POSTERIOR_PRINT_H

#include "base/arena.h"

#include <stdio.h>

/* Has this thread print numbers as the C locale does, until `arena` is released. */
void nv_print_plainly(nv_arena *arena);

void nv_print(FILE *stream, const char *format, ...) NV_PRINTF(2);

/* Both read back as the same double. One that is not finite is null in JSON, and nan, inf or -inf
 * in CSV. */
void nv_print_json_number(FILE *stream, double value);
void nv_print_csv_number(FILE *stream, double value);

void nv_print_json_text(FILE *stream, const char *text);

/* A cell that a spreadsheet would run as a formula gets an apostrophe in front. So does one that
 * starts with an apostrophe, so that dropping the first always gives the text back. */
void nv_print_csv_text(FILE *stream, const char *text);

/* For a terminal: control characters become escapes. Returns the number of characters; with a NULL
 * stream it only counts them. */
int64_t nv_print_visible(FILE *stream, const char *text);

#endif
