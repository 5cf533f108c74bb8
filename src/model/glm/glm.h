/* What the files of the generalised linear model share.
 *
 * The linear predictor is eta_i = x_i . theta + offset_i + u_{group i}. The coordinates are the q
 * coefficients theta; the m of the likelihood's own parameters, d; and with groups,
 * t = log tau and a w_j for each, where u_j = w_j tau / sqrt(1 + I_j tau^2). A formula's
 * groupings have their variances in the place of t, and then their effects: see groupings.h. */
#ifndef NATVI_MODEL_GLM_GLM_H
#define NATVI_MODEL_GLM_GLM_H

#include "model/design/design.h"
#include "model/model.h"
#include "model/prior.h"

enum {
    NV_GLM_ROWS = 256,               /* in a block */
    NV_GLM_STRIDE = NV_GLM_ROWS + 8, /* of its columns: a power of 2 would crowd the cache */
    NV_GLM_POINTS = 512              /* the most that pass over the rows together */
};

/* The rows that a batch sums over. */
typedef struct {
    const nv_observations *source;
    const int64_t *picks; /* count indices into source, or NULL for all of it */
    int64_t count;
    double scale; /* multiplies their likelihood */
    const nv_tally *tally;
    nv_subcomm
        *subcomm; /* whose other ranks have the rest, and whose leader adds the priors; or NULL */
} nv_glm_selection;

/* Consecutive rows of a selection, and their runs of one group. */
typedef struct {
    nv_observations rows;
    const double *columns; /* q x NV_GLM_STRIDE: its x transposed; or NULL */
    int64_t first;         /* in the selection */
    double scale;          /* the selection's */
    int runs;
    int run_start[NV_GLM_ROWS + 1];
} nv_glm_block;

/* One point of a batch, while its sums grow. */
typedef struct {
    const double *w; /* p */
    double *value;
    double *gradient; /* p, or NULL */
    double weight;    /* in the Hessian */
    double tau;
    double *roots; /* (1 + I_j tau^2)^(-1/2), J */
} nv_glm_point;

/* A weighted sum of Hessians: x^T diag(curvature) x among the coefficients, plus `diagonal`, plus
 * `cross` and the borders with their mirror images. Its size does not depend on the points. */
typedef struct {
    nv_glm_selection selection;
    double *curvature; /* for each selected row */
    double *diagonal;  /* p */
    double *cross;     /* the later coordinates against the coefficients, (p - q) x q */
    double *d_border;  /* the rows of d, to the right of the diagonal, m x p */
    double *t_border;  /* row t, likewise */
    /* For each selected row: the multiples of its x that `cross` gets at each d in turn (`room`
     * apart), at t and at its w_j. */
    double *by_d, *by_t, *by_w;
    double *gram; /* x^T diag(curvature) x, q x q; NULL if that is too large */
    bool gram_ready;
    bool stiff;     /* products must not use `gram`; see nv_model */
    double *scaled; /* NV_GLM_ROWS x q */
} nv_glm_hessian;

typedef struct nv_glm_effects nv_glm_effects;

typedef struct {
    const nv_likelihood *likelihood;
    nv_design design;
    nv_observations reduced; /* stands in for all the rows, if its count is not 0 */
    nv_tally tally;          /* of all the rows */
    double *columns;         /* each block's, if all the rows fit in cache; or NULL */
    int64_t p, q, m;
    int64_t d_at, t_at, w_at; /* coordinates, if the model has them; w_at is p without groups */
    nv_prior *priors;         /* of the coordinates before w_at */
    /* The coefficients' normal priors, q each, with precision 0 for another kind. */
    double *prior_means, *prior_precisions;
    double prior_constant;   /* theirs, and that of the cutpoints' order */
    double total_weight;     /* of the rows, on all ranks */
    double *group_weights;   /* likewise, J */
    double *information;     /* I_j, J */
    nv_glm_effects *effects; /* of a formula's groupings, or NULL */
    nv_glm_hessian hessian;

    /* Working space. */
    int64_t points;           /* that pass over the rows together */
    double *tile;             /* points x NV_GLM_ROWS */
    double *roots;            /* points x J */
    nv_observations gathered; /* a block of a minibatch */
    nv_tally mini_tally;      /* of a minibatch */
    int64_t room;             /* the most rows in a selection */
    int64_t *picks[2]; /* with a sub-communicator: this rank's rows of a minibatch, and of the
                          Hessian's */
    double curvature[NV_GLM_ROWS], *mixed, *first, *second; /* of a strip */
} nv_glm;

