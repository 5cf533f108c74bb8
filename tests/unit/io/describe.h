/* Checking a whole table against one line of text. */
#ifndef NATVI_TESTS_DESCRIBE_H
#define NATVI_TESTS_DESCRIBE_H

#include "io/table/table.h"

nv_table *open_table(const char *source);

/* Reads every column, and compares with the form "x: 1.5 2; site: <a> <b>; ". */
void check_table(const nv_table *table, const char *expected);

/* Opening the table, or reading one of its columns, fails with `message`. */
void check_table_refused(const char *source, const char *message);

/* Compares a column's labels, and then its codes, with the form "<a> <b> 1 0 1 ". */
void check_levels(const nv_table *table, int64_t column, const char *expected);

#endif
