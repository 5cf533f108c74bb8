/* A formula's random effects. The model's coordinates are standardised given the variances, as
 * effects/standardisation.h describes; the passes over the rows see the effects themselves. */
#ifndef NATVI_MODEL_GLM_GROUPINGS_H
#define NATVI_MODEL_GLM_GROUPINGS_H

#include "effects/standardisation.h"
#include "model/glm/glm.h"

typedef struct nv_glm_quadratic nv_glm_quadratic;

/* The lower triangle of the rows' Hessian [X Z]^T diag(curvature) [X Z], by columns in the map's
 * order. It has the entries within each of the effects' parts; or if `whole`, all of them. */
typedef struct {
    const int64_t *starts;
    const int32_t *rows;
    double *values;
    bool whole;
} nv_glm_information;

struct nv_glm_effects {
    nv_standardisation map;
    int64_t *first;           /* for each grouping: the coordinate of its effects */
    nv_lanes *effects, *sums; /* p - w_at: of the points in hand, and their gradients */
    double *points;           /* NV_LANES x p: those points, not standardised */

    /* The map's order has the groupings with most effects first, and the coefficients last. */
    int64_t
        *place;    /* for each grouping, and then the coefficients: where it begins in that order */
    int64_t fixed; /* the coefficients, and any coordinate that shifts eta as they do */
    /* Likewise for each: the map has the information between those of one part, and no other. */
    int *part;
    bool dense;                  /* whether it has that among the coefficients */
    nv_glm_quadratic *quadratic; /* stands in for all the rows; or NULL */
};

static inline nv_glm_information nv_glm_map_information(const nv_glm_effects *self)
{
    return (nv_glm_information){self->map.pattern.starts, self->map.pattern.rows,
                                .values = self->map.information};
}

/* Rough operations for one point: of the standardisation, and of the effects in every row. */
static inline double nv_glm_map_cost(const nv_glm_effects *self)
{
    return 4 * (double)self->map.factor.updates + 60 * (double)self->map.size;
}

double nv_glm_grouping_cost(const nv_design *design);

/* groupings.c. Sets w_at and p, given t_at. A failure marks the arena. */
void nv_glm_place_groupings(nv_arena *arena, nv_glm *glm);
/* Writes at most three variables for each grouping, and returns how many. */
int nv_glm_name_groupings(nv_arena *arena, const nv_glm *glm, nv_variable *variables);

/* For a part of at most NV_LANES points: takes its effects, adds them to a block's tile, sums the
 * tile's slopes for each effect, and makes those sums its gradients. */
void nv_glm_take_groupings(const nv_glm *glm, const nv_batch *part);
void nv_glm_predict_groupings(const nv_glm *glm, const nv_glm_selection *selection,
                              const nv_glm_block *block);
void nv_glm_project_groupings(const nv_glm *glm, const nv_glm_selection *selection,
                              const nv_glm_block *block);
void nv_glm_put_grouping_gradients(const nv_glm *glm, double scale, const nv_batch *part);

/* pattern.c. Chooses the parts, and prepares the map. Collective. */
natvi_status nv_glm_choose_pattern(nv_arena *arena, nv_glm *glm, nv_log *log, natvi_error *error);
/* The pattern of all the information in this rank's rows. */
natvi_status nv_glm_whole_pattern(nv_arena *arena, const nv_glm *glm, nv_glm_information *pattern,
                                  natvi_error *error);

/* expansion.c. Sums this rank's rows; no curvatures mean ones. */
void nv_glm_sum_information(const nv_glm *glm, const double *curvatures,
                            const nv_glm_information *sums);
/* Gives the map the loss's quadratic about a point that is not standardised. Collective. */
natvi_status nv_glm_expand(nv_model *model, const nv_glm_survey *survey, const double *point,
                           natvi_error *error);

/* standardise.c. Turns a model of the effects themselves, with a start, into the standardised one.
 * Collective.
 */
natvi_status nv_glm_standardise(nv_arena *arena, const nv_glm_survey *survey, nv_log *log,
                                nv_model *model, natvi_error *error);
natvi_status nv_glm_evaluate_standardised(nv_model *model, const nv_batch *batch,
                                          natvi_error *error);

/* quadratic.c. Lets a quadratic stand in for Gaussian rows, and gives the model its marginal, where
 * it can. Collective. */
natvi_status nv_glm_use_quadratic(nv_arena *arena, nv_model *model, natvi_error *error);
/* After nv_unstandardise(). Returns the likelihood's part of the gradient in x. */
const nv_lanes *nv_glm_evaluate_quadratic(nv_glm *glm, int64_t p, const nv_batch *part);

#endif
