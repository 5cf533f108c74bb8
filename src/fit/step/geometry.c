#include "fit/step/geometry.h"

int64_t nv_geometry_record_size(const nv_family *family, const nv_fit_options *options)
{
    const nv_geometry *geometry = options->geometry;
    return (int64_t)(sizeof(nv_manifold_state) / sizeof(double)) +
           2 * geometry->space(family).size +
           (geometry->score ? 2 * family->structure->tangent_size : 0);
}

static int64_t kept_size(const nv_geometry *geometry, const nv_family *family)
{
    return geometry->kept_size ? geometry->kept_size(family) : 0;
}

int64_t nv_geometry_work_size(const nv_family *family, const nv_fit_options *options)
{
    const nv_product space = options->geometry->space(family);
    return NV_GEOMETRY_VECTORS * space.size + kept_size(options->geometry, family) +
           nv_max(space.work_size, 2 * space.size);
}

nv_view nv_view_of(nv_iteration *it, nv_slot *slot)
{
    const nv_family *family = &it->family;
    const nv_fit_options *options = it->options;
    const int64_t start = it->mixture->stride - nv_geometry_record_size(family, options);
    nv_view view = {.it = it,
                    .slot = slot,
                    .family = family,
                    .space = options->geometry->space(family),
                    .state = (nv_manifold_state *)(slot->component + start)};
    view.point = (double *)(view.state + 1);
    view.momentum = view.point + view.space.size;
    view.controls = view.momentum + view.space.size;
    for (int v = 0; v < NV_GEOMETRY_VECTORS; v++)
        view.vectors[v] = it->work.rule + v * view.space.size;
    view.kept = it->work.rule + NV_GEOMETRY_VECTORS * view.space.size;
    view.work = view.kept + kept_size(options->geometry, family);
    return view;
}

int64_t nv_geometry_first_samples(const nv_structure *structure)
{
    return nv_max(100, nv_min(structure->dimension, 256) * 2 / 4 * 4);
}

/* The gradient is B g, and the covariance takes it to B^-T g. */
void nv_location_gradients(const nv_view *view, const double *g, double *gradient, double *natural)
{
    const int64_t p = view->family->dimension;
    nv_copy(p, g, gradient);
    nv_copy(p, g, natural);
    nv_component_act(view->family, view->slot->component, NV_B, 1, gradient);
    nv_component_act(view->family, view->slot->component, NV_B_INVERSE_TRANSPOSED, 1, natural);
}

double nv_location_kl(const nv_view *view, const double *tangent)
{
    const int64_t p = view->family->dimension;
    nv_copy(p, tangent, view->work);
    nv_component_act(view->family, view->slot->component, NV_B_TRANSPOSED, 1, view->work);
    return nv_dot(p, view->work, view->work) / 2;
}
