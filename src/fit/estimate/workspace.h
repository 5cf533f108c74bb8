/* What an iteration works in. None of it outlives the iteration, except each slot's record.
 *
 * The names in a union share storage, to spare a large fit's memory. Each is valid from when it is
 * written until the next is. */
#ifndef NATVI_FIT_ESTIMATE_WORKSPACE_H
#define NATVI_FIT_ESTIMATE_WORKSPACE_H

#include "family/density.h"

enum {
    NV_PROJECTION = 128
};

/* How one kind of step has fared. */
typedef struct {
    double gain;  /* the step size to try next, at most 1 */
    double slope; /* projection . (projection of its gradient); 0 if noise dominated */
    double projection[NV_PROJECTION]; /* a random projection of the last direction */
} nv_step_size;

/* What the fit keeps of a component, after its parameters. Checkpoints hold it as it is. With
 * minibatches it is followed by the anchor: a point, the full gradient there, and the full loss. */
typedef struct {
    nv_step_size mean, factor;
    double radius;   /* the trust region: the most KL that the mean may move */
    double born;     /* the iteration at which it was placed on a mode of its own */
    double anchored; /* 1 once the anchor is set */
} nv_memory;

/* One iteration's statistics for a component. All ranks learn all of them. */
typedef struct {
    double kept;           /* the share of the draws that was usable */
    double loss, log_q;    /* means of l / gamma and of log q */
    double responsibility; /* its own mean share of q, over its draws */
    double spread;         /* the variance of b */
    double signal, noise;  /* the KL of a full step: its true part, and its Monte Carlo part */
    double worst;          /* the largest true part of one whitened coordinate's gradient */
    double step;           /* the factor's step size */
    double scale_gain;     /* what the search on the overall scale won */
    double promise;        /* the fall in l / gamma that the mean's step forecasts */
    double barrier;        /* the penalty on its rejected draws */
    double age;            /* iterations since it was born */
} nv_report;

/* A line search in progress. */
typedef struct {
    int move, tries;
    bool regresses;                /* see fit/step/regression.h */
    double size, accepted;         /* of the move: on trial, and the best so far */
    double factor_kl, mean_kl;     /* of steps of size 1 */
    double joint_kl, joint_step;   /* for a move of all parameters at once */
    double mean_slope;             /* the objective's, along the mean's direction */
    double chance_slope;           /* the part of its slope along X that is known to be chance */
    double factor_step, mean_step; /* the sizes to begin with */
    double *objective, *trial;     /* one term for each draw: at the accepted point, and on trial */
} nv_search;

/* One of this group's components. Arrays over draws hold this rank's part of both halves. */
typedef struct {
    int64_t index;
    double *component;
    nv_memory *memory;
    double *anchor; /* 2 p + 1, with minibatches */
    nv_report *report;

    /* draws x p each */
    union {
        double *z;
        double *notes; /* a general family's, in its place */
    };
    union {
        double *points;
        double *shifted;  /* Newton's, over the first half, once the slot is estimated */
        double *folded_z; /* a search's, until it places its first trial */
    };
    union {
        double *scores;    /* grad log q, until the model has been called */
        double *residuals; /* B^-1 grad b, which accumulate() weights */
        double *slopes;    /* grad l / gamma, for a general family */
    };
    double *weights;           /* 1, or an importance ratio; 0 for a rejected draw */
    double *loss, *log_own;    /* l / gamma, and log (pi q_own) */
    nv_draw_batch *draw_batch; /* with log q */
    int64_t *rows[NV_HALVES];  /* minibatches */
    double *shifts[NV_HALVES]; /* p + 1: their control variates' gradient and value */

    double *sums; /* all that the group adds up: a move for each half, and the tally */
    union {
        double *gradient_sums[NV_HALVES]; /* the start of each move */
        struct {                          /* once the slot is estimated */
            union {
                double *gradient;       /* g, which X follows */
                double *joint_gradient; /* a move; see fit/step/joint.h */
            };
            union {
                double *noise;     /* a move; see nv_separate_noise() */
                double *direction; /* the rule's: of the mean, or a whole move */
            };
        };
    };
    union {
        double *tangent_sums[NV_HALVES];
        struct {               /* likewise */
            double *curvature; /* X */
            union {            /* unless `direction` is a whole move */
                double *scratch_tangent;
                double *regression; /* the factor's direction, if its search `regresses` */
            };
        };
    };
    double *shape_sums[NV_HALVES];
    double *tally;
    double mean_signal, mean_noise, factor_signal, factor_noise;
    double lost;        /* the share of its draws that the barrier acts on */
    double scale_slope; /* dE[b] / d log scale where a search on it should pay, else 0 */

    bool stale;        /* its Hessian of log q still has draws that were then rejected */
    double *candidate; /* a record */
    nv_search search;
} nv_slot;

