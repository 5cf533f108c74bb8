/* Models and data for the model suites. Everything lives in test_arena. */
#ifndef NATVI_TESTS_EXAMPLES_H
#define NATVI_TESTS_EXAMPLES_H

#include "harness.h"

#include "model/model.h"

enum {
    EXAMPLE_ROWS = 601, /* over two blocks, and not a whole number of vectors */
    EXAMPLE_GROUPS = 7
};

/* The columns of example.csv, which are named as here in lower case. */
enum {
    REAL,
    BINARY,
    COUNT,
    X1,
    X2,
    EXPOSURE,
    SITE, /* from 0, in no order */
    EXAMPLE_COLUMNS
};

/* Writes example.csv, and returns its EXAMPLE_ROWS x EXAMPLE_COLUMNS numbers. */
const double *example_table(void);

/* A text file of rows x columns numbers under `header`; without one the names are c0, c1, ... */
void write_table(const char *name, const char *header, int64_t rows, int64_t columns,
                 const double *numbers);

/* Adds a data set to an HDF5 file, which is made if `fresh`. Sides of 0 end the shape. */
void write_array(const char *file, bool fresh, const char *name, const int64_t shape[3],
                 const double *numbers);

/* A p x p positive definite matrix. */
double *random_precision(int64_t p, uint32_t seed);

/* `keys` is the inside of the YAML flow mapping `model`; paths are in the scratch folder. */
natvi_status try_model(const char *keys, nv_log *log, nv_model **model);
natvi_status try_portion(const char *keys, nv_portion portion, nv_log *log, nv_model **model);
nv_model *make_model(const char *keys);
/* Likewise, with its rows shared out among all the ranks. */
nv_model *shared_model(const char *keys);

/* Checks that the input is refused with a message that contains `text`. */
#define CHECK_REFUSED(keys, text)                                                                  \
    CHECK_FAILS(try_model((keys), NULL, &(nv_model *){NULL}), NATVI_BAD_INPUT, (text))

/* count x p points, scattered about the model's start by `reach` times its scales. */
double *points_near_start(const nv_model *model, int64_t count, double reach, uint32_t seed);

double value_at(nv_model *model, const double *point);

/* log |det| of the layout's map at `point`, by finite differences. */
double log_jacobian(const nv_layout *layout, const double *point);

/* A copy of `point` on the natural scale. */
double *natural_point(const nv_layout *layout, const double *point);

#endif
