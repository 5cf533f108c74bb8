/* The neural family (Tran, Nguyen and Nguyen 2021, section 5.3), as a general family:
 *
 *     w = location + B^-T V^T y,
 *
 * where V is orthogonal, and y holds p independent hidden units (see nv_unit). The paper's form has
 * sigmoid units and no B. Its first layer is absent from both: an orthogonal matrix leaves standard
 * normal noise as it is, so q does not depend on it.
 *
 * A component is the location, V and the biases; and unless the units are sigmoid, the skews, B,
 * and the units' centres and spreads. A move has the same layout as far as B, whose place is taken
 * by the covariance (B B^T)^-1. */
#ifndef NATVI_FAMILY_NEURAL_H
#define NATVI_FAMILY_NEURAL_H

#include "family/general.h"
#include "manifold/momentum.h"

/* One hidden unit of the neural family: y = (h(e + bias) - centre) / spread, for a standard normal
 * e. The activation h is the sigmoid, or sinh(asinh u + skew), which is the identity at zero skew
 * (Jones and Pewsey 2009). With the second, y has mean 0 and variance 1. */
enum {
    NV_UNIT_BIAS,
    NV_UNIT_SKEW,
    NV_UNIT_PARAMETERS
};

typedef struct {
    bool sigmoid;
    double bias, cosh_skew, sinh_skew;
    double centre, spread;
} nv_unit;

typedef struct {
    double y;
    double slope, bend; /* dy/de, and the derivative of its logarithm */
    double root;        /* sqrt(1 + (e + bias)^2), so that dh/dskew = root h' */
} nv_unit_output;

/* Expectations over e. */
typedef struct {
    double mean, variance; /* of y */
    double information;    /* E[d^2], where d is the slope of y's log density */
    /* For each parameter t: dy/dt has the part -drift - growth y, from the centre and spread. */
    double drift[NV_UNIT_PARAMETERS], growth[NV_UNIT_PARAMETERS];
    double fisher[NV_UNIT_PARAMETERS];
} nv_unit_moments;

/* Finds the centre and the spread. */
nv_unit nv_skewed_unit(double bias, double skew);

nv_unit_output nv_unit_at(const nv_unit *unit, double e);

nv_unit_moments nv_unit_integrate(const nv_unit *unit);

/* dy/dt, at a fixed e */
double nv_unit_sensitivity(const nv_unit_moments *moments, nv_unit_output at, int t);

extern const nv_family_kind nv_neural_family;

enum {
    NV_NEURAL_TILE = 64 /* draws at a time */
};

/* A structure's `details`. */
typedef struct {
    int64_t p;
    bool sigmoid;
    int64_t weights, biases, skews, factor, centres, spreads; /* where each lies in a component */
    nv_product space;
} nv_neural;

static inline const nv_neural *nv_neural_of(const nv_family *family)
{
    return family->structure->details;
}

nv_unit nv_neural_unit(const nv_neural *net, const double *component, int64_t i);

/* Sets the centres and spreads from the biases and skews. */
void nv_neural_standardise(const nv_neural *net, double *component);

/* Acts on count x p vectors with B, which for sigmoid units is I. */
void nv_neural_act(const nv_neural *net, const double *component, nv_action action, int64_t count,
                   double *vectors);

/* Its entries in neural_gradient.c and neural_step.c, and the scratch that they need. */
void nv_neural_accumulate(const nv_family *family, const double *component,
                          const nv_general_draws *draws, const nv_general_losses *losses,
                          double *sums);
void nv_neural_solve(const nv_family *family, const double *component, const double *const means[2],
                     double *const directions[2]);
int64_t nv_neural_gradient_work(const nv_neural *net);
void nv_neural_step(const nv_family *family, nv_general_move move, double *component,
                    double *memory);
int64_t nv_neural_step_work(const nv_neural *net);

#endif
