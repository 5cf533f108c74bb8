/* Targets. A model is the loss l(w): minus the log joint density on the unconstrained scale, with
 * the Jacobian and every normalising constant. It is called on a batch of points at once, and
 * allocates only in create() and reserve(). It communicates only if a sub-communicator shares out
 * its rows: then its functions are collective, and give every rank the whole sum. */
#ifndef NATVI_MODEL_MODEL_H
#define NATVI_MODEL_MODEL_H

#include "base/linear.h"
#include "base/log.h"
#include "io/config/config.h"
#include "io/table/table.h"
#include "model/layout.h"
#include "structure/sparse/matrix.h"

#include <math.h>

/* Examples that a model is not fitted to, and can predict. A prediction is the log density of the
 * response, and then each class's probability; or for a regression these two. */
enum {
    NV_PREDICTED_MEAN = 1,
    NV_PREDICTED_VARIANCE
};

typedef struct {
    int64_t count;
    const int64_t *rows;             /* count: where each is in its file, from 0 */
    const double *responses;         /* by that row: a number, or a class's index; or NULL */
    int64_t classes;                 /* 0 for a regression */
    const char *const *class_labels; /* classes */
    void *context;
    /* Writes a prediction for each example in the range, under the parameters `point`. */
    void (*predict)(void *context, const double *point, nv_range range, double *predictions);
} nv_held_out;

static inline int64_t nv_prediction_size(const nv_held_out *held_out)
{
    return 1 + (held_out->classes > 0 ? held_out->classes : 2);
}

typedef struct nv_model nv_model;

typedef struct {
    int64_t count;        /* any number, including 0 */
    const double *points; /* count x p */
    double *values;       /* out, count. One that is not finite rejects its point. */
    double *gradients;    /* out, count x p; or NULL */
    /* count, or NULL; needs `gradients`. Makes the model's `hessian` the sum of these weights times
     * the Hessians at the points, until the next batch that has them. A point of weight 0 adds
     * nothing, even where the model is not finite. The caller keeps `points`, the weights and
     * `rows` unchanged while it uses the operator. */
    const double *hessian_weights;
    /* A minibatch, or NULL for all the data: the likelihood is that of these rows, which may
     * repeat, times model.rows / row_count. row_count is at most model.rows. */
    const int64_t *rows;
    int64_t row_count;
} nv_batch;

/* The points of `batch` from `first` on, but at most `most` of them. */
static inline nv_batch nv_batch_part(const nv_batch *batch, int64_t p, int64_t first, int64_t most)
{
    nv_batch part = *batch;
    part.count = nv_min(most, batch->count - first);
    part.points += first * p;
    part.values += first;
    if (part.gradients)
        part.gradients += first * p;
    if (part.hessian_weights)
        part.hessian_weights += first;
    return part;
}

typedef struct {
    int64_t rows;
    double row_bytes; /* of memory, for each */
} nv_data_size;

typedef struct {
    const char *name; /* model.kind */
    bool users_own;   /* so that advice may be to change the model itself */
    /* Fills in `model`, which is zeros but for its `portion`, from the input's `model` mapping. */
    natvi_status (*create)(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error);
    /* Fails only when the run cannot go on. */
    natvi_status (*evaluate)(nv_model *model, const nv_batch *batch, natvi_error *error);
    /* Optional. Makes room for batches of `count` points with hessian_weights. */
    natvi_status (*reserve)(nv_model *model, int64_t count, natvi_error *error);
    /* Only for a kind that can keep a portion of its rows: the size of its data, or zeros if that
     * cannot be told without reading them. */
    nv_data_size (*measure)(const nv_config *config);
    /* Optional, for the kind of a `marginal`. `points` is count x p of the full model. Each row
     * holds the first coordinates and then standard normal numbers, which become a draw of the
     * remaining coordinates given the first; zeros become their mean. It never communicates. */
    void (*complete)(nv_model *marginal, int64_t count, double *points);
    /* Optional. Adds the places off the diagonal where the Hessian may not be 0, and returns true;
     * or false, if this model does not know them. A failure marks the arena. */
    bool (*couplings)(const nv_model *model, nv_arena *arena, nv_pairs *pairs);
} nv_model_kind;

