/* A fit as a preconditioner: the Gaussian parts of all its components, on every rank. For a model
 * with a marginal, they are the components' marginals, and points have only its coordinates. */
#ifndef NATVI_SAMPLE_METRIC_H
#define NATVI_SAMPLE_METRIC_H

#include "family/mixture.h"
#include "model/target.h"
#include "sample/warp.h"

typedef struct {
    nv_target *target;
    nv_model *model;   /* the target's, or its marginal */
    int64_t dimension; /* that model's */
    bool smooth;       /* its gradient may be used */
    nv_family family;
    int64_t count, stride;
    const double *components; /* count x stride */
    double *log_weights, *log_determinants;
    /* Components that overlap are one mode, which is whitened by the heaviest of them. */
    int64_t modes;
    int64_t *leaders; /* count */
    int64_t heaviest;
    /* With layers, points are the warp's u, and l is their density's. */
    nv_warp warp;
    double *warped; /* room for a batch of w, and a number for each */
} nv_metric;

/* The model that a metric of this one is for. */
static inline nv_model *nv_metric_model(nv_model *model)
{
    return model->marginal ? model->marginal : model;
}

/* Collective. It may point into the mixture, which must not change. Not for a general family. */
natvi_status nv_metric_create(nv_arena *arena, const nv_mixture *mixture, nv_target *target,
                              nv_metric *metric, natvi_error *error);

static inline const double *nv_metric_component(const nv_metric *self, int64_t k)
{
    return self->components + k * self->stride;
}

/* Applies the factor of component which[s] to each vector s. */
void nv_metric_act(const nv_metric *self, nv_action action, int64_t count, const int64_t *which,
                   double *vectors);

/* Sets `parts`, count x (K + 1), to each log (pi_k q_k) and then log q, but for a constant. `work`
 * is count x (dimension + 1). */
void nv_metric_log_parts(const nv_metric *self, int64_t count, const double *points, double *parts,
                         double *work);

/* l at the points. `gradients` may be NULL. One that is not finite is replaced by the heaviest
 * component's: a trajectory keeps the target under any force that depends only on the place. */
void nv_metric_evaluate(const nv_metric *self, int64_t count, const double *points, double *values,
                        double *gradients);

/* From the metric's points to the target's, with this stream's draws `first` onwards for the
 * coordinates that were integrated out, or with their means if it is NULL. `stride` is that of
 * `points`. */
void nv_metric_complete(const nv_metric *self, const nv_stream *stream, int64_t first,
                        int64_t count, const double *points, int64_t stride, double *whole);

#endif
