/* A model that a user wrote against natvi/model.h, in a plugin or in a host program. */
#ifndef NATVI_MODEL_CALLBACKS_H
#define NATVI_MODEL_CALLBACKS_H

#include "model/model.h"

#include <natvi/model.h>

/* Runs the user's `create` with the options in the input's `model` mapping, and fills in `model`.
 * Messages about the user's declarations point at `key` of that mapping. */
natvi_status nv_callbacks_create(nv_arena *arena, const natvi_model *given, const nv_config *config,
                                 const char *key, nv_model *model, natvi_error *error);

/* Its parts. */

/* Calls user->create, and mixes the options that it read into the model's hashes. */
natvi_status nv_callbacks_configure(nv_arena *arena, natvi_model *user, const nv_config *config,
                                    nv_model *model, natvi_error *error);

/* Checks the declarations, and fills in the model's layout and start. */
natvi_status nv_callbacks_declare(nv_arena *arena, const natvi_model *user, nv_model *model,
                                  natvi_error *error);

/* For an nv_model_kind. */
natvi_status nv_callbacks_evaluate(nv_model *model, const nv_batch *batch, natvi_error *error);
natvi_status nv_callbacks_reserve(nv_model *model, int64_t count, natvi_error *error);

/* Makes the model call `user`, whose declarations have been checked. `user` is copied. */
natvi_status nv_callbacks_attach(nv_arena *arena, const natvi_model *user, nv_model *model,
                                 natvi_error *error);

#endif
