/* Random intercepts u ~ N(0, tau^2), in the coordinates t = log tau and w = u / s. For one group,
 *
 *     rho = 1 / (1 + I tau^2),   s = tau sqrt(rho),   a = 1 - rho = I s^2,
 *
 * and the derivatives in t are s' = s rho, rho' = -2 rho a, u' = u rho and u'' = u' (rho - 2 a). */
#include "model/glm/glm.h"

/* Minus the log density of w is (w^2 rho - log rho + log(2 pi)) / 2. */
NV_VECTORISED static double prior_value(int64_t groups, const double *information, double tau,
                                        const double *w, double *roots)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t j = 0; j < groups; j++) {
        const double variance = 1 + information[j] * tau * tau;
        roots[j] = 1 / sqrt(variance);
        sum += (w[j] * roots[j]) * (w[j] * roots[j]) + log(variance);
    }
    return sum / 2 + (double)groups * NV_HALF_LOG_TWO_PI;
}

/* Sets the gradient in w, and returns that in t. */
NV_VECTORISED static double prior_gradient(int64_t groups, const double *roots, const double *w,
                                           double *gradient)
{
    double by_t = 0;
#pragma omp simd reduction(+ : by_t)
    for (int64_t j = 0; j < groups; j++) {
        const double rho = roots[j] * roots[j];
        gradient[j] = w[j] * rho;
        by_t += (1 - rho) * (1 - w[j] * w[j] * rho);
    }
    return by_t;
}

NV_VECTORISED static void add_prior_hessian(nv_glm *glm, const nv_glm_point *point)
{
    const double *w = point->w + glm->w_at;
    const double *roots = point->roots;
    const double weight = point->weight;
    double *diagonal = glm->hessian.diagonal + glm->w_at;
    double *border = glm->hessian.t_border + glm->w_at;
    const int64_t groups = glm->design.groups;
    double by_t = 0;
#pragma omp simd reduction(+ : by_t)
    for (int64_t j = 0; j < groups; j++) {
        const double rho = roots[j] * roots[j];
        const double a = 1 - rho;
        diagonal[j] += weight * rho;
        border[j] -= weight * 2 * w[j] * rho * a;
        by_t += 2 * rho * a * (1 - w[j] * w[j] * (rho - a));
    }
    glm->hessian.diagonal[glm->t_at] += weight * by_t;
}

void nv_glm_add_effect_priors(nv_glm *glm, nv_glm_point *point, bool counted)
{
    const int64_t groups = glm->design.groups;
    const double *w = point->w + glm->w_at;
    point->tau = exp(point->w[glm->t_at]);
    const double value = prior_value(groups, glm->information, point->tau, w, point->roots);
    if (!counted)
        return;
    *point->value += value;
    if (point->gradient)
        point->gradient[glm->t_at] +=
            prior_gradient(groups, point->roots, w, point->gradient + glm->w_at);
    if (point->weight != 0)
        add_prior_hessian(glm, point);
}

void nv_glm_add_effects(const nv_glm *glm, const nv_glm_block *block, const nv_glm_point *point,
                        double *restrict eta)
{
    const double *w = point->w + glm->w_at;
    for (int64_t i = 0; i < block->rows.count; i++) {
        const int64_t j = block->rows.group[i];
        eta[i] += point->tau * point->roots[j] * w[j];
    }
}

NV_VECTORISED static double sum_of(int count, const double *terms)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; i++)
        sum += terms[i];
    return sum;
}

/* One run's terms, by the chain rule from its sums of derivatives in eta. */
static void add_run_hessian(nv_glm *glm, const nv_glm_block *block, int run,
                            const nv_glm_point *point, const nv_strip *strip, double slope)
{
    nv_glm_hessian *h = &glm->hessian;
    const int64_t j = block->rows.group[block->run_start[run]];
    const int64_t at = glm->w_at + j;
    const double weight = point->weight * block->scale;
    const double rho = point->roots[j] * point->roots[j];
    const double s = point->tau * point->roots[j];
    const double u_t = point->w[at] * s * rho;
    double curvature = 0;
    for (int i = block->run_start[run]; i < block->run_start[run + 1]; i++) {
        const double c = strip->curvature[i];
        curvature += c;
        h->by_w[block->first + i] += weight * s * c;
        h->by_t[block->first + i] += weight * u_t * c;
    }
    h->diagonal[at] += weight * curvature * s * s;
    h->diagonal[glm->t_at] += weight * u_t * (curvature * u_t + slope * (3 * rho - 2));
    h->t_border[at] += weight * s * (curvature * u_t + slope * rho);
    for (int64_t a = 0; a < glm->m; a++) {
        const int first = block->run_start[run];
        const double mixed =
            sum_of(block->run_start[run + 1] - first, strip->mixed + a * strip->count + first);
        h->d_border[a * glm->p + at] += weight * mixed * s;
        h->d_border[a * glm->p + glm->t_at] += weight * mixed * u_t;
    }
}

void nv_glm_add_effect_derivatives(nv_glm *glm, const nv_glm_block *block,
                                   const nv_glm_point *point, const nv_strip *strip)
{
    const double *w = point->w + glm->w_at;
    const double scale = block->scale * point->tau;
    double by_t = 0;
    for (int run = 0; run < block->runs; run++) {
        const int64_t j = block->rows.group[block->run_start[run]];
        double slope = 0;
        for (int i = block->run_start[run]; i < block->run_start[run + 1]; i++)
            slope += strip->eta[i];
        const double root = point->roots[j];
        const double by_w = scale * root * slope;
        point->gradient[glm->w_at + j] += by_w;
        by_t += by_w * w[j] * root * root;
        if (point->weight != 0)
            add_run_hessian(glm, block, run, point, strip, slope);
    }
    point->gradient[glm->t_at] += by_t;
}
