/* What the user asked of a fit. A zero means "auto" or "not given". */
#ifndef NATVI_FIT_OPTIONS_H
#define NATVI_FIT_OPTIONS_H

#include "family/family.h"
#include "structure/sparse/stencil.h"

typedef struct nv_geometry nv_geometry;
typedef struct nv_estimator nv_estimator;
struct nv_distribution;

typedef enum {
    NV_REFINE_NEVER,
    NV_REFINE_AUTO,
    NV_REFINE_ALWAYS
} nv_refine;

/* What of its structure the fit finds by measuring the model. */
typedef enum {
    NV_CHOOSE_NOTHING,
    NV_CHOOSE_RANK,    /* of `factor` */
    NV_CHOOSE_PATTERN, /* of `sparse` */
    NV_CHOOSE_ALL
} nv_structure_choice;

/* With fewer parameters, an iteration on a full factor already takes only a few draws. */
#define NV_SMALLEST_MEASURED 16

typedef struct {
    const struct nv_distribution *distribution; /* what `task: mle` fits */
    uint64_t seed;
    int64_t components;
    bool uniform_weights;
    /* Or NULL. The factor follows this stand-in for the Hessian, whatever the objective says. */
    const nv_stencil *stencil;
    nv_structure_choice choice;
    bool any_structure;            /* the input says auto, so a checkpoint's own will do */
    const nv_estimator *estimator; /* always set, except under mle */
    int64_t samples;
    bool shared_draws;       /* one set of draws from q, importance-weighted for each component */
    bool surrogate;          /* fit.method */
    bool minimizes, evolves; /* the task is minimize; and by evolution strategies */
    double target;           /* the objective at which minimize stops, or NaN */
    double tolerance;        /* a fall in the objective that counts as none; always set */
    bool on_manifold, euclidean; /* fit.method is manifold; and fit.natural is false */
    const nv_geometry *geometry; /* read by the manifold rule; or NULL */
    double momentum;             /* omega, on a manifold */
    double step;
    bool decays; /* fit.schedule is cosine */
    int64_t iterations;
    int64_t max_iterations; /* always set */
    int64_t batch;
    double entropy;                         /* gamma; always set */
    const double *start_mean, *start_scale; /* p each; always set */
    int64_t groups;
    nv_subcomm *subcomm; /* that shares the model's rows or the factors; or NULL */
    int64_t draws;       /* how many the output will store; always set, and may be 0 */
    bool resample;
    nv_refine refine;        /* never auto, where that means false */
    int64_t effective;       /* always set */
    int64_t chains;          /* rows of the output; always set */
    int64_t max_evaluations; /* of the search for modes, the test and the chains */
} nv_fit_options;

#endif
