/* What the circulant and the Toeplitz groups share. */
#ifndef NATVI_STRUCTURE_STATIONARY_H
#define NATVI_STRUCTURE_STATIONARY_H

#include "structure/structure.h"

#include <math.h>

/* The multiple of I that stands in for a diagonal matrix: the one with the same determinant. */
double nv_geometric_mean(int64_t count, const double *diagonal);

/* tangent += Proj(B^-1 H B^-T), or Proj(H) if `factor` is NULL, exactly, from p products with H.
 * `work` is 3 p. */
void nv_project_by_products(const nv_structure *self, const double *factor, const nv_operator *h,
                            double *work, double *tangent);

/* An eigenvalue, raised to the floor. One that is not finite stays so. */
static inline double nv_floored(double eigenvalue, double floor)
{
    return isfinite(eigenvalue) ? fmax(eigenvalue, floor) : NAN;
}

#endif
