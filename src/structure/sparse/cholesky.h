/* Sparse Cholesky factors, by CHOLMOD (Chen, Davis, Hager and Rajamanickam 2008). */
#ifndef NATVI_STRUCTURE_SPARSE_CHOLESKY_H
#define NATVI_STRUCTURE_SPARSE_CHOLESKY_H

#include "structure/sparse/matrix.h"
#include "structure/structure.h"

/* Finds an order that keeps the factor of such a matrix sparse, and the factor's pattern. If that
 * has over `most` entries, the elimination is left zeroed. */
natvi_status nv_eliminate(nv_arena *arena, const nv_sparse_matrix *pattern, double most,
                          nv_elimination *elimination, natvi_error *error);

/* Likewise, but in the order that the rows have. */
natvi_status nv_eliminate_in_order(nv_arena *arena, const nv_sparse_matrix *pattern, double most,
                                   nv_elimination *elimination, natvi_error *error);

/* Sets the factor of a `sparse` structure whose pattern holds that of `precision`. If the matrix is
 * not positive definite, the factor is not finite. */
natvi_status nv_sparse_factorise(const nv_structure *self, const nv_sparse_matrix *precision,
                                 double *factor, natvi_error *error);

#endif
