/* A sparse Hessian, from its products alone. The site must have its pair. */
#ifndef NATVI_FIT_MEASURE_PATTERN_H
#define NATVI_FIT_MEASURE_PATTERN_H

#include "fit/measure/site.h"
#include "structure/sparse/matrix.h"

/* Adds the places where H, in the units of the scales, is above `least`; and a few others by
 * chance. If those are too many, *found is false and the pairs are of no use. */
natvi_status nv_find_pattern(nv_arena *arena, const nv_measuring_site *site, double least,
                             nv_pairs *pairs, bool *found, natvi_error *error);

/* Measures the entries that the matrix has, as if the others were 0. */
natvi_status nv_measure_entries(const nv_measuring_site *site, const nv_sparse_matrix *matrix,
                                natvi_error *error);

/* Takes out the entries that are below `least`, in the units of the scales. */
void nv_prune_entries(const nv_measuring_site *site, double least, const nv_sparse_matrix *matrix);

/* Counts the rows in which its product with a random vector is not that of H. */
natvi_status nv_verify_entries(const nv_measuring_site *site, nv_sparse_matrix *matrix,
                               int64_t *wrong, natvi_error *error);

/* Whether long steps of some coordinates move the gradient in rows that the matrix says they do not
 * touch, as they do where a density has kinks. */
natvi_status nv_find_hidden_couplings(const nv_measuring_site *site, const nv_sparse_matrix *matrix,
                                      bool *hidden, natvi_error *error);

#endif
