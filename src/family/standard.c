/* With Q = |z|^2 and s = a . z (Azzalini and Capitanio 2003),
 *
 *     f(z) = 2 phi_p(z) Phi(s),   or   2 t_p(z; nu) T(s sqrt((nu + p) / (nu + Q)); nu + p).
 *
 * Without a slant, the factor 2 and the distribution function go. */
#include "family/standard.h"

#include "base/simd.h"

#include <gsl/gsl_cdf.h>

/* Callers may use the stream's uniform numbers below this one. */
static const int64_t first_uniform = INT64_C(1) << 62;

static double dof_of(const nv_family *family, const double *component)
{
    return family->kind->heavy ? component[family->dof] : INFINITY;
}

/* Turns each u into its z. Each run of `sharing` draws has one u0 and one v. With c = (1 +
 * |a|^2)^(-1/2), d = c a and (I - d d^T)^(1/2) = I - d d^T / (1 + c). */
static void apply_shape(const nv_family *family, const double *component, nv_stream stream,
                        int64_t first, int64_t count, int64_t sharing, double *z)
{
    const nv_family_kind *kind = family->kind;
    if (!kind->slanted && !kind->heavy)
        return;
    const int64_t p = family->dimension;
    const double *a = component + family->slant;
    const double c = kind->slanted ? 1 / sqrt(1 + nv_dot(p, a, a)) : 1;
    for (int64_t start = 0; start < count; start += sharing) {
        const int64_t index = first_uniform + 2 * (first + start / sharing);
        const int64_t run = nv_min(sharing, count - start);
        double *u = z + start * p;
        if (kind->slanted) {
            const double u0 = gsl_cdf_ugaussian_Qinv(nv_random_uniform(stream, index) / 2);
            for (int64_t s = 0; s < run; s++)
                nv_axpy(p, c * (u0 - c * nv_dot(p, a, u + s * p) / (1 + c)), a, u + s * p);
        }
        if (kind->heavy) {
            const double level = nv_random_uniform(stream, index + 1);
            const double v = nv_mean_chi_square_quantile(component[family->dof], level);
            nv_scale(run * p, 1 / sqrt(v), u);
        }
    }
}

void nv_standard_sample(const nv_family *family, const double *component, nv_stream stream,
                        int64_t first, int64_t count, double *z)
{
    nv_random_normals(stream, first * family->dimension, count * family->dimension, z);
    apply_shape(family, component, stream, first, count, 1, z);
}

int64_t nv_fold_pairs(int64_t p, int64_t count, const double *rows, double *firsts)
{
    for (int64_t s = 0; s < count; s += 2)
        nv_copy(p, rows + s * p, firsts + s / 2 * p);
    return (count + 1) / 2;
}

NV_VECTORISED void nv_unfold_pairs(int64_t p, const double *centre, int64_t count,
                                   const double *firsts, double *rows)
{
    for (int64_t start = 0; start < p; start += NV_SPAN) {
        const int64_t end = nv_min(start + NV_SPAN, p);
        for (int64_t pair = (count + 1) / 2 - 1; pair >= 0; pair--) {
            double *first = rows + 2 * pair * p;
            double *second = 2 * pair + 1 < count ? first + p : first;
#pragma omp simd
            for (int64_t i = start; i < end; i++) {
                const double middle = centre ? centre[i] : 0;
                const double offset = firsts[pair * p + i];
                second[i] = middle - offset;
                first[i] = middle + offset;
            }
        }
    }
}

void nv_standard_pairs(const nv_family *family, const double *component, nv_stream stream,
                       int64_t first, int64_t count, double *z)
{
    const int64_t p = family->dimension;
    nv_random_normals(stream, first * p, (count + 1) / 2 * p, z);
    nv_unfold_pairs(p, NULL, count, z, z);
    apply_shape(family, component, stream, first, count, 2, z);
}

/* Stirling's series takes the large terms out of the gamma functions:
 *     log t_p = constant - (nu + p) / 2 log((nu + Q) / (nu + p)). */
nv_standard nv_standard_make(const nv_family_kind *kind, int64_t p, double dof)
{
    nv_standard f = {.kind = kind, .p = (double)p, .dof = dof};
    f.constant = -0.5 * f.p * log(2 * M_PI) + (kind->slanted ? M_LN2 : 0);
    if (!kind->heavy)
        return f;
    const double total = dof + f.p;
    f.constant +=
        nv_stirling_rest(total / 2) - nv_stirling_rest(dof / 2) - 0.5 * (f.p + log1p(f.p / dof));
    f.constant_by_dof = 0.5 * (nv_digamma_rest(dof / 2) - nv_digamma_rest(total / 2));
    if (kind->slanted)
        f.student = nv_student_make(total);
    return f;
}

