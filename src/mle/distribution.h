/* The distributions that maximum likelihood fits, each with the exponential family whose natural
 * gradient stands in for its own (So and Turner 2024, table 1).
 *
 * A component has two forms. Its parameters are the coordinates in which the ascent works. Its
 * record (see family/family.h) follows from them: for a copula that is the latent distribution,
 * and for counts the Gaussian with their mean and variance. */
#ifndef NATVI_MLE_DISTRIBUTION_H
#define NATVI_MLE_DISTRIBUTION_H

#include "family/family.h"
#include "model/layout.h"

enum {
    NV_MLE_BLOCK = 512, /* rows that are taken together */
    NV_MLE_TERMS = 8,   /* numbers that a surrogate may keep for each of them */
    NV_MLE_QUANTITIES = 5
};

/* One component during a pass over the rows. */
typedef struct {
    const nv_family *family;
    double rows;    /* in the pass, over all ranks */
    double mass;    /* N, the component's share of them */
    bool symmetric; /* the slant is held at 0 */
    double *parameters, *gradient;
    double *component;
    double *sums;  /* over the rows, and then over the ranks */
    double *z;     /* NV_MLE_BLOCK x d */
    double *terms; /* NV_MLE_TERMS x NV_MLE_BLOCK */
    /* Scratch that all components share: three of d x d, and one of NV_MLE_BLOCK x d. */
    double *matrices[3], *block;
} nv_part;

/* What is reported of a component: a scalar, or an array with 1 or 2 axes of length d. */
typedef struct {
    const char *name;
    int axes;
    nv_transform transform; /* to the scale on which its interval is symmetric */
} nv_quantity;

/* Where an estimate has run to the edge of its range. */
typedef struct {
    const char *slant; /* the message, or NULL */
    const char *last;  /* likewise, for the last parameter, which is also the last quantity */
    double rise;       /* what the log likelihood would still gain if that slant were infinite */
} nv_edges;

typedef enum {
    NV_REALS,
    NV_UNIT_CUBE,
    NV_COUNTS
} nv_support;

typedef struct {
    nv_support support;
    int64_t (*parameter_count)(const nv_family *family);
    int64_t (*sum_count)(const nv_family *family);

    /* A start is made from the moments of the data after this map; NULL for none. */
    double (*warp)(double x);
    void (*begin)(const nv_part *part, const double *mean, const double *covariance);

    /* Makes the record. False if the parameters are outside their domain. */
    bool (*place)(const nv_part *part);
    /* values = log q at `count` rows; then accumulate() adds those rows to the sums. */
    void (*score)(const nv_part *part, int64_t count, const double *x, double *values);
    void (*accumulate)(const nv_part *part, int64_t count, const double *responsibilities);
    /* Turns the sums of all ranks into the gradient. Returns the penalty, which is part of that
     * gradient and is 0 except at an edge. */
    double (*finish)(const nv_part *part);

    /* vector <- the inverse of the surrogate's Fisher matrix times it, with the curvature of the
     * auxiliary parameters beside that. Unless `plain`, it allows for what the surrogate lacks. */
    void (*precondition)(const nv_part *part, bool plain, double *vector);
    /* Moves the parameters by `step` times such a direction, in a straight line in the surrogate's
     * mean parameters. */
    void (*move)(const nv_part *part, double step, const double *direction);
    /* For families with a slant. Moves one that is near 0 away from there, and returns whether it
     * did. */
    bool (*kick)(const nv_part *part);
    /* Likewise. Replaces the parameters, of which the rest stay unless they are at an edge. */
    void (*begin_slanted)(const nv_part *part, const double *location, const double *scale,
                          const double *slant);

    /* Lists the quantities, and returns how many there are. */
    int (*quantities)(const nv_family *family, nv_quantity *list);
    /* Writes each quantity to its own array. */
    void (*report)(const nv_part *part, double *const *values);
    nv_edges (*edges)(const nv_part *part);

    /* Optional. Turns draws `first` to `first + count - 1` of the record into data, in place. */
    void (*observe)(const nv_family *family, const double *component, nv_stream stream,
                    int64_t first, int64_t count, double *points);
} nv_surrogate;

extern const nv_surrogate nv_normal_surrogate, nv_copula_surrogate, nv_gamma_surrogate;

typedef struct nv_distribution {
    const char *name;           /* family.kind */
    const nv_family_kind *kind; /* of its records */
    const nv_surrogate *surrogate;
} nv_distribution;

/* Ends with a NULL name. */
extern const nv_distribution nv_distributions[];

/* NULL if there is no such distribution. */
const nv_distribution *nv_distribution_find(const char *name);

/* A penalty on one number, with its derivatives. */
typedef struct {
    double value, slope, curvature;
} nv_wall;

/* stiffness (x - limit)^2 / 2 beyond the limit: above it for `side` 1, and below it for -1. */
nv_wall nv_wall_at(double x, double limit, double side, double stiffness);

/* The information in a log parameter, below which the data cannot tell it from infinity. */
#define NV_NO_INFORMATION 1e-2

#endif
