/* The update of every structure is natural-gradient descent, and is invariant under its group
 * (Lin, Nielsen, Khan and Schmidt 2021, and section 2 of their paper on second-order methods). */
#include "reference.h"

#include <math.h>

/* The precision at local coordinates eta: B h(M) h(M)^T B^T. */
static double *precision_at(const example *e, const double *eta)
{
    return squared(e->p, times(e->p, e->p, e->b, local_step(e, eta, 1)));
}

/* E_q[w^T H w / 2] minus the entropy, up to a constant, for q = N(0, precision^-1). */
static double loss(int64_t p, const double *h, const double *precision)
{
    return 0.5 * (nv_dot(p * p, h, inverse(p, precision)) + log_abs_determinant(p, precision));
}

/* -F^-1 grad loss, by central differences. A Gaussian's Fisher matrix is
 * F_ab = tr(J_a J_b) / 2, where J_a = S^-1 dS / d eta_a. */
static double *natural_direction(const example *e, const double *h)
{
    const int64_t p = e->p;
    const int64_t n = e->basis.size;
    const double delta = 1e-5;
    const double *covariance = inverse(p, squared(p, e->b));
    double *descent = new_array(n);
    double *slopes = new_array(n * p * p);
    double *fisher = new_array(n * n);
    for (int64_t a = 0; a < n; a++) {
        double *eta = new_array(n);
        eta[a] = delta;
        const double *ahead = precision_at(e, eta);
        eta[a] = -delta;
        const double *behind = precision_at(e, eta);
        descent[a] = (loss(p, h, behind) - loss(p, h, ahead)) / (2 * delta);
        const double *slope =
            times(p, p, covariance, combined(p, 0.5 / delta, ahead, -0.5 / delta, behind));
        nv_copy(p * p, transposed(p, slope), slopes + a * p * p);
        for (int64_t b = 0; b <= a; b++)
            fisher[a * n + b] = fisher[b * n + a] = 0.5 * nv_dot(p * p, slope, slopes + b * p * p);
    }
    return times(1, n, descent, inverse(n, fisher));
}

/* Proj(B^-1 H B^-T) - I */
static double *curvature(const example *e, const double *factor, const double *h)
{
    double *tangent = whitened(e, factor, h);
    e->ops->add_identity(e->structure, -1, tangent);
    return tangent;
}

static void check_natural_gradient(const example *e)
{
    const int64_t p = e->p;
    const double *h = combined(p, 1, identity(p), 2, random_symmetric(p, e->seed));
    const double *eta = natural_direction(e, h);
    const double *tangent = curvature(e, e->factor, h);
    const double *m = local_matrix(e, eta);
    CHECK_SAME(e->structure->tangent_size, tangent,
               tangent_of(e, combined(p, 1, m, 1, transposed(p, m))), 1e-6);
    CHECK_SAME(p * p, precision_of(e, stepped(e, e->factor, tangent, 1, 0)), precision_at(e, eta),
               1e-6);
}

static void the_update_is_the_natural_gradient(void)
{
    for_each_group(9, check_natural_gradient);
}

/* A fit of l(w) = |w|^2 / 4 + sum_j cos((A w)_j), which is not convex, in coordinates y with
 * w = K y. */
typedef struct {
    const double *k_transposed;
    double *mean;
    const double *factor;
} fit;

/* One step with the derivatives at the mean. */
static void iterate(const example *e, const double *a, double floor, fit *f)
{
    const int64_t p = e->p;
    const double step = 0.3;
    const double *w = times(1, p, f->mean, f->k_transposed);
    const double *angles = times(1, p, w, a);
    double *sines = new_array(p);
    double *cosines = new_array(p * p);
    for (int64_t j = 0; j < p; j++) {
        sines[j] = -sin(angles[j]);
        cosines[j * p + j] = -cos(angles[j]);
    }
    double *gradient = times(1, p, sines, a);
    nv_axpy(p, 0.5, w, gradient);
    const double *h = combined(p, 0.5, identity(p), 1, sandwich(p, a, cosines));

    double *direction = times(1, p, gradient, transposed(p, f->k_transposed));
    e->ops->act(e->structure, f->factor, NV_B_INVERSE, 1, direction);
    e->ops->act(e->structure, f->factor, NV_B_INVERSE_TRANSPOSED, 1, direction);
    nv_axpy(p, -step, direction, f->mean);
    const double *tangent = curvature(e, f->factor, sandwich(p, f->k_transposed, h));
    f->factor = stepped(e, f->factor, tangent, step, floor);
}

/* K^T is the example's random member of the group. Both fits start from the same Gaussian. */
static void check_invariance(const example *e)
{
    const int64_t p = e->p;
    const double *a = random_symmetric(p, e->seed);
    double *ones = new_array(p);
    nv_fill(p, 1, ones);
    double *unit = unset_factor(e);
    e->ops->set_diagonal(e->structure, ones, unit);
    for (int floored_step = 0; floored_step < 2; floored_step++) {
        fit mapped = {e->b, test_normals(p, e->seed + 1), e->factor};
        fit plain = {identity(p), times(1, p, mapped.mean, e->b), unit};
        for (int i = 0; i < 5; i++) {
            iterate(e, a, 0.7 * floored_step, &mapped);
            iterate(e, a, 0.7 * floored_step, &plain);
        }
        CHECK_SAME(p, times(1, p, mapped.mean, e->b), plain.mean, 1e-9);
        CHECK_SAME(p * p, precision_of(e, mapped.factor),
                   sandwich(p, e->b, precision_of(e, plain.factor)), 1e-9);
    }
}

static void the_update_is_invariant_under_its_group(void)
{
    for_each_group(70, check_invariance);
}

int main(void)
{
    const test_case tests[] = {TEST(the_update_is_the_natural_gradient),
                               TEST(the_update_is_invariant_under_its_group),
                               {0}};
    return run_suite("structure geometry", tests);
}
