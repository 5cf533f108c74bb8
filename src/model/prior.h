/* Priors on one number, as users write them: `normal(0, 2.5)`. */
#ifndef NATVI_MODEL_PRIOR_H
#define NATVI_MODEL_PRIOR_H

#include "model/layout.h"
#include "model/scalar.h"

typedef enum {
    NV_PRIOR_FLAT,
    NV_PRIOR_NORMAL,
    NV_PRIOR_STUDENT_T, /* Cauchy too */
    NV_PRIOR_GAMMA,     /* exponential too */
    NV_PRIOR_BETA,
    NV_PRIOR_LKJ /* of two effects: beta(shape, shape) on (1 + x) / 2 */
} nv_prior_family;

typedef struct {
    nv_prior_family family;
    /* From the coordinate w to the parameter x: NV_IDENTITY; NV_POSITIVE, which truncates the
     * prior at zero; NV_UNIT; or NV_CORRELATION, for x = tanh(w). */
    nv_transform transform;
    double shape; /* degrees of freedom, or the first shape */
    double location;
    double scale;    /* for a gamma, 1 / rate; for a beta, the second shape */
    double constant; /* the log of the normalising constant */
} nv_prior;

/* log(1 + exp(x)) */
static inline double nv_softplus(double x)
{
    return nv_at_least(x, 0) + log1p(exp(-fabs(x)));
}

static inline double nv_logistic(double x)
{
    return 1 / (1 + exp(-x));
}

/* That of a variable's priors. An ordered variable's are on its natural values. */
static inline nv_transform nv_prior_transform(nv_transform transform)
{
    return transform == NV_ORDERED ? NV_IDENTITY : transform;
}

/* Fills in the constant. `shape`, `location` and `scale` are as nv_prior_parse() allows them. */
nv_prior nv_prior_normalise(nv_prior prior);

/* A failure is NATVI_BAD_INPUT, and says what is wrong with the text but not where it is. */
natvi_status nv_prior_parse(const char *text, nv_transform transform, nv_prior *prior,
                            natvi_error *error);

typedef struct {
    char text[80];
} nv_prior_text;

/* As a user would write it, to a few digits. */
nv_prior_text nv_prior_show(const nv_prior *prior);

/* Minus the log density of the unconstrained coordinate w, so with the Jacobian. */
nv_jet nv_prior_loss(const nv_prior *prior, double w);

/* The mode of w, and roughly how far w spreads about it. Not for a flat prior. */
void nv_prior_locate(const nv_prior *prior, double *centre, double *spread);

/* Whether the loss is convex in w. */
bool nv_prior_is_convex(const nv_prior *prior);

/* The same for all ways of writing a prior. */
uint64_t nv_prior_hash(uint64_t seed, const nv_prior *prior);

#endif
