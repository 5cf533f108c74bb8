#include "sample/laplace.h"

#include "manifold/square.h"

#include <math.h>

enum {
    MOST_DENSE = 512, /* parameters: the gradients then cost about as much as a descent */
    STEPS = 96        /* of the Lanczos method, for more */
};

/* Both are in the component's standard deviations. So long a step passes over a kink. */
static const double difference = 0.1;
static const double widest = 100;

int64_t nv_laplace_work(int64_t p)
{
    const int64_t side = p <= MOST_DENSE ? p : STEPS;
    return side * side + 7 * p + nv_root_work(side);
}

/* Replaces a vector by the Hessian's product with it, or by NaN. `work` is 4 p. */
static void multiply(const nv_metric *metric, const double *mode, double *vector, double *work)
{
    const int64_t p = metric->dimension;
    double *gradients = work + 2 * p;
    double values[2];
    for (int64_t i = 0; i < p; i++) {
        work[i] = mode[i] + difference * vector[i];
        work[p + i] = mode[i] - difference * vector[i];
    }
    nv_metric_evaluate(metric, 2, work, values, gradients);
    for (int64_t i = 0; i < p; i++)
        vector[i] =
            nv_all_finite(2, values) ? (gradients[i] - gradients[p + i]) / (2 * difference) : NAN;
}

/* A negative curvature is taken by its size. */
static double log_width(double curvature)
{
    return -log(fmax(fabs(curvature), 1 / (widest * widest))) / 2;
}

static double dense_volume(const nv_metric *metric, const double *mode, double *work)
{
    const int64_t p = metric->dimension;
    const nv_structure *structure = metric->family.structure;
    double *hessian = work;
    double *sd = hessian + p * p;
    double *rest = sd + p;
    structure->ops->variances(structure, nv_metric_component(metric, metric->heaviest) + p, sd);
    for (int64_t i = 0; i < p; i++)
        sd[i] = sqrt(sd[i]);
    nv_fill(p * p, 0, hessian);
    for (int64_t i = 0; i < p; i++) {
        hessian[i * p + i] = sd[i];
        multiply(metric, mode, hessian + i * p, rest);
        for (int64_t j = 0; j < p; j++)
            hessian[i * p + j] *= sd[j];
    }
    nv_fold(p, 1, hessian);
    if (!nv_all_finite(p * p, hessian) || !nv_diagonalise(p, hessian, rest))
        return NAN;
    double volume = metric->log_determinants[metric->heaviest];
    for (int64_t i = 0; i < p; i++)
        volume += log(sd[i]) + log_width(rest[i]);
    return volume;
}

/* The whitened Hessian, in the Krylov space of the signs. `work` is 7 p. */
static void tridiagonalise(const nv_metric *metric, const double *mode, const double *signs,
                           double *diagonal, double *beside, double *work)
{
    const int64_t p = metric->dimension;
    const double *component = nv_metric_component(metric, metric->heaviest);
    double *last = work;
    double *now = work + p;
    double *next = work + 2 * p;
    nv_fill(2 * p, 0, work);
    nv_axpy(p, 1 / sqrt((double)p), signs, now);
    for (int64_t k = 0; k < STEPS; k++) {
        nv_copy(p, now, next);
        nv_component_act(&metric->family, component, NV_B_INVERSE_TRANSPOSED, 1, next);
        multiply(metric, mode, next, work + 3 * p);
        nv_component_act(&metric->family, component, NV_B_INVERSE, 1, next);
        nv_axpy(p, k > 0 ? -beside[k - 1] : 0, last, next);
        diagonal[k] = nv_dot(p, now, next);
        nv_axpy(p, -diagonal[k], now, next);
        beside[k] = sqrt(nv_dot(p, next, next));
        nv_scale(p, 1 / beside[k], next);
        nv_copy(p, now, last);
        nv_copy(p, next, now);
    }
}

/* The mean log width, by Gauss's quadrature with n nodes. */
static double quadrature(int64_t n, const double *diagonal, const double *beside, double *work)
{
    double *nodes = work + n * n;
    nv_fill(n * n, 0, work);
    for (int64_t k = 0; k < n; k++) {
        work[k * n + k] = diagonal[k];
        if (k > 0)
            work[k * n + k - 1] = work[(k - 1) * n + k] = beside[k - 1];
    }
    if (!nv_all_finite(n * n, work) || !nv_diagonalise(n, work, nodes))
        return NAN;
    double mean = 0;
    for (int64_t k = 0; k < n; k++)
        mean += work[k * n] * work[k * n] * log_width(nodes[k]);
    return mean;
}

/* The quadrature rises towards its limit, so it is given twice its last half's rise again. */
double nv_laplace_volume(const nv_metric *metric, const double *mode, const double *signs,
                         double *work)
{
    double diagonal[STEPS];
    double beside[STEPS];
    if (metric->dimension <= MOST_DENSE)
        return dense_volume(metric, mode, work);
    tridiagonalise(metric, mode, signs, diagonal, beside, work);
    const double half = quadrature(STEPS / 2, diagonal, beside, work);
    const double whole = quadrature(STEPS, diagonal, beside, work);
    return (double)metric->dimension * (whole + 2 * fabs(whole - half));
}
