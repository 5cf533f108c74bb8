/* Views: models that call another, their `inner`, and keep its name, parameters and hints. Each
 * function replaces *model by a view of it, unless the view would change nothing. */
#ifndef NATVI_MODEL_VIEWS_H
#define NATVI_MODEL_VIEWS_H

#include "model/model.h"

/* Minus the log density of the parameters on their natural scale, still as a function of w: the
 * loss without the Jacobian of the layout's map. An external map is just told to leave it out. */
natvi_status nv_view_natural(nv_arena *arena, nv_model **model, natvi_error *error);

/* Completes the Hessian of a model that has a gradient, at one point of a batch: its last of a
 * weight other than 0. Missing products are forward differences of the gradient. A missing diagonal
 * comes from `probes` products, and is exact if they are at least p or exceed the bandwidth. */
natvi_status nv_view_curved(nv_arena *arena, int64_t probes, nv_model **model, natvi_error *error);

/* For those two: `view` starts as a copy of `inner`, and `kind` lives as long as it does. */
static inline void nv_view_begin(nv_model *view, nv_model_kind *kind, void *state, nv_model *inner)
{
    *view = *inner;
    *kind = (nv_model_kind){.name = inner->kind->name, .measure = inner->kind->measure};
    view->kind = kind;
    view->state = state;
    view->inner = inner;
}

static inline natvi_status nv_view_evaluate(nv_model *view, const nv_batch *batch,
                                            natvi_error *error)
{
    const natvi_status status = nv_model_evaluate(view->inner, batch, error);
    view->rejection = view->inner->rejection;
    return status;
}

#endif
