/* Priors on one number, as users write them: `normal(0, 2.5)`. */
#ifndef NATVI_MODEL_PRIOR_H
#define NATVI_MODEL_PRIOR_H

#include "base/arena.h"
#include "model/scalar.h"

typedef enum {
    NV_PRIOR_FLAT,
    NV_PRIOR_NORMAL,
    NV_PRIOR_STUDENT_T, /* Cauchy too */
    NV_PRIOR_GAMMA      /* exponential too */
} nv_prior_family;

typedef struct {
    nv_prior_family family;
    bool positive; /* the parameter is x = exp(w), and the prior is truncated at zero */
    double shape;  /* degrees of freedom, or the gamma's shape */
    double location;
    double scale;    /* for a gamma, 1 / rate */
    double constant; /* the log of the normalising constant */
} nv_prior;

/* Fills in the constant. `shape`, `location` and `scale` are as nv_prior_parse() allows them. */
nv_prior nv_prior_normalise(nv_prior prior);

/* A failure is NATVI_BAD_INPUT, and says what is wrong with the text but not where it is. */
natvi_status nv_prior_parse(const char *text, bool positive, nv_prior *prior, natvi_error *error);

/* Minus the log density of the unconstrained coordinate w, so with the Jacobian. */
nv_jet nv_prior_loss(const nv_prior *prior, double w);

/* The mode of w, and roughly how far w spreads about it. Not for a flat prior. */
void nv_prior_locate(const nv_prior *prior, double *centre, double *spread);

/* Whether the loss is convex in w. */
bool nv_prior_is_convex(const nv_prior *prior);

/* The same for all ways of writing a prior. */
uint64_t nv_prior_hash(uint64_t seed, const nv_prior *prior);

#endif
