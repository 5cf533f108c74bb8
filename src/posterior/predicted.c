#include "posterior/predicted.h"

#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>

enum {
    MOST_DRAWS = 256 /* evenly spaced, since those of a chain lie together */
};

natvi_status nv_predict(nv_arena *arena, const nv_fit *fit, const nv_draws *draws,
                        nv_predictions **predictions, natvi_error *error)
{
    const nv_held_out *held_out = fit->model->held_out;
    const int64_t p = fit->family.dimension;
    *predictions = NULL;
    if (!held_out || !draws)
        return NATVI_OK;
    nv_predictions *self = NV_NEW(arena, nv_predictions, 1);
    double *point = NV_NEW(arena, double, p);
    const nv_predictions made = nv_predictions_make(arena, held_out, fit->everyone);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    *self = made;
    int64_t count = nv_min(draws->count, MOST_DRAWS);
    MPI_Bcast(&count, 1, MPI_INT64_T, 0, fit->everyone);
    if (count == 0)
        nv_predictions_add(self, nv_mixture_broadcast(&fit->mixture, 0));
    for (int64_t s = 0; s < count; s++) {
        if (nv_fit_leads(fit))
            nv_copy(p, draws->points + s * draws->count / count * p, point);
        nv_broadcast(fit->everyone, 0, p, point);
        nv_predictions_add(self, point);
    }
    nv_predictions_finish(self);
    if (held_out->responses)
        nv_note(fit->log, "held out, %" PRId64 " rows%s: %s", held_out->count,
                count > 1 ? nv_format(arena, " averaged over %" PRId64 " draws", count) : "",
                nv_scores_show(self->scores).text);
    *predictions = self;
    return NATVI_OK;
}

/* Each example's entries of the predictions, from `column` on. */
static void put(nv_netcdf *file, hid_t variable, const nv_predictions *predictions, int64_t column)
{
    const nv_netcdf_rows rows = {.count = predictions->held_out->count,
                                 .stride = nv_prediction_size(predictions->held_out)};
    nv_netcdf_put(file, variable, rows, H5T_NATIVE_DOUBLE, predictions->values + column);
}

void nv_predictions_write(nv_netcdf *file, const nv_predictions *predictions)
{
    const nv_held_out *held_out = predictions->held_out;
    const hid_t type = H5T_NATIVE_DOUBLE;
    const hid_t group = nv_netcdf_group(file, "held_out");
    hid_t axes[2] = {nv_netcdf_dimension(file, group, "example", held_out->count)};
    nv_netcdf_vector(file, group, "row", H5T_NATIVE_INT64, axes[0], held_out->rows);
    if (held_out->responses)
        put(file, nv_netcdf_variable(file, group, "log_density", type, 1, axes), predictions, 0);
    if (held_out->classes > 0) {
        axes[1] =
            nv_netcdf_labelled(file, group, "class", held_out->classes, held_out->class_labels);
        put(file, nv_netcdf_variable(file, group, "probability", type, 2, axes), predictions, 1);
        return;
    }
    put(file, nv_netcdf_variable(file, group, "mean", type, 1, axes), predictions,
        NV_PREDICTED_MEAN);
    put(file, nv_netcdf_variable(file, group, "variance", type, 1, axes), predictions,
        NV_PREDICTED_VARIANCE);
}
