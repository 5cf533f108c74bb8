/* At convergence the residuals B^-1 grad b are what a Gaussian cannot explain. Where they point
 * along z, the tails are wrong in every direction, and the halves get different scales. Otherwise
 * the halves move apart along the residuals' leading direction, keeping the mean and covariance. */
#include "fit/phases/split.h"

#include "fit/estimate/estimator.h"
#include "fit/estimate/replicas.h"
#include "fit/phases/start.h"

#include <math.h>

enum {
    POWER_ROUNDS = 20
};

static const double offset = 0.7;       /* of each half, in standard deviations */
static const double scale_offset = 1.3; /* in standard deviations of the log radius */

/* The share of the residuals' energy that is radial, beyond the 1 / p that chance would give. */
static double radial_share(const nv_fit *fit, const nv_slot *slot)
{
    const int64_t p = fit->family.dimension;
    double sums[2] = {0};
    for (int64_t s = 0; s < fit->work.draws; s++) {
        const double *z = slot->z + s * p;
        const double *residual = slot->residuals + s * p;
        sums[0] += pow(nv_dot(p, z, residual), 2) / nv_dot(p, z, z);
        sums[1] += nv_dot(p, residual, residual);
    }
    nv_group_sum(fit, 2, sums);
    if (p == 1 || fit->options.estimator->order == 0 || !(sums[1] > 0))
        return 0.5; /* these residuals are radial by construction */
    return fmax(0, (sums[0] / sums[1] * (double)p - 1) / (double)(p - 1));
}

void nv_leading_direction(nv_fit *fit, const nv_slot *slot, double *direction)
{
    const int64_t p = fit->family.dimension;
    const int64_t draws = fit->work.draws;
    double *next = fit->work.vectors[1];
    nv_random_normals(nv_fit_stream(fit, NV_RANDOM_START, slot->index), 0, p, direction);
    nv_scale(p, 1 / sqrt(nv_dot(p, direction, direction)), direction);
    for (int round = 0; round < POWER_ROUNDS; round++) {
        nv_fill(p, 0, next);
        for (int64_t s = 0; s < draws; s++) {
            const double *residual = slot->residuals + s * p;
            const double energy = nv_dot(p, residual, residual);
            if (energy > 0)
                nv_axpy(p, nv_dot(p, residual, direction) / energy, residual, next);
        }
        nv_group_sum(fit, p, next);
        const double length = sqrt(nv_dot(p, next, next));
        for (int64_t i = 0; i < p && length > 0 && isfinite(length); i++)
            direction[i] = next[i] / length;
    }
}

void nv_split(nv_fit *fit, nv_slot *slot)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = structure->dimension;
    const double radial = radial_share(fit, slot);
    const double distance = offset * sqrt(1 - radial);
    const double log_scale = scale_offset * sqrt(radial / (2 * (double)p + 8));
    double *direction = fit->work.vectors[0];
    nv_leading_direction(fit, slot, direction);

    nv_fill(structure->tangent_size, 0, slot->tangents[1]);
    structure->ops->add_outer(structure, 1, direction, direction, slot->tangents[1]);
    structure->ops->advance(structure, slot->component + p, slot->tangents[1],
                            distance * distance / (1 - distance * distance), 0.5,
                            slot->candidate + p);
    nv_component_act(&fit->family, slot->component, NV_B_INVERSE_TRANSPOSED, 1, direction);
    nv_copy(p, slot->component, slot->candidate);
    nv_copy(fit->family.size - fit->family.slant, slot->component + fit->family.slant,
            slot->candidate + fit->family.slant);
    nv_copy(fit->family.size, slot->candidate, slot->component);

    const double born = slot->memory->born;
    double *halves[] = {slot->component, slot->candidate};
    for (int i = 0; i < 2; i++) {
        const double sign = i ? -1 : 1;
        nv_axpy(p, sign * distance, direction, halves[i]);
        structure->ops->scale(structure, exp(sign * log_scale), halves[i] + p);
        nv_forget(fit, halves[i], born);
    }
}
