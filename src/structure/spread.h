/* The full structure, spread over a sub-communicator. Factors and tangents are each rank's blocks;
 * vectors stay whole, and the same on every rank. Whatever reads a factor is collective. */
#ifndef NATVI_STRUCTURE_SPREAD_H
#define NATVI_STRUCTURE_SPREAD_H

#include "structure/cyclic.h"
#include "structure/structure.h"

bool nv_structure_can_spread(const nv_structure *self);

/* A structure with only the sizes that `self` would have on `ranks` ranks. */
nv_structure nv_structure_spread_sizes(const nv_structure *self, int ranks);

/* Collective. Spreads a structure that has no scratch yet. */
natvi_status nv_structure_spread(nv_arena *arena, nv_structure *self, nv_subcomm *subcomm,
                                 natvi_error *error);

/* For any structure: the stretch of a tangent that starts at or after `local`, with its place in
 * the whole tangent. Its count is 0 past the last. */
nv_run nv_tangent_run(const nv_structure *self, int64_t local);

/* Writes or reads some rows of a whole factor, p numbers each, and returns whether it could. */
typedef bool (*nv_panel_io)(void *context, nv_range rows, double *panel);

/* Collective. A spread factor passes through the sub-communicator's leader a panel at a time, and
 * only there is `io` called. Every rank learns whether it failed. */
bool nv_factor_export(const nv_structure *self, const double *factor, nv_panel_io io,
                      void *context);
bool nv_factor_import(const nv_structure *self, double *factor, nv_panel_io io, void *context);

#endif
