/* The neural family's gradient, and its Kronecker-factored natural gradient (Tran, Nguyen and
 * Nguyen 2021, eq. 5.4 to 5.9).
 *
 * All follows from the pull on the units, r = V B^-1 grad b, and from K = E[y r^T]. Sigmoid units
 * take the paper's estimator, whose entropy is explicit. The others keep log q in b, which makes
 * the noise vanish as q approaches the posterior. */
#include "family/neural.h"
#include "manifold/square.h"

#include <math.h>

/* Units without skew do not depend on their biases, nor on their axes. */
static const double unit_damping = 0.02;
static const double turn_damping = 0.1;

/* The structure's scratch. */
typedef struct {
    const nv_neural *net;
    const double *component, *v;
    nv_unit_moments *moments; /* p */
    double *k, *square;       /* p x p */
    double *y, *pulls;        /* a tile x p */
    double *vector;           /* p, and then work space */
} desk;

enum {
    MOMENTS_SIZE = sizeof(nv_unit_moments) / sizeof(double)
};

int64_t nv_neural_gradient_work(const nv_neural *net)
{
    return net->p * (MOMENTS_SIZE + 2 * (net->p + NV_NEURAL_TILE) + 1) + nv_solve_skew_work(net->p);
}

static desk lay_desk(const nv_family *family, const double *component)
{
    const nv_neural *net = nv_neural_of(family);
    const int64_t p = net->p;
    desk d = {.net = net,
              .component = component,
              .v = component + net->weights,
              .moments = (nv_unit_moments *)family->structure->scratch,
              .k = family->structure->scratch + p * MOMENTS_SIZE};
    d.square = d.k + p * p;
    d.y = d.square + p * p;
    d.pulls = d.y + NV_NEURAL_TILE * p;
    d.vector = d.pulls + NV_NEURAL_TILE * p;
    for (int64_t i = 0; i < p; i++) {
        const nv_unit unit = nv_neural_unit(net, component, i);
        d.moments[i] = nv_unit_integrate(&unit);
    }
    return d;
}

/* Completes unit i's pulls, sets its y, and adds to the sums for its own parameters. */
static void add_unit(const desk *d, int64_t i, int64_t count, const double *noise,
                     const double *weights, double *sums)
{
    const nv_neural *net = d->net;
    const int64_t p = net->p;
    const nv_unit unit = nv_neural_unit(net, d->component, i);
    for (int64_t s = 0; s < count; s++) {
        const nv_unit_output at = nv_unit_at(&unit, noise[s * p + i]);
        double *pull = &d->pulls[s * p + i];
        d->y[s * p + i] = at.y;
        if (weights[s] == 0) {
            *pull = 0;
        } else if (net->sigmoid) {
            sums[net->biases + i] += *pull * at.slope - at.bend;
        } else {
            *pull -= (noise[s * p + i] + at.bend) / at.slope;
            for (int t = 0; t < NV_UNIT_PARAMETERS; t++)
                sums[net->biases + t * p + i] += *pull * nv_unit_sensitivity(d->moments + i, at, t);
        }
        d->vector[i] += *pull;
    }
}

/* B^-T is upper triangular, so it is the upper triangle of M = V^T K^T V that moves it. With X that
 * triangle mirrored, the gradient in the covariance is B X B^T / 2. */
static void add_covariance(const desk *d, double *sums)
{
    const int64_t p = d->net->p;
    nv_square_product(p, NV_PLAIN, d->k, NV_PLAIN, d->v, d->square);
    nv_square_product(p, NV_TRANSPOSED, d->v, NV_PLAIN, d->square, d->k);
    nv_mirror_lower(p, d->k);
    nv_congruence(p, d->component + d->net->factor, NV_B, d->k);
    nv_axpy(p * p, 0.5, d->k, sums + d->net->factor);
}

