/* Manifold Gaussian VB (Tran, Nguyen and Nguyen 2021, algorithm 2). The point is the mean and the
 * covariance S = (B B^T)^-1. The gradient in S is B X B^T / 2, and the natural gradient is
 * B^-T X B^-1. The paper's S (gradient) S is half of that. */
#include "fit/step/geometry.h"
#include "manifold/square.h"

static nv_product space(const nv_family *family)
{
    nv_product product = {0};
    nv_product_append(&product, nv_euclidean(family->dimension));
    nv_product_append(&product, nv_positive_definite(family->dimension));
    return product;
}

static void lift(const nv_view *view)
{
    const int64_t p = view->family->dimension;
    const double *component = view->slot->component;
    nv_copy(p, component, view->point);
    nv_covariance_of(p, component + p, view->point + p);
}

static void settle(const nv_view *view, const double *point, double *component)
{
    const int64_t p = view->family->dimension;
    nv_copy(p, point, component);
    nv_factor_of(p, point + p, component + p, view->work);
}

/* z z^T - I */
static void score(const nv_view *view, int64_t s, double *result)
{
    const int64_t p = view->family->dimension;
    const double *z = view->slot->z + s * p;
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < p; j++)
            result[i * p + j] = z[i] * z[j];
    nv_shift_diagonal(p, -1, result);
}

static void differentiate(const nv_view *view, const double *estimates, double *gradient,
                          double *natural)
{
    const int64_t p = view->family->dimension;
    const double *factor = view->slot->component + p;
    nv_location_gradients(view, estimates, gradient, natural);
    nv_copy(p * p, estimates + p, gradient + p);
    nv_copy(p * p, estimates + p, natural + p);
    nv_scale(p * p, 0.5, gradient + p);
    nv_congruence(p, factor, NV_B, gradient + p);
    nv_congruence(p, factor, NV_B_INVERSE_TRANSPOSED, natural + p);
}

static void measure(const nv_view *view, const double *tangent, double *kl)
{
    const int64_t p = view->family->dimension;
    kl[0] = nv_location_kl(view, tangent);
    kl[1] = nv_covariance_kl(p, view->slot->component + p, tangent + p, view->work);
}

const nv_geometry nv_full_geometry = {
    .estimators = {&nv_controlled_estimator, &nv_stein_estimator, &nv_hessian_estimator},
    .plain_share = 0.5,
    .space = space,
    .lift = lift,
    .settle = settle,
    .score = score,
    .differentiate = differentiate,
    .measure = measure};
