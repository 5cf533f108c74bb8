/* The search for modes, by descent from dispersed starts. */
#ifndef NATVI_FIT_PHASES_MODES_H
#define NATVI_FIT_PHASES_MODES_H

#include "fit/loop/fit.h"

/* The same on every rank. */
typedef struct {
    int64_t count;
    double *points; /* count x p; the first is where the centre descends to */
    double *values; /* count: l / gamma */
    int64_t starts; /* how many were tried */
} nv_modes;

/* Not collective. Whether the model may have other modes, has a gradient, and is cheap enough. */
bool nv_modes_searchable(const nv_fit *fit);

/* Collective. Makes room in the fit for the modes of a search, unless there is some. */
natvi_status nv_modes_reserve(nv_fit *fit, natvi_error *error);

/* Collective. Starts lie around `centre`, at 3 to 3,000 times `scales`. `modes` lives in the fit.
 * A search that was interrupted goes on from its last whole wave. */
natvi_status nv_find_modes(nv_fit *fit, nv_arena *arena, const double *centre, const double *scales,
                           nv_modes *modes, natvi_error *error);

/* Not collective. For a fit with fewer components than the modes that it found. */
void nv_warn_of_lost_modes(const nv_fit *fit);

/* Not collective. Puts the highest mode first. */
void nv_sort_modes(nv_modes *modes, int64_t dimension, double *work);

#endif
