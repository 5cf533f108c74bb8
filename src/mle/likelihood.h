/* The log likelihood of a mixture and its gradient. Every rank holds all the components and a share
 * of the rows, so a pass ends in one sum over the ranks. Functions are collective unless they say
 * not.
 *
 * A point is K x width: for each component, the logit of its weight and then its parameters. */
#ifndef NATVI_MLE_LIKELIHOOD_H
#define NATVI_MLE_LIKELIHOOD_H

#include "fit/loop/fit.h"
#include "mle/data.h"
#include "solve/lbfgs.h"

/* The values of nv_mle_state.stage, which checkpoints hold. A slant is kicked off 0 between one
 * stage and the next. */
enum {
    NV_SYMMETRIC_STAGE,
    NV_SLANTED_STAGE,
    NV_LAST_STAGE
};

/* The values of nv_mle_state.search. */
enum {
    NV_NOT_SEARCHED,
    NV_SEARCH_CUT_SHORT,
    NV_SEARCHED
};

typedef struct {
    int64_t stage;
    int64_t rows;  /* in a pass: all of them, or a minibatch */
    int64_t pairs; /* of steps that the history has been given */
    int64_t calm;  /* successive steps that gained nothing */
    double gain;   /* the last one's, or its promise */
    int64_t search;
    /* After a search: the highest log likelihoods at finite slants, and in the limit of an infinite
     * one. Minus infinity if it found no such maximum. */
    double best_finite, best_infinite;
} nv_mle_state;

extern const nv_state_layout nv_mle_layout;

typedef struct {
    nv_fit *fit;
    nv_mle_state *state;
    const nv_data *data;
    const nv_surrogate *surrogate;
    int64_t count, width, size; /* K, and the doubles in one component and in all of a point */

    /* What the last pass saw and found. */
    double *point, *gradient;
    nv_part *parts;        /* K */
    double log_likelihood; /* of its rows */
    double objective;      /* that, less the penalties; NaN outside the domain */
    bool current;          /* the pass was at the records' point, on the present rows */

    int64_t sum_count;
    double *sums;   /* the log likelihood, K masses, then each part's */
    double *values; /* K x NV_MLE_BLOCK */
    double *rows;   /* NV_MLE_BLOCK x d */
    /* Points, for a step: its start, the gradient there, and its direction. */
    double *origin, *before, *direction;
} nv_mle;

/* A record's memory is its piece of the accepted point, and then of each pair of the history.
 * Checkpoints hold it as it is, so the number of pairs is part of their format. */
int64_t nv_mle_pairs(const nv_family *family, const nv_fit_options *options);
int64_t nv_mle_record_size(const nv_family *family, const nv_fit_options *options);

/* Not collective. Component k's piece of the memory's vector `slot`, where 0 is the point. */
double *nv_mle_memory(const nv_mle *mle, int64_t k, int64_t slot);

/* Not collective. The first copies `vector` to that memory, and the second from it. */
void nv_mle_store(const nv_mle *mle, int64_t slot, const double *vector);
void nv_mle_load(const nv_mle *mle, int64_t slot, double *vector);

/* Not collective. The bytes that a rank holds besides the data. */
double nv_mle_bytes(const nv_family *family, const nv_fit_options *options);

/* The fit's work space, which is made if there is none. */
natvi_status nv_mle_prepare(nv_fit *fit, nv_mle_state *state, nv_mle **mle, natvi_error *error);

/* Not collective. Makes the records and weights of mle->point; false outside the domain. */
bool nv_mle_place(nv_mle *mle);

/* Not collective. For a block of rows, leaves the responsibilities in `values` and the whitened
 * rows in each part. Returns their log likelihood. */
double nv_mle_share_rows(const nv_mle *mle, int64_t count, const double *x);

/* A pass at mle->point over state->rows rows, which are all of them or a minibatch. */
void nv_mle_evaluate(nv_mle *mle);

/* A pass at the records' point, unless the last one was that. */
void nv_mle_refresh(nv_mle *mle);

/* Not collective. Applies the surrogate's inverse Fisher matrix, as of the last pass. */
void nv_mle_precondition(const nv_mle *mle, bool plain, double *vector);

/* Rank 0's number. Unlike processors differ in the last bit, and must still branch alike. */
double nv_mle_agreed(const nv_mle *mle, double number);

/* Not collective. Rough floating-point operations in a pass over `rows` rows. */
double nv_mle_cost(const nv_mle *mle, int64_t rows);

/* A column in which a component has shrunk to nothing, or -1. */
int64_t nv_mle_collapse(const nv_mle *mle, int64_t *component);

/* Whether a component has collapsed, or is closing in on a few rows. */
bool nv_mle_is_spoiled(const nv_mle *mle);

#endif
