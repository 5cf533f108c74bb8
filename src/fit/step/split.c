/* At convergence the residuals B^-1 grad b are what a Gaussian cannot explain. Where they point
 * along z, the tails are wrong in every direction, and the halves get different scales. Otherwise
 * the halves move apart along the residuals' leading direction, keeping the mean and covariance. */
#include "fit/step/split.h"

#include "fit/estimate/estimator.h"
#include "fit/estimate/replicas.h"
#include "fit/step/step.h"

#include <math.h>

enum {
    POWER_ROUNDS = 20,
    SKEW_ROUNDS = 4
};

static const double offset = 0.7;       /* of each half, in standard deviations */
static const double scale_offset = 1.3; /* in standard deviations of the log radius */

/* The share of the residuals' energy that is radial, beyond the 1 / p that chance would give. */
static double radial_share(const nv_iteration *it, const nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    double sums[2] = {0};
    for (int64_t s = 0; s < it->work.draws; s++) {
        const double *z = slot->z + s * p;
        const double *residual = slot->residuals + s * p;
        sums[0] += pow(nv_dot(p, z, residual), 2) / nv_dot(p, z, z);
        sums[1] += nv_dot(p, residual, residual);
    }
    nv_group_sum(it, 2, sums);
    if (p == 1 || it->estimator->order == 0 || !(sums[1] > 0))
        return 0.5; /* these residuals are radial by construction */
    return fmax(0, (sums[0] / sums[1] * (double)p - 1) / (double)(p - 1));
}

/* The leading eigenvector of the residuals' second moment, by the power method. They are taken at
 * unit length, so that no single wild draw decides. */
static void leading_direction(nv_iteration *it, const nv_slot *slot, double *direction)
{
    const int64_t p = it->family.dimension;
    const int64_t draws = it->work.draws;
    double *next = it->work.scratch;
    nv_random_normals(nv_iteration_stream(it, NV_RANDOM_START, slot->index), 0, p, direction);
    nv_scale(p, 1 / sqrt(nv_dot(p, direction, direction)), direction);
    for (int round = 0; round < POWER_ROUNDS; round++) {
        nv_fill(p, 0, next);
        for (int64_t s = 0; s < draws; s++) {
            const double *residual = slot->residuals + s * p;
            const double energy = nv_dot(p, residual, residual);
            if (energy > 0)
                nv_axpy(p, nv_dot(p, residual, direction) / energy, residual, next);
        }
        nv_group_sum(it, p, next);
        const double length = sqrt(nv_dot(p, next, next));
        for (int64_t i = 0; i < p && length > 0 && isfinite(length); i++)
            direction[i] = next[i] / length;
    }
}

void nv_split(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    const double radial = radial_share(it, slot);
    const double distance = offset * sqrt(1 - radial);
    const double log_scale = scale_offset * sqrt(radial / (2 * (double)p + 8));
    double *direction = it->work.axis;
    leading_direction(it, slot, direction);

    nv_fill(structure->tangent_size, 0, slot->scratch_tangent);
    nv_locate(structure, slot->component + p);
    structure->ops->add_outer(structure, 1, direction, direction, slot->scratch_tangent);
    structure->ops->advance(structure, slot->component + p, slot->scratch_tangent,
                            distance * distance / (1 - distance * distance), 0.5,
                            slot->candidate + p);
    nv_component_act(&it->family, slot->component, NV_B_INVERSE_TRANSPOSED, 1, direction);
    nv_copy(p, slot->component, slot->candidate);
    nv_copy(it->family.size - it->family.slant, slot->component + it->family.slant,
            slot->candidate + it->family.slant);
    nv_copy(it->family.size, slot->candidate, slot->component);

    const double born = slot->memory->born;
    double *halves[] = {slot->component, slot->candidate};
    for (int i = 0; i < 2; i++) {
        const double sign = i ? -1 : 1;
        nv_axpy(p, sign * distance, direction, halves[i]);
        structure->ops->scale(structure, exp(sign * log_scale), halves[i] + p);
        nv_forget(&it->family, it->options, halves[i], born);
    }
}

/* Slants a component at rest by `length` along a whitened unit vector, which is overwritten. Its
 * mean stays, and its covariance as far as the structure allows. `factor` and `tangent` are work
 * space. Along its axis z has mean m = sqrt(2 / pi) |a| / sqrt(1 + |a|^2), and variance 1 - m^2. */
static void set_slant(const nv_family *family, double *component, double *axis, double length,
                      double *factor, double *tangent)
{
    const nv_structure *structure = family->structure;
    const int64_t p = family->dimension;
    const double mean = sqrt(M_2_PI) * length / sqrt(1 + length * length);
    double *slant = component + family->slant;
    nv_fill(structure->tangent_size, 0, tangent);
    nv_locate(structure, component + p);
    structure->ops->add_outer(structure, 1, axis, axis, tangent);
    structure->ops->advance(structure, component + p, tangent, -mean * mean, 0.1, factor);
    nv_component_act(family, component, NV_B, 1, axis);
    nv_copy(structure->factor_size, factor, component + p);
    nv_component_act(family, component, NV_B_INVERSE, 1, axis);
    nv_scale(p, 1 / sqrt(nv_dot(p, axis, axis)), axis);
    nv_copy(p, axis, slant);
    nv_scale(p, length, slant);
    nv_component_act(family, component, NV_B_INVERSE_TRANSPOSED, 1, axis);
    nv_axpy(p, -mean, axis, component);
}

/* A skewness g along the unit vector d leaves the residuals -g ((d . z)^2 - 1) d / 2. So the map
 * d -> -E[((d . z)^2 - 1) residual] is a power method for the most skewed direction, and its length
 * is the skewness. Unlike a statistic of |z|^2, it gains no noise from the other p - 1 directions.
 */
static double find_skew(nv_iteration *it, const nv_slot *slot, double *axis)
{
    const int64_t p = it->family.dimension;
    double *next = it->work.scratch;
    double skewness = 0;
    leading_direction(it, slot, axis);
    for (int round = 0; round < SKEW_ROUNDS; round++) {
        nv_fill(p, 0, next);
        for (int64_t s = 0; s < it->work.draws; s++) {
            const double t = nv_dot(p, axis, slot->z + s * p);
            nv_axpy(p, (1 - t * t) / (double)it->work.samples, slot->residuals + s * p, next);
        }
        nv_group_sum(it, p, next);
        skewness = sqrt(nv_dot(p, next, next));
        for (int64_t i = 0; i < p && isnormal(skewness); i++)
            axis[i] = next[i] / skewness;
    }
    return skewness;
}

void nv_start_shape(nv_iteration *it, nv_slot *slot)
{
    if (it->family.kind->slanted) {
        double *axis = it->work.axis;
        /* A small slant has skewness 0.22 |a|^3. */
        const double length = fmax(0.5, fmin(2.2 * cbrt(find_skew(it, slot, axis)), 2));
        set_slant(&it->family, slot->component, axis, length,
                  slot->candidate + it->family.dimension, slot->scratch_tangent);
    }
    nv_forget(&it->family, it->options, slot->component, slot->memory->born);
}