/* All but the distribution function. */
static nv_standard_terms radial_terms(const nv_standard *f, double q)
{
    if (!f->kind->heavy)
        return (nv_standard_terms){.value = f->constant - 0.5 * q, .by_q = -0.5};
    const double total = f->dof + f->p;
    const double ratio = total / (f->dof + q);
    const double excess = (f->p - q) / (f->dof + q); /* ratio - 1 */
    const bool near = fabs(excess) < 0.5;
    const double rest = near ? nv_log1p_rest(excess) : log(ratio) - excess;
    return (nv_standard_terms){.value = f->constant + 0.5 * total * (rest + excess),
                               .by_q = -0.5 * ratio,
                               .by_dof = f->constant_by_dof + 0.5 * rest};
}

nv_standard_terms nv_standard_evaluate(const nv_standard *f, double q, double s)
{
    nv_standard_terms terms = radial_terms(f, q);
    if (!f->kind->slanted)
        return terms;
    if (!f->kind->heavy) {
        const nv_log_cdf cdf = nv_log_normal_cdf(s);
        terms.value += cdf.value;
        terms.by_s = cdf.slope;
        return terms;
    }
    const double root = sqrt(-2 * terms.by_q);
    const nv_log_cdf cdf = nv_log_t_cdf(&f->student, s * root);
    const double pull = 0.5 * cdf.slope * s * root / (f->dof + q);
    terms.value += cdf.value;
    terms.by_q -= pull;
    terms.by_s = cdf.slope * root;
    terms.by_dof += cdf.by_dof + pull * (q - f->p) / (f->dof + f->p);
    return terms;
}

nv_standard_terms nv_standard_at(const nv_family_kind *kind, int64_t p, double dof, double q,
                                 double s)
{
    const nv_standard f = nv_standard_make(kind, p, dof);
    return nv_standard_evaluate(&f, q, s);
}

static double gaussian(int64_t p, double q)
{
    return -0.5 * (q + (double)p * log(2 * M_PI));
}

double nv_standard_bound(const nv_family *family, const double *component, double squared_radius)
{
    const double doubling = family->kind->slanted ? M_LN2 : 0;
    if (!family->kind->heavy)
        return doubling + gaussian(family->dimension, squared_radius);
    return doubling + nv_standard_at(&nv_student_t_family, family->dimension,
                                     component[family->dof], squared_radius, 0)
                          .value;
}

/* There grad log f = 2 by_q z + by_s a. */
static nv_standard_terms terms_at(const nv_standard *f, int64_t p, const double *a, const double *z)
{
    return nv_standard_evaluate(f, nv_dot(p, z, z), f->kind->slanted ? nv_dot(p, a, z) : 0);
}

void nv_standard_add_scores(const nv_family *family, const double *component, int64_t count,
                            const double *z, double *sums)
{
    const int64_t p = family->dimension;
    const bool slanted = family->kind->slanted;
    const nv_standard f = nv_standard_make(family->kind, p, dof_of(family, component));
    const double *a = component + family->slant;
    for (int64_t s = 0; s < count; s++) {
        const nv_standard_terms terms = terms_at(&f, p, a, z + s * p);
        nv_axpy(p, 2 * terms.by_q, z + s * p, sums + s * p);
        if (slanted)
            nv_axpy(p, terms.by_s, a, sums + s * p);
    }
}

void nv_standard_log_density(const nv_family *family, const double *component, int64_t count,
                             double *z, double *values, bool scores)
{
    const int64_t p = family->dimension;
    const bool slanted = family->kind->slanted;
    if (!slanted && !family->kind->heavy) {
        nv_squared_lengths(count, p, z, values);
        for (int64_t s = 0; s < count; s++)
            values[s] = gaussian(p, values[s]);
        if (scores)
            nv_scale(count * p, -1, z);
        return;
    }
    const nv_standard f = nv_standard_make(family->kind, p, dof_of(family, component));
    const double *a = component + family->slant;
    for (int64_t s = 0; s < count; s++) {
        double *row = z + s * p;
        const nv_standard_terms terms = terms_at(&f, p, a, row);
        values[s] = terms.value;
        if (scores)
            nv_scale(p, 2 * terms.by_q, row);
        if (scores && slanted)
            nv_axpy(p, terms.by_s, a, row);
    }
}
