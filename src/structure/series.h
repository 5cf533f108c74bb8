/* Power series in x, cut off after n terms. They multiply as triangular Toeplitz matrices do. Each
 * function takes O(n log n). */
#ifndef NATVI_STRUCTURE_SERIES_H
#define NATVI_STRUCTURE_SERIES_H

#include "base/fourier.h"

typedef struct nv_series {
    int64_t length;                  /* n */
    nv_fourier fourier;              /* of at least 2 n points, so that no product wraps round */
    double *waves;                   /* room for one transform, which any function may use */
    const struct nv_series *shorter; /* of half the length, for inverses; NULL for a short series */
} nv_series;

/* The caller checks the arena. */
const nv_series *nv_series_create(nv_arena *arena, int64_t length);

/* v_i <- sum_j a_j v_(i - j) for each of `count` vectors, or if `transposed` sum_j a_j v_(i + j).
 */
void nv_series_multiply(const nv_series *self, const double *a, bool transposed, int64_t count,
                        double *vectors);

/* inverse = 1 / a. `work` is n. */
void nv_series_invert(const nv_series *self, const double *a, double *inverse, double *work);

/* a <- exp(a). `work` is n. */
void nv_series_exponentiate(const nv_series *self, double *a, double *work);

#endif
