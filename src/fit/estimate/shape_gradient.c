/* The gradient of E[b] in a slant and in the degrees of freedom. */
#include "family/standard.h"
#include "fit/estimate/estimator.h"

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

/* With a slant, what is symmetric is E[residual (z - flow a)^T]. So add_responses() is owed the
 * difference between the two forms of the outer product of a and m = sum flow residual. */
static void add_asymmetry(const nv_structure *structure, const double *a, const double *m,
                          double *work, double *tangent)
{
    nv_copy(structure->dimension, m, work);
    nv_scale(structure->dimension, -1, work);
    structure->ops->add_outer(structure, 1, a, m, tangent);
    structure->ops->add_responses(structure, 1, a, work, tangent);
}

static void add_half(nv_iteration *it, nv_slot *slot, const nv_standard *f, int h,
                     const double *advantages, double *balance)
{
    const nv_family *family = &it->family;
    const int64_t p = family->dimension;
    const bool slanted = family->kind->slanted;
    const double *a = slot->component + family->slant;
    const nv_range half = it->work.halves[h];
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
            nv_axpy(p, weight * terms.by_s * advantages[s], z, slot->shape_sums[h]);
        } else if (slanted) {
            nv_axpy(p, weight * flow(f, &terms, q + lean * lean), residual, slot->shape_sums[h]);
            add_balance(p, a, &terms, weight, z, residual, balance);
        }
        if (!family->kind->heavy)
            continue;
        /* One parameter is as well served by its score, with the mean of b taken out later. */
        const double score = -weight * f->dof * f->dof * terms.by_dof;
        slot->shape_sums[h][family->dof - family->slant] +=
            score * (slot->loss[s] + slot->draw_batch->log_q[s] - nv_reference(it));
        slot->tally[NV_TALLY_DOF_SCORE + h] += score;
    }
}

void nv_add_shape_gradients(nv_iteration *it, nv_slot *slot, const double *advantages)
{
    const nv_family *family = &it->family;
    const nv_family_kind *kind = family->kind;
    const int64_t p = family->dimension;
    const double *a = slot->component + family->slant;
    const double squared_slant = kind->slanted ? nv_dot(p, a, a) : 0;
    const nv_standard f = nv_standard_make(kind, p, kind->heavy ? slot->component[family->dof] : 0);
    double *balance = it->work.scratch;
    for (int h = 0; h < NV_HALVES; h++) {
        nv_fill(p, 0, balance);
        add_half(it, slot, &f, h, advantages, balance);
        if (squared_slant == 0)
            continue;
        if (nv_takes_responses(it)) {
            add_asymmetry(family->structure, a, slot->shape_sums[h], balance,
                          slot->tangent_sums[h]);
            continue;
        }
        nv_scale(p, 1 / squared_slant, balance);
        family->structure->ops->add_outer(family->structure, 1, balance, a, slot->tangent_sums[h]);
    }
}
