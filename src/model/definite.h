/* A positive-definite d x d matrix W = C C^T, by its Cholesky factor. The coordinates w are C's
 * lower triangle by rows, with the logarithms of its diagonal. The natural scale is W's lower
 * triangle, in the same order. */
#ifndef NATVI_MODEL_DEFINITE_H
#define NATVI_MODEL_DEFINITE_H

#include "model/layout.h"

/* Its triangle is then within NV_LARGEST_SIDE. */
#define NV_LARGEST_MATRIX 65535

/* Also where row d of a triangle begins. */
static inline int64_t nv_triangle_size(int64_t d)
{
    return d * (d + 1) / 2;
}

/* The d whose triangle has `count` entries, or 0 if there is none. */
int64_t nv_definite_side(int64_t count);

/* Makes a named variable such a matrix. Its labels are "row,column", from `names` or else numbers.
 * The caller checks the arena. */
void nv_definite_declare(nv_arena *arena, nv_variable *variable, int64_t d,
                         const char *const *names);

/* From w to the d x d matrix C, and back. */
void nv_definite_root(int64_t d, const double *w, double *root);
void nv_definite_coordinates(int64_t d, const double *root, double *w);

/* From w to the natural scale, and back, in place. The second gives numbers that are not finite
 * unless the matrix is positive definite. */
void nv_definite_constrain(int64_t d, double *w);
void nv_definite_unconstrain(int64_t d, double *x);

/* J = log |det dx/dw| = d log 2 + sum_i (d + 1 - i) w_ii, for i from 0. Adds `multiple` times its
 * gradient to `gradient`, unless that is NULL. */
double nv_definite_jacobian(int64_t d, const double *w, double multiple, double *gradient);

/* The gradient in w of a function with differential tr(S dW) / 2, where S = `slopes` is symmetric,
 * d x d, and is overwritten. */
void nv_definite_gradient(int64_t d, const double *root, double *slopes, double *gradient);

#endif
