/* What the normal and the copula surrogates share: a scale matrix Omega = (B B^T)^-1, and degrees
 * of freedom. A packed matrix is its lower triangle by rows, with or without the diagonal. */
#ifndef NATVI_MLE_ELLIPTICAL_H
#define NATVI_MLE_ELLIPTICAL_H

#include "mle/distribution.h"

#define NV_FIRST_DOF 10

static inline int64_t nv_packed_size(int64_t d, bool diagonal)
{
    return d * (diagonal ? d + 1 : d - 1) / 2;
}

/* Entries off the diagonal are multiplied by `off`. Without `diagonal`, that is left alone. */
void nv_pack(int64_t d, bool diagonal, double off, const double *matrix, double *packed);
void nv_unpack(int64_t d, bool diagonal, double off, const double *packed, double *matrix);

/* Gives the record the factor B of `scale`. False if that is not positive definite. It uses the
 * part's last matrix. */
bool nv_place_scale(const nv_part *part, const double *scale);

/* Turns the lower triangle of Z = sum r w z z^T, where w = -2 d log f / dQ, into the whole of the
 * gradient in Omega, B (Z - N I) B^T / 2. */
void nv_scale_gradient(const nv_part *part, double *scatter);

/* G <- 2 Omega G Omega / N, the normal's natural gradient; unless `plain`, the t's if the family is
 * heavy. It uses the part's last matrix. */
void nv_scale_direction(const nv_part *part, bool plain, const double *scale, double *gradient);

/* The sums for log nu: its score, and the curvature that its step uses. */
enum {
    NV_DOF_SCORE,
    NV_DOF_CURVATURE,
    NV_DOF_SUMS
};

void nv_dof_accumulate(int64_t count, const double *responsibilities, const double *scores,
                       double *sums);

/* Completes the two sums, and returns the penalty that keeps nu within its range. */
double nv_dof_finish(const nv_part *part, double *sums);

/* The message for an estimate at an end of that range, or NULL. */
const char *nv_dof_edge(const nv_part *part, const double *sums);

#endif
