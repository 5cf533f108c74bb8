/* The Gaussian and t copulas, through the zero-mean normal surrogate, whose covariance maps to its
 * correlation R. The parameters are R, packed without its diagonal, and log nu.
 *
 *     log c(u) = log f_d(B^T y) + log det B - sum_j log f_1(y_j),   y_j = F^-1(u_j). */
#include "family/standard.h"
#include "mle/elliptical.h"
#include "model/symmetric.h"
#include "structure/triangle.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

static int64_t correlations(const nv_family *family)
{
    return nv_packed_size(family->dimension, false);
}

static int64_t parameter_count(const nv_family *family)
{
    return correlations(family) + family->kind->heavy;
}

/* Those of log nu, and then sum r w z z^T. */
static int64_t sum_count(const nv_family *family)
{
    return NV_DOF_SUMS + family->dimension * family->dimension;
}

static double *unpack_correlation(const nv_part *part, double *matrix)
{
    const int64_t d = part->family->dimension;
    nv_set_identity(d, matrix);
    nv_unpack(d, false, 1, part->parameters, matrix);
    return matrix;
}

static void set_correlation(const nv_part *part, const double *covariance)
{
    const int64_t d = part->family->dimension;
    double *next = part->parameters;
    for (int64_t i = 0; i < d; i++)
        for (int64_t j = 0; j < i; j++)
            *next++ =
                covariance[i * d + j] / sqrt(covariance[i * d + i]) / sqrt(covariance[j * d + j]);
}

static void begin(const nv_part *part, const double *mean, const double *covariance)
{
    (void)mean;
    set_correlation(part, covariance);
    if (part->family->kind->heavy)
        part->parameters[correlations(part->family)] = log(NV_FIRST_DOF);
}

static bool place(const nv_part *part)
{
    const nv_family *family = part->family;
    if (family->kind->heavy)
        part->component[family->dof] = exp(part->parameters[correlations(family)]);
    return nv_place_scale(part, unpack_correlation(part, part->matrices[0]));
}

/* Puts y in z, and dy / dnu in the block. `values` and `scores` get the margins' terms, of log c
 * and of its derivative in nu. */
static void to_latent(const nv_part *part, double dof, int64_t count, const double *u,
                      double *values, double *scores)
{
    const int64_t d = part->family->dimension;
    const bool heavy = part->family->kind->heavy;
    const nv_standard margin = nv_standard_make(part->family->kind, 1, dof);
    const nv_student t = heavy ? nv_student_make(dof) : (nv_student){0};
    nv_fill(count, 0, values);
    nv_fill(count, 0, scores);
    for (int64_t i = 0; i < count * d; i++) {
        const double y = heavy ? nv_t_quantile(&t, u[i]) : gsl_cdf_ugaussian_Pinv(u[i]);
        const nv_standard_terms at = nv_standard_evaluate(&margin, y * y, 0);
        part->z[i] = y;
        values[i / d] -= at.value;
        if (heavy) {
            const nv_log_cdf tail = nv_log_t_cdf(&t, -fabs(y));
            part->block[i] = copysign(1, y) * tail.by_dof / tail.slope;
            scores[i / d] -= at.by_dof + 2 * at.by_q * y * part->block[i];
        }
    }
}

/* The terms are w, and then the score of log nu. */
static void score(const nv_part *part, int64_t count, const double *x, double *values)
{
    const nv_family *family = part->family;
    const int64_t d = family->dimension;
    const bool heavy = family->kind->heavy;
    const double dof = heavy ? part->component[family->dof] : 0;
    const nv_standard f = nv_standard_make(family->kind, d, dof);
    const double log_determinant = nv_component_log_determinant(family, part->component);
    double *scores = part->terms + NV_MLE_BLOCK;
    to_latent(part, dof, count, x, values, scores);
    nv_component_act(family, part->component, NV_B_TRANSPOSED, count, part->z);
    nv_component_act(family, part->component, NV_B_TRANSPOSED, heavy ? count : 0, part->block);
    for (int64_t i = 0; i < count; i++) {
        const double *z = part->z + i * d;
        const nv_standard_terms at = nv_standard_evaluate(&f, nv_dot(d, z, z), 0);
        values[i] += at.value + log_determinant;
        part->terms[i] = -2 * at.by_q;
        if (heavy)
            scores[i] =
                dof * (scores[i] + at.by_dof + 2 * at.by_q * nv_dot(d, z, part->block + i * d));
    }
}

