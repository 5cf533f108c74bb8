/* The phases of `task: vi`, in order. job/tasks/vi.c has the list. */
#ifndef NATVI_FIT_PHASES_PHASES_H
#define NATVI_FIT_PHASES_PHASES_H

#include "fit/loop/fit.h"

extern const nv_phase nv_start_phase, nv_measure_phase, nv_converge_phase, nv_rank_phase,
    nv_search_phase, nv_shape_phase, nv_grow_phase, nv_polish_phase, nv_importance_phase,
    nv_test_phase, nv_refine_phase;

#endif