/* Sums over a component's draws, weighted except for the counts. */
enum {
    NV_TALLY_KEPT,                  /* one for each half */
    NV_TALLY_DOF_SCORE = NV_HALVES, /* likewise */
    NV_TALLY_WEIGHT = 2 * NV_HALVES,
    NV_TALLY_LOSS,
    NV_TALLY_LOG_Q,
    NV_TALLY_RESPONSIBILITY,
    NV_TALLY_SQUARES, /* of b less the reference */
    NV_TALLY_RADIAL,  /* z . B^-1 grad (b - log q_own) */
    NV_TALLY_RADIAL_SQUARES,
    NV_TALLY_RADIUS, /* |z|^2 */
    NV_TALLY_RADIUS_SQUARES,
    NV_TALLY_RADIAL_BY_RADIUS,
    NV_TALLY_STALE,
    NV_TALLY_SIZE
};

enum {
    NV_TRIAL_SUMS = 4
};

typedef struct {
    int64_t samples;            /* S; 0 while there is no workspace */
    int64_t draws;              /* this rank's share of them */
    nv_range halves[NV_HALVES]; /* where each half lies in this rank's arrays */
    int64_t firsts[NV_HALVES];  /* and the index among all S of its first draw */
    int64_t sums_size;
    bool keeps_gradients; /* for the next slot, or for Newton's differences */

    nv_slot *slots;
    nv_draw_batch *draw_batches; /* one a slot */
    nv_report *reports;          /* K */
    nv_density_work density;
    double *trial_sums; /* NV_TRIAL_SUMS a slot */
    double *rule;       /* the rule's own */

    /* For one slot's draws at a time. */
    double *advantages, *hessian_weights;
    union {
        double *values;  /* the model's */
        double *log_new; /* a search's, under the candidate */
    };
    union {
        double *gradients; /* the model's */
        double *placed_z;  /* B z, for a geometry, once there are residuals */
        double *whitened;  /* a search's trial points, under the component */
    };

    double *scratch;    /* p, which no function keeps across a call that has the workspace */
    double *newton;     /* 3 p + 2 */
    union {             /* p */
        double *slope;  /* B g, until the mean has its direction */
        double *escape; /* the way out of a saddle */
        double *axis;   /* of a split or a slant, after the step */
    };
} nv_workspace;

typedef struct {
    int64_t samples, batch;
    int64_t rule_size; /* doubles in `rule` */
    int order;         /* the estimator's */
    bool automatic, shared_draws;
} nv_workspace_spec;

/* Doubles in the anchor, which only an automatic step has. */
static inline int64_t nv_anchor_size(const nv_family *family, int64_t batch, bool automatic)
{
    return batch > 0 && automatic ? 2 * family->dimension + 1 : 0;
}

static inline nv_memory *nv_record_memory(const nv_family *family, double *record)
{
    return (nv_memory *)(record + family->size);
}

/* The caller checks the arena, which may be a counting one. */
nv_workspace nv_workspace_allocate(nv_arena *arena, const nv_mixture *mixture,
                                   const nv_workspace_spec *spec);

#endif
