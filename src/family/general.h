/* A general family is one that is not a location, a factor and a shape. It runs as one component,
 * and fit/step/rule_general.c gives it the loop's draws, minibatches, step control and stopping
 * rule. To add one, fill in an nv_general_family and list its kind in family.c.
 *
 * Points and log q are in the model's unconstrained coordinates w. A component is a centre (p), a
 * typical point that the family keeps up to date, and then its parameters. Those are stored and
 * read as a factor is: they are the `parts` of an nv_structure without `ops`.
 *
 * It does not communicate, or allocate after create(). Numbers that are not finite must give a
 * result that is not finite. */
#ifndef NATVI_FAMILY_GENERAL_H
#define NATVI_FAMILY_GENERAL_H

#include "family/family.h"
#include "io/config/config.h"
#include "model/layout.h"

/* Draws `first` to `first + count - 1` of a stream. None depends on which others are made. */
typedef struct {
    nv_stream stream;
    int64_t first, count;
    bool paired;    /* draws 2 k and 2 k + 1 may be antithetic */
    double *points; /* count x p */
    double *log_q;  /* count; or NULL if only the points are wanted */
    bool at_mean;   /* for a general family that `searches`: each is the centre */
    double *notes;  /* count x p, for whatever accumulate() will need; NULL if it will not run */
} nv_general_draws;

/* What the model said of some draws. Either the gradients or the advantages are NULL. */
typedef struct {
    const double *weights;   /* count: 1, or 0 for a rejected draw, whose numbers may be anything */
    const double *gradients; /* count x p: of l / gamma, in w */
    const double *advantages; /* count: b less a baseline, for a score gradient */
    bool plain;               /* the step will be the paper's; see nv_general_move */
    bool searching;           /* the objective is E[l] alone, without log q */
} nv_general_losses;

/* A move from a component: -size times the natural gradient `direction`. */
typedef struct {
    const double *direction;
    double size;
    bool plain; /* the paper's update; otherwise any that agrees to first order and is sounder */
    double momentum; /* fit.momentum, for a general family on a manifold */
} nv_general_move;

typedef struct {
    int64_t gradient; /* doubles in a gradient, and in a direction */
    int64_t memory;   /* that follow a component in step(), such as momentum; they start as zeros */
} nv_general_sizes;

struct nv_general_family {
    const char *const *keys; /* its own keys in the input's `family`, NULL-ended; or NULL */
    bool by_path, by_score;  /* whether it can use gradients, and advantages */
    bool searches;           /* it can serve `task: minimize`, and the estimator `mean` */

    /* Reads those keys into spec->settings, which start as zeros, and refuses a model that does not
     * suit the family. */
    natvi_status (*read)(const nv_config *family, const nv_family_kind *kind,
                         const nv_layout *layout, nv_structure_spec *spec, natvi_error *error);
    /* Given the structure's dimension and spec.settings, which may come from a damaged file, sets
     *   spec.name     a few words that tell these settings from any others
     *   factor_size   doubles of parameters; with parts and part_count
     *   tangent_size  doubles in the sums: a gradient, then any statistics that solve() needs
     *   scratch_size, and details if it wants them. */
    natvi_status (*create)(nv_arena *arena, const nv_family_kind *kind, nv_structure *structure,
                           natvi_error *error);
    nv_general_sizes (*sizes)(const nv_family *family);

    /* A component near this mean and these scales of w, p each. */
    void (*start)(const nv_family *family, const double *mean, const double *scale,
                  double *component);
    void (*draw)(const nv_family *family, const double *component, const nv_general_draws *draws);
    /* Adds each draw's term to the sums. Over many draws, their mean must begin with the gradient
     * of E[l / gamma + log q] in the coordinates of a move. */
    void (*accumulate)(const nv_family *family, const double *component,
                       const nv_general_draws *draws, const nv_general_losses *losses,
                       double *sums);
    /* direction = F^-1 gradient, for both halves of the draws and with one Fisher matrix F. Each of
     * `means` is a half's sums over its number of draws. The caller finds the step's signal and
     * noise in KL from the products of gradients and directions. */
    void (*solve)(const nv_family *family, const double *component, const double *const means[2],
                  double *const directions[2]);
    /* Moves a component and its memory, in place. The loop may try several sizes, on copies. */
    void (*step)(const nv_family *family, nv_general_move move, double *component, double *memory);
};

/* The table's functions, by their own names, for a family whose gradient is laid out as its
 * parameters are and that has no memory. */
#define NV_GENERAL_OPERATIONS                                                                      \
    .read = read_keys, .create = create, .sizes = nv_plain_sizes, .start = start, .draw = draw,    \
    .accumulate = accumulate, .solve = solve, .step = step
nv_general_sizes nv_plain_sizes(const nv_family *family);

/* Number `index` of the `each` uniform numbers of draw s, which its partner has reflected. */
double nv_general_uniform(const nv_general_draws *draws, int64_t s, int64_t each, int64_t index);

/* The papers' step for a positive x = softplus(lambda): to first order it adds `change`. */
double nv_softplus_step(double x, double change);

/* Like nv_structure_create(), from the spec's dimension and settings. */
natvi_status nv_general_create(nv_arena *arena, const nv_family_kind *kind,
                               const nv_structure_spec *spec, nv_structure **structure,
                               natvi_error *error);

/* The Wishart family, for a model whose one parameter is a positive-definite matrix. */
extern const nv_family_kind nv_wishart_family;

/* t = log(g / a), for g from the gamma distribution of shape a and rate 1. It is drawn through its
 * quantile function, so it moves smoothly with a (Figurnov, Mohamed and Mnih 2018). Below this
 * shape, draws would underflow. */
#define NV_LEAST_SHAPE 0.05

double nv_gamma_variate(double a, double uniform);

/* dt / da, at that uniform number */
double nv_gamma_variate_slope(double a, double uniform);

double nv_gamma_variate_log_density(double a, double t);

#endif
