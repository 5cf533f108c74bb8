/* Plain p x p algebra for the references. Each result is a new matrix in test_arena. */
#ifndef NATVI_TESTS_STRUCTURE_MATRIX_H
#define NATVI_TESTS_STRUCTURE_MATRIX_H

#include "harness.h"

double *new_array(int64_t count);
double *copy_of(int64_t count, const double *x);
double *identity(int64_t p);
double *transposed(int64_t p, const double *a);
/* alpha a + beta b */
double *combined(int64_t p, double alpha, const double *a, double beta, const double *b);
/* a b, where a is rows x p */
double *times(int64_t rows, int64_t p, const double *a, const double *b);
/* a a^T */
double *squared(int64_t p, const double *a);
/* a h a^T */
double *sandwich(int64_t p, const double *a, const double *h);
double *inverse(int64_t p, const double *a);
double log_abs_determinant(int64_t p, const double *a);
/* In ascending order. */
double *eigenvalues(int64_t p, const double *symmetric);
/* The symmetric matrix with its eigenvalues raised to at least `floor`. */
double *floored(int64_t p, const double *symmetric, double floor);
double *random_symmetric(int64_t p, uint32_t seed);

/* The largest |actual - expected|, over the largest |expected| if that is above 1. */
double difference(int64_t count, const double *actual, const double *expected);

#endif
