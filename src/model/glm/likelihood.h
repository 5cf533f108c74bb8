/* The likelihoods of a generalised linear model. Minus the log likelihood of a set of rows is
 *
 *     sum_i (f(y_i, eta_i, d) + constant(y_i)) + shared(y, d),
 *
 * where eta is the linear predictor, and d the log of the dispersion parameter if there is one. */
#ifndef NATVI_MODEL_GLM_LIKELIHOOD_H
#define NATVI_MODEL_GLM_LIKELIHOOD_H

#include "base/arena.h"
#include "model/scalar.h"

/* The negative binomial's gamma functions, summed over a set of counts y:
 *
 *     T(d) = -sum log(Gamma(y + phi) / (Gamma(phi) y!)),   phi = exp(d). */
enum {
    NV_SMALL_COUNT = 16
};

/* A zeroed one, with room in `large` and `repeats`, is empty. */
typedef struct {
    double above[NV_SMALL_COUNT]; /* how many counts exceed 0, 1, 2, ... */
    int64_t large_count;
    double *large;   /* the counts above NV_SMALL_COUNT */
    double *repeats; /* of each of those */
} nv_counts;

void nv_counts_clear(nv_counts *counts);
void nv_counts_add(nv_counts *counts, double y);

/* Gathers equal counts, once all are added, so that the sum has a term for each distinct one. */
void nv_counts_merge(nv_counts *counts);

/* T and its derivatives in d. No large terms cancel when phi is huge beside y, or y beside phi. */
nv_jet nv_counts_loss(const nv_counts *counts, double d);

/* A product of this many factors from 1 to 2 is finite. */
#define NV_LONGEST_STRIP 1000

typedef enum {
    NV_VALUES,
    NV_SLOPES,
    NV_CURVATURES
} nv_order;

/* A few rows at one point. Each array has `count` entries. */
typedef struct {
    int64_t count; /* at most NV_LONGEST_STRIP */
    const double *y;
    const double *offset;
    double d;
    nv_order order;
    double *eta;       /* without the offset; from NV_SLOPES on, it is replaced by df/deta */
    double *curvature; /* out for NV_CURVATURES: d2f/deta2 */
    double *mixed;     /* out for NV_CURVATURES, if there is a dispersion: d2f/(deta dd) */
} nv_strip;

/* What the terms without eta need to know of a set of rows. */
typedef struct {
    double rows;
    double constant; /* summed */
    nv_counts counts;
} nv_tally;

typedef enum {
    NV_LINK_IDENTITY,
    NV_LINK_LOGIT, /* the response is 0 or 1 */
    NV_LINK_LOG    /* the response is a count */
} nv_link_kind;

/* What a likelihood's y may be. */
typedef enum {
    NV_ANY_NUMBER,
    NV_POSITIVE_NUMBER,
    NV_ZERO_OR_ONE,
    NV_COUNT,
    NV_SUCCESSES, /* from 0 to the row's trials */
    NV_RANKED     /* an ordered category; cutpoints then take the intercept's place */
} nv_response_kind;

/* What the distribution of one row's y depends on. */
typedef struct {
    double eta;              /* with the offset */
    double trials;           /* for NV_SUCCESSES */
    const double *auxiliary; /* the likelihood's own parameters, on the natural scale */
    int64_t auxiliary_count;
} nv_row_parameters;

typedef struct {
    const char *name;
    nv_link_kind link;
    const char *dispersion; /* the parameter's name, or NULL */
    double cost;            /* rough floating-point operations a row */
    /* The sum of f, with its derivatives in d as far as the order asks. */
    nv_jet (*strip)(const nv_strip *strip);
    /* Each of the rest may be NULL, for zero. */
    double (*constant)(double y);
    nv_jet (*shared)(const nv_tally *tally, double d);
    double (*origin)(double y); /* `strip` expects this to have been taken from the offset */
    nv_response_kind response;
} nv_likelihood;

enum {
    NV_LIKELIHOODS = 4
};

extern const nv_likelihood nv_likelihoods[NV_LIKELIHOODS];

/* Whether the tally needs room in `counts`, for as many entries as rows. */
static inline bool nv_likelihood_needs_counts(const nv_likelihood *likelihood)
{
    return likelihood->link == NV_LINK_LOG && likelihood->shared;
}

/* Tallies y[picks[i]], or y[i] if `picks` is NULL, for i < count. */
void nv_likelihood_tally(const nv_likelihood *likelihood, int64_t count, const double *y,
                         const int64_t *picks, nv_tally *tally);

#endif
