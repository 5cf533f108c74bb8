/* A Gaussian with the covariance S = F F^T + D^2, on the quotient of Tran, Nguyen and Nguyen (2021,
 * section 3.2). The point is the mean, log diag D and F^T.
 *
 * With H = B X B^T, the gradient is H F in F, and d_i^2 H_ii in log d_i. A slot's tangents hold the
 * latter, and then (X W)^T, where W = B^T F. The Fisher metric is taken block by block:
 *     2 (d_i^2 (S^-1)_ii)^2 for log d_i,   and   W^T W (x) S^-1 for F.
 * Both vanish at the manifold's edges, so both are damped. */
#include "fit/step/geometry.h"
#include "manifold/square.h"

static const double damping = 0.05;
static const double first_loading = 0.3; /* the length of a column of D^-1 F */

/* What prepare() keeps. */
typedef struct {
    int64_t k, p;
    const double *d;
    double *shares; /* p: d_i^2 (S^-1)_ii */
    double *w;      /* k x p: W^T */
    double *root;   /* k x k: the Cholesky factor of W^T W + damping I */
} frame;

static int64_t rank_of(const nv_family *family)
{
    return family->structure->spec.rank[0];
}

static int64_t kept_size(const nv_family *family)
{
    return (1 + rank_of(family)) * family->dimension + rank_of(family) * rank_of(family);
}

static frame frame_of(const nv_view *view)
{
    const int64_t k = rank_of(view->family);
    const int64_t p = view->family->dimension;
    return (frame){
        k, p, view->slot->component + p, view->kept, view->kept + p, view->kept + (1 + k) * p};
}

static nv_product space(const nv_family *family)
{
    nv_product product = {0};
    nv_product_append(&product, nv_euclidean(family->dimension));
    nv_product_append(&product, nv_factor_quotient(rank_of(family), family->dimension));
    return product;
}

/* F = 0 is a stationary point, so a start there is given small random loadings. */
static void lift(const nv_view *view)
{
    const frame f = frame_of(view);
    double *loadings = view->point + 2 * f.p;
    nv_copy(view->space.size, view->slot->component, view->point);
    for (int64_t i = 0; i < f.p; i++)
        view->point[f.p + i] = log(f.d[i]);
    if (nv_dot(f.k * f.p, loadings, loadings) > 0)
        return;
    nv_random_normals(nv_iteration_stream(view->it, NV_RANDOM_START, 1), 0, f.k * f.p, loadings);
    for (int64_t i = 0; i < f.k * f.p; i++)
        loadings[i] *= first_loading * f.d[i % f.p] / sqrt((double)f.p);
}

static void settle(const nv_view *view, const double *point, double *component)
{
    const int64_t p = view->family->dimension;
    nv_copy(view->space.size, point, component);
    for (int64_t i = p; i < 2 * p; i++)
        component[i] = exp(point[i]);
}

/* It also fills the workspace's placed_z. */
static void prepare(const nv_view *view)
{
    const frame f = frame_of(view);
    const nv_structure *structure = view->family->structure;
    const nv_workspace *work = &view->it->work;
    structure->ops->precisions(structure, f.d, f.shares);
    for (int64_t i = 0; i < f.p; i++)
        f.shares[i] *= f.d[i] * f.d[i];
    nv_copy(f.k * f.p, f.d + f.p, f.w);
    structure->ops->act(structure, f.d, NV_B_TRANSPOSED, f.k, f.w);
    nv_set_identity(f.k, f.root);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, f.k, f.k, f.p, 1, f.w, f.p, f.w, f.p, damping, f.root, f.k);
    nv_root_or_nan(f.k, f.root);
    nv_copy(work->draws * f.p, view->slot->z, work->placed_z);
    structure->ops->act(structure, f.d, NV_B, work->draws, work->placed_z);
}

