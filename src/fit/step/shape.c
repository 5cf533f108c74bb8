#include "fit/step/shape.h"

#include "family/standard.h"
#include "fit/estimate/estimator.h"
#include "fit/estimate/replicas.h"
#include "fit/phases/split.h"
#include "fit/phases/start.h"
#include "fit/phases/stopping.h"
#include "parallel/collective.h"

#include <math.h>

enum {
    SKEW_ROUNDS = 4
};

void nv_rest_shape(const nv_family *family, double *component)
{
    nv_fill(family->dof - family->slant, 0, component + family->slant);
    if (family->kind->heavy)
        component[family->dof] = nv_most_dof(family->dimension);
}

bool nv_shapes_rest(const nv_fit *fit)
{
    const nv_family *family = &fit->family;
    bool moved = false;
    for (int64_t i = 0; i < fit->mixture.owned; i++) {
        const double *component = fit->mixture.records + i * fit->mixture.stride;
        const double *a = component + family->slant;
        moved |= nv_dot(family->dof - family->slant, a, a) > 0;
        moved |= family->kind->heavy && component[family->dof] < nv_most_dof(family->dimension);
    }
    return !nv_any(fit->world, moved);
}

void nv_set_shaped(nv_fit *fit, bool shaped)
{
    fit->state.shaped = shaped;
    fit->options.estimator =
        shaped && fit->chosen_estimator->order == 2 ? &nv_stein_estimator : fit->chosen_estimator;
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
static double find_skew(nv_fit *fit, const nv_slot *slot, double *axis)
{
    const int64_t p = fit->family.dimension;
    double *next = fit->work.vectors[1];
    double skewness = 0;
    nv_leading_direction(fit, slot, axis);
    for (int round = 0; round < SKEW_ROUNDS; round++) {
        nv_fill(p, 0, next);
        for (int64_t s = 0; s < fit->work.draws; s++) {
            const double t = nv_dot(p, axis, slot->z + s * p);
            nv_axpy(p, (1 - t * t) / (double)fit->work.samples, slot->residuals + s * p, next);
        }
        nv_group_sum(fit, p, next);
        skewness = sqrt(nv_dot(p, next, next));
        for (int64_t i = 0; i < p && isnormal(skewness); i++)
            axis[i] = next[i] / skewness;
    }
    return skewness;
}

natvi_status nv_start_shapes(nv_fit *fit, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    for (nv_slot *slot = fit->work.slots; slot < fit->work.slots + fit->mixture.owned; slot++) {
        if (fit->family.kind->slanted) {
            double *axis = fit->work.vectors[0];
            /* A small slant has skewness 0.22 |a|^3. */
            const double length = fmax(0.5, fmin(2.2 * cbrt(find_skew(fit, slot, axis)), 2));
            set_slant(&fit->family, slot->component, axis, length, slot->candidate + p,
                      slot->tangents[1]);
        }
        nv_forget(fit, slot->component, slot->memory->born);
    }
    nv_set_shaped(fit, true);
    nv_proposals_discard(fit);
    nv_fit_rest(fit);
    nv_stopping_reset(fit);
    return nv_fit_agree(fit, error);
}

/* Moving the slant by e carries z at the velocity flow(z) (I + a a^T)^-1 e, where
 *     flow = E[phi(s sqrt(v)) / Phi(s sqrt(v)) / sqrt(v) | z].
 * The slant's gradient is then a weighted mean of the residuals alone. The usual derivative through
 * u would add noise in all p directions. */
static double flow(const nv_standard *f, const nv_standard_terms *terms, double q)
{
    if (!f->kind->heavy)
        return terms->by_s;
    /* That expectation is a power of nu + Q + s^2, like by_s f, but with exponent higher by one. */
    return terms->by_s * (f->dof + q) / (f->dof + f->p - 1);
}

/* Since hess b is symmetric, E[(a . residual) grad log f - (a . grad log f) residual] = 0. Added to
 * Stein's form, it removes the noise that a residual along the slant spreads over all of X's row.
 */
static void add_balance(int64_t p, const double *a, const nv_standard_terms *terms, double weight,
                        const double *z, const double *residual, double *balance)
{
    const double along = weight * nv_dot(p, a, residual);
    const double slope = 2 * terms->by_q * nv_dot(p, a, z) + terms->by_s * nv_dot(p, a, a);
    nv_axpy(p, 2 * terms->by_q * along, z, balance);
    nv_axpy(p, terms->by_s * along, a, balance);
    nv_axpy(p, -weight * slope, residual, balance);
}

static void add_half(nv_fit *fit, nv_slot *slot, const nv_standard *f, int h,
                     const double *advantages, double *balance)
{
    const nv_family *family = &fit->family;
    const int64_t p = family->dimension;
    const bool slanted = family->kind->slanted;
    const double *a = slot->component + family->slant;
    const nv_range half = fit->work.halves[h];
    for (int64_t s = half.first; s < half.first + half.count; s++) {
        const double weight = slot->weights[s];
        if (weight == 0)
            continue;
        const double *z = slot->z + s * p;
        const double *residual = slot->residuals + s * p;
        const double q = nv_dot(p, z, z);
        const double lean = slanted ? nv_dot(p, a, z) : 0;
        const nv_standard_terms terms = nv_standard_evaluate(f, q, lean);
        if (slanted && advantages) {
            nv_axpy(p, weight * terms.by_s * advantages[s], z, slot->shapes[h]);
        } else if (slanted) {
            nv_axpy(p, weight * flow(f, &terms, q + lean * lean), residual, slot->shapes[h]);
            add_balance(p, a, &terms, weight, z, residual, balance);
        }
        if (!family->kind->heavy)
            continue;
        /* One parameter is as well served by its score, with the mean of b taken out later. */
        const double score = -weight * f->dof * f->dof * terms.by_dof;
        slot->shapes[h][family->dof - family->slant] +=
            score * (slot->loss[s] + slot->draw_batch->log_q[s] - nv_reference(fit));
        slot->tally[NV_TALLY_DOF_SCORE + h] += score;
    }
}

void nv_add_shape_gradients(nv_fit *fit, nv_slot *slot, const double *advantages)
{
    const nv_family *family = &fit->family;
    const nv_family_kind *kind = family->kind;
    const int64_t p = family->dimension;
    const double *a = slot->component + family->slant;
    const double squared_slant = kind->slanted ? nv_dot(p, a, a) : 0;
    const nv_standard f = nv_standard_make(kind, p, kind->heavy ? slot->component[family->dof] : 0);
    double *balance = fit->work.vectors[0];
    for (int h = 0; h < NV_HALVES; h++) {
        nv_fill(p, 0, balance);
        add_half(fit, slot, &f, h, advantages, balance);
        if (squared_slant == 0)
            continue;
        nv_scale(p, 1 / squared_slant, balance);
        family->structure->ops->add_outer(family->structure, 1, balance, a, slot->tangents[h]);
    }
}

nv_shape_limits nv_shapes_at_limits(const nv_fit *fit)
{
    const nv_family *family = &fit->family;
    double reached[3] = {0};
    for (int64_t i = 0; i < fit->mixture.owned && fit->state.shaped; i++) {
        const double *component = fit->mixture.records + i * fit->mixture.stride;
        const double *a = component + family->slant;
        reached[0] += sqrt(nv_dot(family->dof - family->slant, a, a)) > 0.99 * NV_LARGEST_SLANT;
        if (family->kind->heavy) {
            reached[1] += component[family->dof] >= nv_most_dof(family->dimension) / 4;
            reached[2] += component[family->dof] <= NV_FEWEST_DOF;
        }
    }
    nv_maximum(fit->world, 3, reached);
    return (nv_shape_limits){reached[0] > 0, reached[1] > 0, reached[2] > 0};
}