struct nv_model {
    const nv_model_kind *kind;
    void *state; /* the kind's own */
    nv_layout layout;
    bool has_gradient;
    nv_operator hessian; /* see nv_batch; `apply` is NULL for a model without second derivatives */
    bool slow_hessian;   /* its diagonal costs so many products that gradients alone do better */
    bool rough_hessian;  /* it may be finite differences itself, so it is not checked */
    bool stiff_hessian;  /* rounding its entries would lose it, so only products are accurate */
    int64_t rows;        /* of data that a minibatch can choose from; 0 if it cannot */
    double cost;         /* rough floating-point operations for one value */
    bool proper;         /* known to have a finite integral */
    bool unimodal;       /* known to have one mode */
    double weight_decay; /* the precision of a normal prior that all weights share; or 0 */
    const nv_held_out *held_out; /* or NULL */
    /* p each, or NULL for 0 and 1: a rough centre, and scales that err on the small side */
    const double *start_mean, *start_scale;
    /* p each, or NULL: roughly where the prior puts each coordinate, and how widely */
    const double *prior_mean, *prior_scale;
    /* Or NULL. The Hessian is the circulant matrix of this spectrum, on `hessian.grid`, plus a
     * diagonal one that is not negative; and its diagonal at the start is 1 / start_scale^2. */
    const double *prior_spectrum;
    /* Or NULL: the model of the first coordinates alone, with the others integrated out exactly, so
     * that both have one evidence. It has a gradient, but no Hessian and no minibatches, and it
     * never communicates. */
    nv_model *marginal;
    /* p, or NULL: each coordinate's block, from 1, or 0 for none. Given all other coordinates, a
     * block's are independent normals of variance 1. */
    const int32_t *blocks;
    int32_t block_count;
    /* Hashes of what was read from files or generated, and of the settings that shape the density.
     * Neither depends on where a file lies or on how it was saved. */
    uint64_t data_hash, settings_hash;
    nv_portion portion;
    double bytes, row_bytes; /* that it holds on this rank: in all, and for each of `held_rows` */
    int64_t held_rows;
    const char *rejection; /* the latest reason that it gave for rejecting a point, or NULL */
    nv_model *inner;       /* of a view (see model/views.h), or NULL */
    int64_t own_gradients; /* taken for its Hessian, since the fit last counted them */
};

/* The registered kinds, NULL-ended. */
extern const nv_model_kind *const nv_model_kinds[];

/* Builds the model that the input's `model` mapping describes, in `arena`. `log` may be NULL. */
natvi_status nv_model_create(nv_arena *arena, const nv_config *config, nv_log *log,
                             nv_model **model, natvi_error *error);

/* Likewise, with a portion of the rows, for a kind that has measure(). With a sub-communicator it
 * is collective, in the way of nv_subcomm_agree(). */
natvi_status nv_model_create_portion(nv_arena *arena, const nv_config *config, nv_portion portion,
                                     nv_log *log, nv_model **model, natvi_error *error);

natvi_status nv_model_read_kind(const nv_config *config, const nv_model_kind **kind,
                                natvi_error *error);

static inline natvi_status nv_model_evaluate(nv_model *model, const nv_batch *batch,
                                             natvi_error *error)
{
    return model->kind->evaluate(model, batch, error);
}

/* Whether a value of l is a fault of the model's, and not a boundary that it has stated. */
static inline bool nv_is_undefined(double value)
{
    return !(value > -INFINITY);
}

static inline natvi_status nv_model_reserve(nv_model *model, int64_t count, natvi_error *error)
{
    while (model->inner)
        model = model->inner;
    return model->kind->reserve ? model->kind->reserve(model, count, error) : NATVI_OK;
}

/* The built-in models, for the registry. */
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

/* The largest relative errors found; NaN for a derivative that the model does not have. */
typedef struct {
    double gradient, hessian_product, hessian_diagonal;
    int64_t coordinates; /* how many were tried: all, or an even spread where that is too slow */
} nv_derivative_errors;

/* Checks the derivatives against finite differences, near the start. A wrong one is
 * NATVI_NUMERICAL_FAILURE, and the message names the parameter. */
natvi_status nv_model_check_derivatives(nv_model *model, uint64_t seed,
                                        nv_derivative_errors *errors, natvi_error *error);

#endif