/* X = z z^T - I */
static void score(const nv_view *view, int64_t s, double *result)
{
    const frame f = frame_of(view);
    const double *z = view->slot->z + s * f.p;
    const double *y = view->it->work.placed_z + s * f.p;
    for (int64_t i = 0; i < f.p; i++)
        result[i] = f.d[i] * f.d[i] * y[i] * y[i] - f.shares[i];
    for (int64_t j = 0; j < f.k; j++) {
        const double along = nv_dot(f.p, z, f.w + j * f.p);
        for (int64_t i = 0; i < f.p; i++)
            result[(1 + j) * f.p + i] = along * z[i] - f.w[j * f.p + i];
    }
}

/* X = r z^T, for the residuals r */
static void accumulate(nv_iteration *it, nv_slot *slot)
{
    const nv_view view = nv_view_of(it, slot);
    const frame f = frame_of(&view);
    prepare(&view);
    nv_add_residuals(it, slot);
    for (int64_t s = 0; s < it->work.draws; s++) {
        double *tangent = slot->tangent_sums[s >= it->work.halves[1].first];
        for (int64_t j = 0; j < f.k; j++)
            nv_axpy(f.p, nv_dot(f.p, slot->z + s * f.p, f.w + j * f.p), slot->residuals + s * f.p,
                    tangent + (1 + j) * f.p);
    }
    nv_component_act(&it->family, slot->component, NV_B, it->work.draws, slot->residuals);
    for (int64_t s = 0; s < it->work.draws; s++) {
        double *tangent = slot->tangent_sums[s >= it->work.halves[1].first];
        for (int64_t i = 0; i < f.p; i++)
            tangent[i] +=
                f.d[i] * f.d[i] * it->work.placed_z[s * f.p + i] * slot->residuals[s * f.p + i];
    }
}

static double residual_metric(const frame *f, int64_t i)
{
    return 2 * f->shares[i] * f->shares[i] + damping;
}

static void differentiate(const nv_view *view, const double *estimates, double *gradient,
                          double *natural)
{
    const frame f = frame_of(view);
    const double *component = view->slot->component;
    double *by_loadings = natural + 2 * f.p;
    nv_copy(view->space.size, estimates, gradient);
    nv_copy(view->space.size, estimates, natural);
    nv_location_gradients(view, estimates, gradient, natural);
    for (int64_t i = 0; i < f.p; i++)
        natural[f.p + i] /= residual_metric(&f, i);
    nv_component_act(view->family, component, NV_B, f.k, gradient + 2 * f.p);
    nv_component_act(view->family, component, NV_B_INVERSE_TRANSPOSED, f.k, by_loadings);
    nv_triangle_act(f.k, f.root, NV_B_INVERSE, nv_columns(by_loadings, f.p, f.p));
    nv_triangle_act(f.k, f.root, NV_B_INVERSE_TRANSPOSED, nv_columns(by_loadings, f.p, f.p));
}

static void measure(const nv_view *view, const double *tangent, double *kl)
{
    const frame f = frame_of(view);
    kl[0] = nv_location_kl(view, tangent);
    nv_copy(f.k * f.p, tangent + 2 * f.p, view->work);
    nv_component_act(view->family, view->slot->component, NV_B_TRANSPOSED, f.k, view->work);
    nv_triangle_act(f.k, f.root, NV_B_TRANSPOSED, nv_columns(view->work, f.p, f.p));
    kl[1] = nv_dot(f.k * f.p, view->work, view->work) / 2;
    for (int64_t i = 0; i < f.p; i++)
        kl[1] += residual_metric(&f, i) * tangent[f.p + i] * tangent[f.p + i] / 2;
}

static const nv_estimator stein = {"stein", 1, accumulate, nv_geometry_first_samples,
                                   .use = NV_FOR_FACTORS};

const nv_geometry nv_factor_geometry = {.estimators = {&nv_controlled_estimator, &stein},
                                        .plain_share = 1,
                                        .space = space,
                                        .kept_size = kept_size,
                                        .lift = lift,
                                        .settle = settle,
                                        .prepare = prepare,
                                        .score = score,
                                        .differentiate = differentiate,
                                        .measure = measure};
