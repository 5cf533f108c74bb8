#include "sample/laplace.h"

#include "manifold/square.h"

#include <math.h>

/* Both are in the component's marginal standard deviations. So long a step passes over a kink. */
static const double difference = 0.1;
static const double widest = 100;

int64_t nv_laplace_work(int64_t p)
{
    return p * p + 5 * p + nv_root_work(p);
}

/* In units of `sd`. `work` is 4 p. */
static void difference_gradients(const nv_metric *metric, const double *mode, const double *sd,
                                 double *work, double *hessian)
{
    const int64_t p = metric->dimension;
    double *gradients = work + 2 * p;
    for (int64_t i = 0; i < p; i++) {
        double values[2];
        nv_copy(p, mode, work);
        nv_copy(p, mode, work + p);
        work[i] += difference * sd[i];
        work[p + i] -= difference * sd[i];
        nv_metric_evaluate(metric, 2, work, values, gradients);
        for (int64_t j = 0; j < p; j++)
            hessian[i * p + j] = nv_all_finite(2, values)
                                     ? sd[j] * (gradients[j] - gradients[p + j]) / (2 * difference)
                                     : NAN;
    }
    nv_fold(p, 1, hessian);
}

double nv_laplace_volume(const nv_metric *metric, const double *mode, double *work)
{
    const int64_t p = metric->dimension;
    const nv_structure *structure = metric->family.structure;
    const double *component = nv_metric_component(metric, metric->heaviest);
    double *hessian = work;
    double *sd = hessian + p * p;
    double *rest = sd + p;
    structure->ops->variances(structure, component + p, sd);
    for (int64_t i = 0; i < p; i++)
        sd[i] = sqrt(sd[i]);
    difference_gradients(metric, mode, sd, rest, hessian);
    if (!nv_all_finite(p * p, hessian) || !nv_diagonalise(p, hessian, rest))
        return NAN;
    double volume = metric->log_determinants[metric->heaviest];
    for (int64_t i = 0; i < p; i++)
        volume += log(sd[i]) - log(fmax(rest[i], 1 / (widest * widest))) / 2;
    return volume;
}
