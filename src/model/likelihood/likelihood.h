/* The likelihoods of a generalised linear model. Minus the log likelihood of a set of rows is
 *
 *     sum_i weight_i (f(y_i, eta_i, d) + constant(y_i)) + sum_a shared_a(y, d_a),
 *
 * where eta is the linear predictor, and d the m coordinates of the likelihood's own, auxiliary
 * parameters. A likelihood is a file in this folder, and a line of the registry in likelihood.c.
 */
#ifndef NATVI_MODEL_LIKELIHOOD_LIKELIHOOD_H
#define NATVI_MODEL_LIKELIHOOD_LIKELIHOOD_H

#include "base/generator.h"
#include "model/prior.h"

/* The negative binomial's gamma functions, in a weighted sum over a set of counts y:
 *
 *     T(d) = -sum weight log(Gamma(y + phi) / (Gamma(phi) y!)),   phi = exp(d). */
enum {
    NV_SMALL_COUNT = 16
};

typedef struct {
    double y, weight;
} nv_large_count;

/* A zeroed one, with room in `large`, is empty. */
typedef struct {
    double above[NV_SMALL_COUNT]; /* the weight of the counts that exceed 0, 1, 2, ... */
    int64_t large_count;
    nv_large_count *large; /* the counts above NV_SMALL_COUNT */
} nv_counts;

void nv_counts_add(nv_counts *counts, double y, double weight);

/* Gathers equal counts, once all are added, so that the sum has a term for each distinct one. */
void nv_counts_merge(nv_counts *counts);

/* T and its derivatives in d. No large terms cancel when phi is huge beside y, or y beside phi. */
nv_jet nv_counts_loss(const nv_counts *counts, double d);

/* A product of this many factors from 1 to 2 is finite. */
#define NV_LONGEST_STRIP 1000

enum {
    NV_MOST_AUXILIARIES = 2, /* variables */
    NV_MOST_CUTPOINTS = 99   /* and so the largest m */
};

typedef enum {
    NV_VALUES,
    NV_SLOPES,
    NV_CURVATURES
} nv_order;

/* A few rows at one point. An array has `count` entries unless it says otherwise. All that comes
 * out includes the rows' weights, and replaces what was there. */
typedef struct {
    int64_t count; /* at most NV_LONGEST_STRIP */
    const double *y;
    const double *offset;
    const double *weight; /* or NULL for ones */
    const double *trials; /* for NV_SUCCESSES */
    int64_t m;
    const double *d; /* m */
    nv_order order;
    double *eta; /* without the offset; from NV_SLOPES on, it is replaced by df/deta */
    /* Out for NV_CURVATURES: d2f/deta2, which only a `heavy` likelihood makes negative; and
     * d2f/(dd deta), m x count. */
    double *curvature, *mixed;
    /* Out: the sum's gradient (m) and Hessian (m x m) in d, valid as far as the order asks. */
    double *first, *second;
} nv_strip;

/* The cutpoints of a ranked response, from their coordinates d; see NV_ORDERED. */
typedef struct {
    int64_t count;
    double places[NV_MOST_CUTPOINTS];
    double rates[NV_MOST_CUTPOINTS]; /* at which d_j moves them: 1, and then the gaps */
} nv_cutpoints;

void nv_cutpoints_place(int64_t m, const double *d, nv_cutpoints *cutpoints);

/* The gradient in d, and for NV_CURVATURES the Hessian, of a sum of a term for each cutpoint. */
void nv_cutpoints_chain(const nv_cutpoints *cutpoints, const nv_jet *terms, nv_order order,
                        double *first, double *second);

/* What the terms without eta need to know of a set of rows. */
typedef struct {
    double rows;     /* the sum of their weights */
    double constant; /* summed */
    nv_counts counts;
} nv_tally;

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

