/* The field model: a stationary Gaussian prior on a periodic grid, seen through noise.
 *
 *   f ~ N(mean, K),   y_i ~ N((A f)_i, noise^2)   or   y_i ~ Poisson(exp f_i),
 *
 * where the covariance K and the blur A are circulant. Cells without a y are gaps or padding. */
#ifndef NATVI_MODEL_BUILTIN_FIELD_H
#define NATVI_MODEL_BUILTIN_FIELD_H

#include "base/fourier.h"
#include "model/model.h"

/* A correlation at a distance, in lengths. */
typedef struct {
    double (*at)(double distance);
    double reach; /* from here on it is below 1e-13 */
} nv_correlation;

/* The names for model.kernel, NULL-ended, and their functions. */
extern const char *const nv_correlation_names[];
extern const nv_correlation nv_correlations[];
extern const nv_correlation *const nv_bell; /* exp(-distance^2 / 2) */

/* Sets fourier->values to the correlation with cell 0, summed over all the ways round the grid.
 * `lengths` are in cells, across the rows and along them. An axis of one cell does not wrap. */
void nv_correlation_wrap(const nv_correlation *correlation, const double *lengths,
                         const nv_fourier *fourier);

typedef struct {
    bool poisson;
    int kernel;
    double lengths[2], blurs[2]; /* by axis, in cells; zeros for no blur */
    double mean, scale, nugget, noise;
    int64_t shape[2]; /* of the data; a line has one row */
    int64_t grid[2];  /* with the padding */
    double *y;        /* on the grid; NaN where there is none */
} nv_field_input;

/* Reads the `model` mapping and its data. */
natvi_status nv_field_read(nv_arena *arena, const nv_config *config, nv_log *log,
                           nv_field_input *input, natvi_error *error);

#endif