static void accumulate(const nv_part *part, int64_t count, const double *responsibilities)
{
    for (int64_t i = 0; i < count; i++)
        part->terms[i] *= responsibilities[i];
    nv_dof_accumulate(count, responsibilities, part->terms + NV_MLE_BLOCK, part->sums);
    nv_add_outer_products(count, part->family->dimension, part->terms, part->z, part->block,
                          part->sums + NV_DOF_SUMS);
}

static double finish(const nv_part *part)
{
    nv_scale_gradient(part, part->sums + NV_DOF_SUMS);
    nv_pack(part->family->dimension, false, 2, part->sums + NV_DOF_SUMS, part->gradient);
    if (!part->family->kind->heavy)
        return 0;
    const double penalty = nv_dof_finish(part, part->sums);
    part->gradient[correlations(part->family)] = part->sums[NV_DOF_SCORE];
    return penalty;
}

/* The natural gradient in the surrogate's covariance, at R, of a gradient in R. Rescaling a
 * coordinate leaves R alone, which gives the gradient its diagonal. */
static double *covariance_direction(const nv_part *part, bool plain, const double *gradient)
{
    const int64_t d = part->family->dimension;
    const double *r = unpack_correlation(part, part->matrices[0]);
    double *direction = part->matrices[1];
    nv_unpack(d, false, 0.5, gradient, direction);
    for (int64_t i = 0; i < d; i++) {
        direction[i * d + i] = 0;
        direction[i * d + i] = -nv_dot(d, direction + i * d, r + i * d);
    }
    nv_scale_direction(part, plain, r, direction);
    return direction;
}

static void precondition(const nv_part *part, bool plain, double *vector)
{
    const int64_t d = part->family->dimension;
    const double *change = covariance_direction(part, plain, vector);
    const double *r = part->parameters;
    for (int64_t i = 0; i < d; i++)
        for (int64_t j = 0; j < i; j++)
            *vector++ = change[i * d + j] - *r++ * (change[i * d + i] + change[j * d + j]) / 2;
    if (part->family->kind->heavy)
        *vector /= part->sums[NV_DOF_CURVATURE];
}

/* A direction in R has lost the covariance's diagonal, so that is found again. */
static void move(const nv_part *part, double step, const double *direction)
{
    const int64_t d = part->family->dimension;
    const double *change = covariance_direction(part, true, part->gradient);
    double *covariance = unpack_correlation(part, part->matrices[0]);
    nv_axpy(d * d, step, change, covariance);
    set_correlation(part, covariance);
    const int64_t last = correlations(part->family);
    if (part->family->kind->heavy)
        part->parameters[last] += step * direction[last];
}

static int quantities(const nv_family *family, nv_quantity *list)
{
    list[0] = (nv_quantity){"correlation", 2, NV_IDENTITY};
    list[1] = (nv_quantity){"dof", 0, NV_POSITIVE};
    return 1 + family->kind->heavy;
}

static void report(const nv_part *part, double *const *values)
{
    unpack_correlation(part, values[0]);
    if (part->family->kind->heavy)
        *values[1] = exp(part->parameters[correlations(part->family)]);
}

static nv_edges edges(const nv_part *part)
{
    return (nv_edges){.last = part->family->kind->heavy ? nv_dof_edge(part, part->sums) : NULL};
}

static void observe(const nv_family *family, const double *component, nv_stream stream,
                    int64_t first, int64_t count, double *points)
{
    (void)stream;
    (void)first;
    const bool heavy = family->kind->heavy;
    const nv_student t = heavy ? nv_student_make(component[family->dof]) : (nv_student){0};
    for (int64_t i = 0; i < count * family->dimension; i++) {
        const nv_log_cdf cdf = heavy ? nv_log_t_cdf(&t, points[i]) : nv_log_normal_cdf(points[i]);
        points[i] = fmin(exp(cdf.value), 1 - 0x1p-53);
    }
}

const nv_surrogate nv_copula_surrogate = {.support = NV_UNIT_CUBE,
                                          .parameter_count = parameter_count,
                                          .sum_count = sum_count,
                                          .warp = gsl_cdf_ugaussian_Pinv,
                                          .begin = begin,
                                          .place = place,
                                          .score = score,
                                          .accumulate = accumulate,
                                          .finish = finish,
                                          .precondition = precondition,
                                          .move = move,
                                          .quantities = quantities,
                                          .report = report,
                                          .edges = edges,
                                          .observe = observe};
