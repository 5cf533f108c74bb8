/* What a regression says of each row, at draws of its parameters on the natural scale. It needs a
 * design but no model, so it serves a run, a result and a new table alike. It never communicates.
 */
#ifndef NATVI_MODEL_GLM_PREDICTOR_H
#define NATVI_MODEL_GLM_PREDICTOR_H

#include "model/design/design.h"

/* Where a draw has one grouping factor's parameters. */
typedef struct {
    nv_grouping grouping; /* for the key `group`, its `level` is NULL */
    int64_t sd_at;        /* the correlations follow the standard deviations */
    int64_t effects_at;
} nv_factor_place;

typedef struct {
    const nv_likelihood *likelihood;
    const nv_design *design;
    int64_t dimension;       /* of a draw */
    int64_t auxiliary_count; /* the likelihood's own parameters, which follow the coefficients */
    int factor_count;
    nv_factor_place *factors;
    uint64_t seed;
    bool shifted;   /* set by the caller, for a model's design: see the likelihood's `origin` */
    int32_t *order; /* n: the design's rows, in the table's order */
    /* K, or NULL: the number that stands for each ordered category. It is the label if all labels
     * are whole numbers, and otherwise counts from 1. */
    double *category_values;
    double *x, *roots, *normals; /* working space */
} nv_predictor;

/* Some rows, at some draws. A random number depends only on the seed, on the draw's number, and on
 * the row's place in the table or the new level's label. */
typedef struct {
    const int32_t *rows; /* of the design */
    int64_t row_count;
    nv_range draws;
    const double *points; /* draws.count x dimension */
} nv_predictor_tile;

/* Fails if draws of `dimension` numbers cannot be this design's. */
natvi_status nv_predictor_create(nv_arena *arena, const nv_likelihood *likelihood,
                                 const nv_design *design, int64_t dimension, uint64_t seed,
                                 nv_predictor *predictor, natvi_error *error);

/* eta, draws x rows. A level that the fit did not see draws its effects from the population. */
void nv_predictor_linear(const nv_predictor *predictor, const nv_predictor_tile *tile, double *eta);

/* Each takes eta to a matrix of the same shape, which may be eta itself. */
typedef void nv_predictor_map(const nv_predictor *predictor, const nv_predictor_tile *tile,
                              const double *eta, double *values);
nv_predictor_map nv_predictor_log_likelihoods; /* times the rows' weights */
nv_predictor_map nv_predictor_means;
nv_predictor_map nv_predictor_draws;

/* Likewise, the probabilities of one ordered category. */
void nv_predictor_probabilities(const nv_predictor *predictor, const nv_predictor_tile *tile,
                                int64_t category, const double *eta, double *values);

/* A row's response, on the scale of the means and the draws. */
double nv_predictor_response(const nv_predictor *predictor, int64_t row);

/* A row's level of a factor; one that the fit did not see is at least the grouping's `levels`. */
static inline int64_t nv_predictor_level(const nv_predictor *predictor, int factor, int64_t row)
{
    const int32_t *level = predictor->factors[factor].grouping.level;
    return level ? level[row] : predictor->design->rows.group[row];
}

#endif