/* Rough facts about the data, from which the defaults come. */
typedef struct {
    double centre;          /* the intercept that gives the mean response */
    double spread;          /* a typical change in eta */
    double signal_to_noise; /* the spread over the residuals' sd if Gaussian, otherwise 1 */
    double start[NV_MOST_CUTPOINTS]; /* of d */
    bool bounded;           /* the likelihood is: it is discrete, or Gaussian with no exact fit */
    bool well_determined;   /* a Gaussian response with no groups, and a unique least-squares fit */
    nv_observations within; /* the reduced rows about their groups' means; or a count of 0 */
} nv_glm_survey;

/* survey.c. Also sets `information`, the sums of weights, and `reduced` where it can. */
natvi_status nv_glm_survey_data(nv_arena *arena, nv_glm *glm, nv_glm_survey *survey,
                                natvi_error *error);

/* defaults.c. The prior of coordinate k, which is one of the variable's. */
nv_prior nv_glm_default_prior(const nv_glm *glm, const nv_glm_survey *survey,
                              const nv_layout *layout, const nv_variable *variable, int64_t k);
void nv_glm_note_default_coefficients(const nv_glm *glm, const nv_glm_survey *survey, nv_log *log);
/* The grouping whose sds or correlations a variable before w_at holds; or NULL. */
const nv_grouping *nv_glm_grouping_of(const nv_glm *glm, const nv_layout *layout,
                                      const nv_variable *variable);

/* priors.c. Sets `priors` from the model's layout, and adds those that the input gives to its
 * settings_hash. */
natvi_status nv_glm_read_priors(nv_arena *arena, const nv_config *config, nv_log *log,
                                const nv_glm_survey *survey, nv_model *model, natvi_error *error);
/* Sets the model's prior_mean and prior_scale. A flat prior has the start, and the default's scale.
 */
natvi_status nv_glm_locate_priors(nv_arena *arena, const nv_glm_survey *survey, nv_model *model,
                                  natvi_error *error);

/* marginal.c. The second sets the `marginal` of a model that is otherwise complete, and is
 * collective over the design's sub-communicator. */
bool nv_glm_has_marginal(const nv_glm *glm);
natvi_status nv_glm_marginalise(nv_arena *arena, const nv_glm_survey *survey, nv_model *model,
                                natvi_error *error);
/* The model of all but the effects, with the hints of the whole one. */
nv_model nv_glm_marginal_model(const nv_model *model, const nv_model_kind *kind, void *state,
                               double cost);

/* evaluate.c */
void nv_glm_tally(const nv_glm *glm, const int64_t *picks, int64_t count, nv_tally *tally);
/* Sets the point's value, and its gradient before w_at, to the terms of the priors there and of the
 * tally; and adds to the Hessian likewise. */
void nv_glm_begin_sums(nv_glm *glm, const nv_glm_selection *selection, const nv_glm_point *point);
/* The strip of these rows, with the model's working space for what comes out. */
nv_strip nv_glm_strip(nv_glm *glm, const nv_observations *rows, const double *w, nv_order order,
                      double *eta);
natvi_status nv_glm_evaluate(nv_model *model, const nv_batch *batch, natvi_error *error);

/* block.c. Sets `points`, `columns` and the working space of a block; a failure to allocate marks
 * the arena. */
void nv_glm_prepare_blocks(nv_arena *arena, nv_glm *glm);
/* A minibatch's block lasts until the next call. */
void nv_glm_take_block(nv_glm *glm, const nv_glm_selection *selection, int64_t first,
                       nv_glm_block *block);
/* tile = vectors x^T, and sums += scale tile x, on the first q columns of count x p matrices */
void nv_glm_predict(nv_glm *glm, const nv_glm_block *block, int64_t count, const double *vectors);
void nv_glm_project(nv_glm *glm, const nv_glm_block *block, int64_t count, double scale,
                    double *sums);

/* groups.c. The first sets the point's tau and roots, and must come before the others. */
void nv_glm_add_effect_priors(nv_glm *glm, nv_glm_point *point, bool counted);
void nv_glm_add_effects(const nv_glm *glm, const nv_glm_block *block, const nv_glm_point *point,
                        double *eta);
void nv_glm_add_effect_derivatives(nv_glm *glm, const nv_glm_block *block,
                                   const nv_glm_point *point, const nv_strip *strip);

/* hessian.c. A failure to allocate marks the arena. */
nv_operator nv_glm_hessian_create(nv_arena *arena, nv_glm *glm);
void nv_glm_hessian_begin(nv_glm *glm, const nv_glm_selection *selection);
void nv_glm_hessian_end(nv_glm *glm);
/* Sets `stiff` from the Hessian of the latest batch. Collective over the sub-communicator. */
natvi_status nv_glm_hessian_review(nv_glm *glm, natvi_error *error);

#endif
