/* What each group gives the registry: a function that completes a structure whose `spec` and
 * `dimension` are set and valid. */
#ifndef NATVI_STRUCTURE_GROUPS_H
#define NATVI_STRUCTURE_GROUPS_H

#include "structure/structure.h"

natvi_status nv_full_create(nv_arena *arena, nv_structure *self, natvi_error *error);

/* The spec's first block is the head, and its second the tail. */
natvi_status nv_upper_blocks_create(nv_arena *arena, nv_structure *self, natvi_error *error);

/* The spec's first block is the tail, and its second the head. */
natvi_status nv_lower_blocks_create(nv_arena *arena, nv_structure *self, natvi_error *error);

/* These two check the spec's grid or bandwidth, and fill in its default. */
natvi_status nv_circulant_create(nv_arena *arena, nv_structure *self, natvi_error *error);
natvi_status nv_toeplitz_create(nv_arena *arena, nv_structure *self, natvi_error *error);

natvi_status nv_kronecker_create(nv_arena *arena, nv_structure *self, natvi_error *error);
const char *nv_kronecker_title(nv_arena *arena, const nv_kronecker_spec *spec);

/* `factor`, whose first rank counts its loadings. It is no group. */
natvi_status nv_loadings_create(nv_arena *arena, nv_structure *self, natvi_error *error);

/* NATVI_BAD_INPUT if a factor of `rows` x p numbers is so large that sizes would overflow. */
natvi_status nv_structure_check_size(const nv_structure *self, int64_t rows, natvi_error *error);

#endif
