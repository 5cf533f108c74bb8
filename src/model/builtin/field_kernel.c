/* Matern correlations of half-integer order, and their limit (Rasmussen and Williams 2006,
 * section 4.2). Summing one over a periodic grid's images keeps it positive definite there. */
#include "model/builtin/field.h"

#include <math.h>

static double matern_one_half(double distance)
{
    return exp(-distance);
}

static double matern_three_halves(double distance)
{
    const double x = sqrt(3) * distance;
    return (1 + x) * exp(-x);
}

static double matern_five_halves(double distance)
{
    const double x = sqrt(5) * distance;
    return (1 + x + x * x / 3) * exp(-x);
}

static double bell(double distance)
{
    return exp(-distance * distance / 2);
}

const char *const nv_correlation_names[] = {"matern-3/2", "matern-1/2", "matern-5/2",
                                            "squared-exponential", NULL};
const nv_correlation nv_correlations[] = {
    {matern_three_halves, 20}, {matern_one_half, 30}, {matern_five_halves, 17}, {bell, 8}};
const nv_correlation *const nv_bell = &nv_correlations[3];

/* Adds a value at the offsets c and -c of a row. */
static void add_mirrored(int64_t columns, int64_t c, double value, double *row)
{
    const int64_t place = c % columns;
    row[place] += value;
    if (c > 0)
        row[place > 0 ? columns - place : 0] += value;
}

void nv_correlation_wrap(const nv_correlation *correlation, const double *lengths,
                         const nv_fourier *fourier)
{
    const int64_t rows = fourier->rows;
    const int64_t columns = fourier->columns;
    const int64_t last_row = rows > 1 ? (int64_t)(correlation->reach * lengths[0]) : 0;
    const int64_t last_column = columns > 1 ? (int64_t)(correlation->reach * lengths[1]) : 0;
    nv_fill(fourier->size, 0, fourier->values);
    for (int64_t r = 0; r <= last_row; r++) {
        double *below = fourier->values + r % rows * columns;
        double *above = fourier->values + (rows - r % rows) % rows * columns;
        for (int64_t c = 0; c <= last_column; c++) {
            const double value =
                correlation->at(hypot((double)r / lengths[0], (double)c / lengths[1]));
            add_mirrored(columns, c, value, below);
            if (r > 0)
                add_mirrored(columns, c, value, above);
        }
    }
}