void nv_neural_accumulate(const nv_family *family, const double *component,
                          const nv_general_draws *draws, const nv_general_losses *losses,
                          double *sums)
{
    const desk d = lay_desk(family, component);
    const nv_neural *net = d.net;
    const int64_t p = net->p;
    nv_fill(p * p, 0, d.k);
    nv_fill(p, 0, d.vector);
    for (int64_t first = 0; first < draws->count; first += NV_NEURAL_TILE) {
        const int64_t count = nv_min(NV_NEURAL_TILE, draws->count - first);
        nv_copy(count * p, losses->gradients + first * p, d.y);
        nv_neural_act(net, component, NV_B_INVERSE, count, d.y);
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, count, p, p, 1, d.y, p, d.v, p, 0, d.pulls, p);
        for (int64_t i = 0; i < p; i++)
            add_unit(&d, i, count, draws->notes + first * p, losses->weights + first, sums);
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, p, p, count, 1, d.y, p, d.pulls, p, 1, d.k, p);
    }
    nv_gemm(NV_PLAIN, NV_PLAIN, 1, p, p, 1, d.vector, p, d.v, p, 0, d.y, p);
    nv_neural_act(net, component, NV_B, 1, d.y);
    nv_axpy(p, 1, d.y, sums);
    /* The gradient along the Stiefel manifold is skew(K) V. */
    nv_copy(p * p, d.k, d.square);
    nv_fold(p, -1, d.square);
    nv_gemm(NV_PLAIN, NV_PLAIN, p, p, p, 1, d.square, p, d.v, p, 1, sums + net->weights, p);
    if (!net->sigmoid)
        add_covariance(&d, sums);
}

/* The metric is B V^T D V B^T, where D is diagonal and holds the units' information. */
static void solve_location(const desk *d, double *direction)
{
    const int64_t p = d->net->p;
    nv_neural_act(d->net, d->component, NV_B_INVERSE, 1, direction);
    for (int64_t i = 0; i < p; i++)
        d->vector[i] = nv_dot(p, d->v + i * p, direction) / d->moments[i].information;
    nv_gemm(NV_PLAIN, NV_PLAIN, 1, p, p, 1, d->vector, p, d->v, p, 0, direction, p);
    nv_neural_act(d->net, d->component, NV_B_INVERSE_TRANSPOSED, 1, direction);
}

/* matrix <- D^(-1/2) matrix D^(-1/2) */
static void balance(const desk *d, double *matrix)
{
    const int64_t p = d->net->p;
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < p; j++)
            matrix[i * p + j] /= sqrt(d->moments[i].information * d->moments[j].information);
}

/* The Kronecker factors are A = E[y y^T] and D, and the new O solves skew(A O D) = the old one.
 * The paper divides by them first and projects afterwards, which need not lead downhill. */
static void divide_by_factors(const desk *d)
{
    const int64_t p = d->net->p;
    for (int64_t i = 0; i < p; i++) {
        for (int64_t j = 0; j < p; j++)
            d->square[i * p + j] = d->moments[i].mean * d->moments[j].mean;
        d->square[i * p + i] += d->moments[i].variance;
    }
    balance(d, d->square);
    balance(d, d->k);
    nv_solve_skew(p, d->square, d->k, d->vector + p);
    balance(d, d->k);
}

/* Standardised units have A = I. The Kronecker product then lacks only the term -|O|^2, by which a
 * turn of Gaussian units changes nothing; without it, weak skews would turn far too slowly. */
static void divide_exactly(const desk *d)
{
    const int64_t p = d->net->p;
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < p; j++)
            d->k[i * p + j] /=
                (d->moments[i].information + d->moments[j].information) / 2 - 1 + turn_damping;
}

/* A tangent is O V, for a skew O. */
static void solve_weights(const desk *d, double *direction)
{
    const int64_t p = d->net->p;
    nv_square_product(p, NV_PLAIN, direction, NV_TRANSPOSED, d->v, d->k);
    (d->net->sigmoid ? divide_by_factors : divide_exactly)(d);
    nv_fold(p, -1, d->k);
    nv_square_product(p, NV_PLAIN, d->k, NV_PLAIN, d->v, direction);
}

/* The covariance S takes a Gaussian's natural gradient, 2 S (gradient) S. */
static void solve_scales(const desk *d, double *direction)
{
    const nv_neural *net = d->net;
    const int64_t p = net->p;
    for (int t = 0; t < NV_UNIT_PARAMETERS; t++)
        for (int64_t i = 0; i < p; i++)
            direction[net->biases + t * p + i] /= d->moments[i].fisher[t] + unit_damping;
    nv_scale(p * p, 2, direction + net->factor);
    nv_congruence(p, d->component + net->factor, NV_B_INVERSE, direction + net->factor);
    nv_congruence(p, d->component + net->factor, NV_B_INVERSE_TRANSPOSED, direction + net->factor);
}

/* The metric of a sigmoid unit's bias is 1. */
void nv_neural_solve(const nv_family *family, const double *component, const double *const means[2],
                     double *const directions[2])
{
    const desk d = lay_desk(family, component);
    for (int h = 0; h < 2; h++) {
        nv_copy(d.net->space.size, means[h], directions[h]);
        solve_location(&d, directions[h]);
        solve_weights(&d, directions[h] + d.net->weights);
        if (!d.net->sigmoid)
            solve_scales(&d, directions[h]);
    }
}
