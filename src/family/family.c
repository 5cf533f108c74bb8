#include "family/family.h"

#include "base/simd.h"
#include "family/neural.h"
#include "family/shape.h"
#include "family/standard.h"
#include "family/univariate.h"

const nv_family_kind nv_gaussian_family = {.name = "gaussian"};
const nv_family_kind nv_skew_normal_family = {.name = "skew-normal", .slanted = true};
const nv_family_kind nv_student_t_family = {.name = "student-t", .heavy = true};
const nv_family_kind nv_skew_t_family = {.name = "skew-t", .slanted = true, .heavy = true};

const nv_family_kind *const nv_family_kinds[] = {
    &nv_gaussian_family,    &nv_skew_normal_family,      &nv_student_t_family, &nv_skew_t_family,
    &nv_neural_family,      &nv_wishart_family,          &nv_gamma_family,     &nv_beta_family,
    &nv_exponential_family, &nv_inverse_gaussian_family, &nv_bernoulli_family, NULL};

const nv_family_kind *nv_family_find(const char *name)
{
    const nv_family_kind *const *kind = nv_family_kinds;
    while (*kind && strcmp((*kind)->name, name) != 0)
        kind++;
    return *kind;
}

nv_family nv_family_make(const nv_family_kind *kind, const nv_structure *structure)
{
    nv_family family = {.kind = kind, .structure = structure, .dimension = structure->dimension};
    family.slant = structure->dimension + structure->factor_size;
    family.dof = family.slant + (kind->slanted ? structure->dimension : 0);
    family.size = family.dof + kind->heavy;
    family.whole_size = family.size - structure->factor_size + structure->whole_factor_size;
    family.move.slant = structure->dimension + structure->tangent_size;
    family.move.dof = family.move.slant + family.dof - family.slant;
    family.move.size = family.move.dof + kind->heavy;
    return family;
}

void nv_component_act(const nv_family *family, const double *component, nv_action action,
                      int64_t count, double *vectors)
{
    const nv_structure *structure = family->structure;
    structure->ops->act(structure, component + family->dimension, action, count, vectors);
}

bool nv_component_is_finite(const nv_family *family, const double *component)
{
    return nv_subcomm_all(family->structure->subcomm, nv_all_finite(family->size, component));
}

double nv_component_log_determinant(const nv_family *family, const double *component)
{
    const nv_structure *structure = family->structure;
    return structure->ops->log_determinant(structure, component + family->dimension);
}

/* to = from + sign mean. The two batches may be the same array. */
NV_VECTORISED static void shift(int64_t p, double sign, const double *mean, int64_t count,
                                const double *from, double *to)
{
    for (int64_t s = 0; s < count; s++) {
#pragma omp simd
        for (int64_t i = 0; i < p; i++)
            to[s * p + i] = from[s * p + i] + sign * mean[i];
    }
}

void nv_component_place(const nv_family *family, const double *component, int64_t count,
                        const double *z, double *points)
{
    if (points != z)
        nv_copy(count * family->dimension, z, points);
    nv_component_act(family, component, NV_B_INVERSE_TRANSPOSED, count, points);
    shift(family->dimension, 1, component, count, points, points);
}

void nv_component_whiten(const nv_family *family, const double *component, int64_t count,
                         const double *points, double *z)
{
    shift(family->dimension, -1, component, count, points, z);
    nv_component_act(family, component, NV_B_TRANSPOSED, count, z);
}

void nv_component_start(const nv_family *family, const double *mean, const double *scales,
                        double *component)
{
    const int64_t p = family->dimension;
    if (family->kind->general) {
        family->kind->general->start(family, mean, scales, component);
        return;
    }
    for (int64_t i = 0; i < p; i++)
        component[i] = 1 / scales[i];
    family->structure->ops->set_diagonal(family->structure, component, component + p);
    nv_copy(p, mean, component);
    nv_rest_shape(family, component);
}

void nv_component_sample(const nv_family *family, const double *component, nv_stream stream,
                         int64_t first, int64_t count, double *points, double *log_q)
{
    if (family->kind->general) {
        const nv_general_draws draws = {stream, first, count, .points = points, .log_q = log_q};
        family->kind->general->draw(family, component, &draws);
        return;
    }
    nv_standard_sample(family, component, stream, first, count, points);
    if (log_q) {
        const double log_determinant = nv_component_log_determinant(family, component);
        nv_standard_log_density(family, component, count, points, log_q, false);
        for (int64_t s = 0; s < count; s++)
            log_q[s] += log_determinant;
    }
    nv_component_place(family, component, count, points, points);
}

/* log q(w) = log f(z) + log |det B|, and its gradient is B grad log f(z) */
void nv_component_log_density(const nv_family *family, const double *component, int64_t count,
                              const double *points, double *values, double *work, bool scores)
{
    nv_component_whiten(family, component, count, points, work);
    nv_standard_log_density(family, component, count, work, values, scores);
    const double log_determinant = nv_component_log_determinant(family, component);
    for (int64_t s = 0; s < count; s++)
        values[s] += log_determinant;
    if (scores)
        nv_component_act(family, component, NV_B, count, work);
}
