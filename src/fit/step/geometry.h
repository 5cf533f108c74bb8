/* `method: manifold` (Tran, Nguyen and Nguyen 2021). A geometry shows a Gaussian component as a
 * point of a product of manifolds, whose first part is the location. The rule needs no more. */
#ifndef NATVI_FIT_STEP_GEOMETRY_H
#define NATVI_FIT_STEP_GEOMETRY_H

#include "fit/estimate/estimator.h"
#include "manifold/momentum.h"

/* How one part's automatic step has fared. */
typedef struct {
    double gain;   /* on the step, at most 1 */
    double radius; /* the trust region: the most KL that a step may cover */
} nv_trust_region;

/* What follows a component's nv_memory and anchor. Checkpoints hold it as it is. After it come the
 * point, the momentum, and for a geometry with scores the two sums of each control variate. */
typedef struct {
    double lifted; /* 1 once the point is set */
    double spread; /* the last iteration's standard deviation of b over pairs of draws */
    nv_trust_region regions[NV_MOST_MANIFOLDS];
} nv_manifold_state;

_Static_assert(sizeof(nv_manifold_state) == 10 * sizeof(double), "checkpoints hold this as it is");

enum {
    NV_GEOMETRY_VECTORS = 4
};

/* A slot, as a geometry sees it. */
typedef struct {
    nv_iteration *it;
    nv_slot *slot;
    const nv_family *family;
    nv_product space;
    nv_manifold_state *state;
    double *point, *momentum;
    double *controls; /* 2 x tangent_size */
    union {           /* space.size each */
        double *vectors[NV_GEOMETRY_VECTORS];
        struct { /* the estimator's; the first takes up two */
            double *control_sums, *control_sums_rest, *offsets, *score;
        };
        struct { /* and then the rule's */
            double *gradient, *direction, *next;
        };
    };
    double *kept; /* the geometry's own, from its prepare() to the step */
    double *work; /* space.work_size, and at least 2 space.size */
} nv_view;

struct nv_geometry {
    const nv_estimator *estimators[3]; /* by order; NULL where there is none */
    double plain_share;                /* of the second part's natural gradient, in a fixed step */

    nv_product (*space)(const nv_family *family);
    int64_t (*kept_size)(const nv_family *family); /* optional */
    /* From the slot's component to the view's point, and from a point to a component. */
    void (*lift)(const nv_view *view);
    void (*settle)(const nv_view *view, const double *point, double *component);

    /* Optional. Its own estimators call it before anything below. */
    void (*prepare)(const nv_view *view);
    /* For an estimator from values: the part of draw s's score that goes to the slot's tangents,
     * which an antithetic pair shares. */
    void (*score)(const nv_view *view, int64_t s, double *score);
    /* From whitened estimates, laid out as a slot's, to the gradient of E[b] in the ambient space
     * and to the natural gradient. */
    void (*differentiate)(const nv_view *view, const double *estimates, double *gradient,
                          double *natural);
    /* The KL that each part of a tangent covers, to second order, in that gradient's metric. */
    void (*measure)(const nv_view *view, const double *tangent, double *kl);
};

/* A Gaussian with a full covariance, and with a factor covariance. */
extern const nv_geometry nv_full_geometry, nv_factor_geometry;

/* `reinforce`, with a control variate for each coordinate of the score. */
extern const nv_estimator nv_controlled_estimator;

/* The doubles that options->geometry adds to a record and to the workspace. */
int64_t nv_geometry_record_size(const nv_family *family, const nv_fit_options *options);
int64_t nv_geometry_work_size(const nv_family *family, const nv_fit_options *options);

nv_view nv_view_of(nv_iteration *it, nv_slot *slot);

/* For the geometries' own estimators: momentum averages over iterations, so few draws will do. */
int64_t nv_geometry_first_samples(const nv_structure *structure);

/* differentiate() and measure() for the location of a Gaussian. */
void nv_location_gradients(const nv_view *view, const double *g, double *gradient, double *natural);
double nv_location_kl(const nv_view *view, const double *tangent);

#endif
