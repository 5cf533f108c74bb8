#include "mle/elliptical.h"

#include "manifold/square.h"
#include "model/symmetric.h"

#include <math.h>

static const double fewest_dof = 0.2;
static const double most_dof = 1e8;

void nv_pack(int64_t d, bool diagonal, double off, const double *matrix, double *packed)
{
    for (int64_t i = 0; i < d; i++) {
        for (int64_t j = 0; j < i; j++)
            *packed++ = off * matrix[i * d + j];
        if (diagonal)
            *packed++ = matrix[i * d + i];
    }
}

void nv_unpack(int64_t d, bool diagonal, double off, const double *packed, double *matrix)
{
    for (int64_t i = 0; i < d; i++) {
        for (int64_t j = 0; j < i; j++)
            matrix[i * d + j] = off * *packed++;
        if (diagonal)
            matrix[i * d + i] = *packed++;
    }
    nv_mirror_lower(d, matrix);
}

bool nv_place_scale(const nv_part *part, const double *scale)
{
    const int64_t d = part->family->dimension;
    nv_factor_of(d, scale, part->component + d, part->matrices[2]);
    return nv_all_finite(d * d, part->component + d);
}

void nv_scale_gradient(const nv_part *part, double *scatter)
{
    const int64_t d = part->family->dimension;
    const double *factor = part->component + d;
    nv_mirror_lower(d, scatter);
    nv_shift_diagonal(d, -part->mass, scatter);
    nv_scale(d * d, 0.5, scatter);
    nv_triangle_act(d, factor, NV_B, nv_rows(scatter, d, d));
    nv_triangle_act(d, factor, NV_B, nv_columns(scatter, d, d));
}

/* The t's information in a whitened change M of Omega is
 *     N ((nu + d) tr M^2 - (tr M)^2) / (2 (nu + d + 2)),
 * so heavy tails leave little of it along the overall scale. */
void nv_scale_direction(const nv_part *part, bool plain, const double *scale, double *gradient)
{
    const nv_family *family = part->family;
    const int64_t d = family->dimension;
    double multiple = 2 / part->mass;
    double along = 0;
    if (family->kind->heavy && !plain) {
        const double dof = part->component[family->dof];
        multiple *= 1 + 2 / (dof + (double)d);
        along = multiple * nv_dot(d * d, scale, gradient) / dof;
    }
    double *half = part->matrices[2];
    nv_gemm(NV_PLAIN, NV_PLAIN, d, d, d, 1, scale, d, gradient, d, 0, half, d);
    nv_gemm(NV_PLAIN, NV_PLAIN, d, d, d, multiple, half, d, scale, d, 0, gradient, d);
    nv_axpy(d * d, along, scale, gradient);
}

void nv_dof_accumulate(int64_t count, const double *responsibilities, const double *scores,
                       double *sums)
{
    for (int64_t i = 0; i < count; i++) {
        sums[NV_DOF_SCORE] += responsibilities[i] * scores[i];
        sums[NV_DOF_CURVATURE] += responsibilities[i] * scores[i] * scores[i];
    }
}

/* On the way to infinity the likelihood is c / nu, whose curvature in log nu equals its slope. */
double nv_dof_finish(const nv_part *part, double *sums)
{
    const double log_dof = log(part->component[part->family->dof]);
    const nv_wall wall = log_dof > 0 ? nv_wall_at(log_dof, log(most_dof), 1, 1)
                                     : nv_wall_at(log_dof, log(fewest_dof), -1, 10 * part->rows);
    sums[NV_DOF_CURVATURE] += fabs(sums[NV_DOF_SCORE]) + wall.curvature + 1e-300;
    sums[NV_DOF_SCORE] -= wall.slope;
    return wall.value;
}

const char *nv_dof_edge(const nv_part *part, const double *sums)
{
    const double dof = part->component[part->family->dof];
    if (dof < fewest_dof)
        return "the degrees of freedom ran to their lower boundary of 0.2, where they are held. "
               "Look for ties or wild values in the data";
    if (dof > most_dof / 100 || (dof > 100 && sums[NV_DOF_CURVATURE] < NV_NO_INFORMATION))
        return "the degrees of freedom ran to their boundary at infinity, and the large figure "
               "given stands for that. The tails are no heavier than normal ones, so the family "
               "without degrees of freedom fits as well";
    return NULL;
}
