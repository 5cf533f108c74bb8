/* The built-in models, for the registry. */
#ifndef NATVI_MODEL_KINDS_H
#define NATVI_MODEL_KINDS_H

#include "model/model.h"

extern const nv_model_kind nv_glm_model;
extern const nv_model_kind nv_garch_model;
extern const nv_model_kind nv_field_model;
extern const nv_model_kind nv_t_mixture_model;
extern const nv_model_kind nv_gaussian_model;
extern const nv_model_kind nv_skew_normal_model;
extern const nv_model_kind nv_network_model;
extern const nv_model_kind nv_rosenbrock_model;
extern const nv_model_kind nv_dixon_price_model;
extern const nv_model_kind nv_precision_model;
extern const nv_model_kind nv_metric_nearness_model;
extern const nv_model_kind nv_plugin_model;
extern const nv_model_kind nv_stan_model;

/* Not in the registry: the natvi_model that is attached to the input, by natvi_job_use_model(). */
extern const nv_model_kind nv_host_model;

#endif
