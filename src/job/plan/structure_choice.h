/* Choosing a structure, and the coordinates of its dense block, from the model. */
#ifndef NATVI_JOB_PLAN_STRUCTURE_CHOICE_H
#define NATVI_JOB_PLAN_STRUCTURE_CHOICE_H

#include "fit/options.h"
#include "model/model.h"
#include "structure/structure.h"

/* The coordinates of a model with local parameters that are not local, if they are few enough for
 * a dense block; otherwise *count is 0. */
const int64_t *nv_global_coordinates(nv_arena *arena, const nv_model *model, int64_t *count);

/* `full` where it is affordable, otherwise `upper`. A note says what was chosen, and why. */
natvi_status nv_choose_structure(nv_arena *arena, nv_model *model, const nv_fit_options *options,
                                 nv_log *log, nv_structure_spec *spec, natvi_error *error);

/* Given the structure's name, or NULL for auto. */
bool nv_may_take_stencil(const nv_model *model, const char *name);

/* Whether the fit should choose, by measuring the model where the posterior is. */
bool nv_is_worth_measuring(const nv_model *model, const nv_fit_options *options);

#endif
