/* Adapting a step size from one iteration to the next. */
#ifndef NATVI_FIT_STEP_STEP_SIZE_H
#define NATVI_FIT_STEP_STEP_SIZE_H

#include "fit/estimate/workspace.h"

/* A digest is a random projection to NV_DIGEST numbers that keeps dot products, on average. It
 * spares the checkpoint a copy of each direction. */
void nv_digest_vector(int64_t size, const double *vector, double *bins);
void nv_digest_tangent(const nv_structure *structure, const double *tangent, double *bins);
/* Of a move, as in fisher.h. */
void nv_digest_move(const nv_family *family, const double *move, double *bins);

/* Sets the gain from the digest of the new gradient, and keeps that of the new direction. `clear`
 * says that this gradient is mostly signal. */
void nv_pace_adapt(nv_pace *pace, const double *gradient, const double *direction, bool clear);

#endif