/* One of a likelihood's own variables: a scalar, or else the cutpoints, which stand alone. */
typedef struct {
    const char *name;
    nv_transform transform; /* NV_POSITIVE, NV_UNIT, or NV_ORDERED for the cutpoints */
    nv_prior prior;         /* a scalar's default: its family and its arguments */
    double start;           /* of the coordinate */
    bool scales_with_eta;   /* so the prior and the start are in units of the survey's spread */
    nv_jet (*shared)(const nv_tally *tally, double d); /* or NULL for zero */
} nv_auxiliary;

/* Weighted means over a set of rows, on all ranks; zeros if it has no weight. */
typedef struct {
    double rows;     /* the sum of their weights */
    double mean, sd; /* of y */
    double trials;   /* 1 if there are none */
} nv_responses;

/* What a likelihood's `survey` is told. */
typedef struct {
    nv_responses all;
    int64_t groups;             /* J, or 0 */
    const nv_responses *within; /* J */
    double offset;              /* its mean */
    double log_exposure;        /* log sum weight exp(offset) */
    int64_t categories;         /* K, or 0 */
    const double *frequencies;  /* K: the weight of each */
} nv_data_summary;

/* What it answers. None of it has to be accurate. */
typedef struct {
    double centre;       /* the intercept that gives the mean response, or the cutpoints' centre */
    double *information; /* J: in each group's rows, about a shift of their eta */
    double *start;       /* m: already the auxiliaries' `start`, which it may better */
} nv_guesses;

typedef struct {
    const char *name;
    nv_response_kind response;
    nv_auxiliary auxiliaries[NV_MOST_AUXILIARIES]; /* as far as they have names */
    double cost;                                   /* rough floating-point operations a row */

    bool least_squares;  /* f is (eta - y)^2 / (2 sigma^2), so that rows can be reduced */
    bool discrete;       /* so it is bounded, and proper priors give a proper posterior */
    bool convex;         /* the loss is, in eta and the auxiliaries' natural values together */
    bool heavy;          /* f is not convex even in eta */
    bool tallies_counts; /* so the tally needs room in `counts`, for as many entries as rows */
    /* The curvature in eta is about proportional to exp(information_power d_0). */
    double information_power;
    bool shifts_with_eta; /* adding c to d_0 is the same as subtracting c from every eta */

    /* The weighted sum of f. */
    double (*strip)(const nv_strip *strip);
    /* These two may be NULL, for zero. */
    double (*constant)(double y, double trials);
    double (*origin)(double y); /* `strip` expects this to have been taken from the offset */
    /* NULL if y is eta plus noise, which least squares surveys. */
    void (*survey)(const nv_data_summary *data, nv_guesses *guesses);

    /* One row's distribution, normalised and without a weight. A ranked y counts from 0. */
    double (*log_density)(double y, const nv_row_parameters *row);
    double (*mean)(const nv_row_parameters *row);
    double (*draw)(const nv_row_parameters *row, const gsl_rng *generator);
} nv_likelihood;

/* NULL-ended. */
extern const nv_likelihood *const nv_likelihoods[];

/* Or NULL. */
const nv_likelihood *nv_likelihood_named(const char *name);

/* How many coordinates auxiliary `a` has: none if there is no such. */
static inline int64_t nv_auxiliary_size(const nv_likelihood *likelihood, int a, int64_t categories)
{
    const nv_auxiliary *auxiliary = &likelihood->auxiliaries[a];
    return auxiliary->transform == NV_ORDERED ? categories - 1 : auxiliary->name != NULL;
}

/* Draw `index` of the stream, which is below 2^39; NaN unless the parameters are finite. */
double nv_likelihood_draw(const nv_likelihood *likelihood, const nv_row_parameters *row,
                          nv_stream stream, int64_t index);

void nv_tally_clear(nv_tally *tally);
void nv_tally_add(nv_tally *tally, const nv_likelihood *likelihood, double y, double trials,
                  double weight);

#endif
