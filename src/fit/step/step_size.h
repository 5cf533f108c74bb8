/* Adapting a step size from one iteration to the next. */
#ifndef NATVI_FIT_STEP_STEP_SIZE_H
#define NATVI_FIT_STEP_STEP_SIZE_H

#include "fit/estimate/workspace.h"

/* A projection is a random projection to NV_PROJECTION numbers that keeps dot products, on average.
 * It spares the checkpoint a copy of each direction. */
void nv_project_vector(int64_t size, const double *vector, double *bins);
void nv_project_tangent(const nv_structure *structure, const double *tangent, double *bins);
/* Of a move, as in nv_family. */
void nv_project_move(const nv_family *family, const double *move, double *bins);

/* Sets the gain from the projection of the new gradient, and keeps that of the new direction.
 * `clear` says that this gradient is mostly signal. */
void nv_step_size_adapt(nv_step_size *step_size, const double *gradient, const double *direction,
                        bool clear);

#endif
