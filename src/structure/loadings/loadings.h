/* What the files of the structure `factor` share: a covariance F F^T + D^2, with k columns of
 * loadings F. A factor is diag D and then F^T. With G = D^-1 F and L L^T = I + G^T G,
 *     B^-T = D S,   S = I + G (I + L)^-1 G^T,   S^-1 = I - G (I + L)^-T L^-1 G^T,   det S = det L.
 */
#ifndef NATVI_STRUCTURE_LOADINGS_LOADINGS_H
#define NATVI_STRUCTURE_LOADINGS_LOADINGS_H

#include "structure/groups.h"
#include "structure/triangle.h"

/* The doubles that tangents and steps need, beyond those for reading. */
int64_t nv_loadings_tangent_work(int64_t p, int64_t k);

/* Fills in its entries of the table. */
void nv_loadings_tangent_ops(nv_structure_ops *ops);

#endif
