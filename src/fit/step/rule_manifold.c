/* The Riemannian natural gradient with momentum (Tran, Nguyen and Nguyen 2021, algorithm 1), over
 * any geometry. A fixed step is the paper's update. The automatic one gives each part of the
 * product its own step, which is short enough for the draws' noise and stays within a trust region
 * in KL.
 */
#include "fit/step/geometry.h"
#include "fit/step/rule.h"
#include "manifold/square.h"

/* What an iteration learns of each part. */
typedef struct {
    double signal[NV_MOST_MANIFOLDS], noise[NV_MOST_MANIFOLDS]; /* the KL of a full natural step */
    double steps[NV_MOST_MANIFOLDS];
    double trusted[NV_MOST_MANIFOLDS]; /* the share of the direction that was kept */
} survey;

static double part_dot(const nv_product *space, int i, const double *a, const double *b)
{
    const int64_t at = space->offsets[i];
    return nv_dot(nv_manifold_size(&space->parts[i]), a + at, b + at);
}

static void scale_part(const nv_product *space, int i, double factor, double *vector)
{
    nv_scale(nv_manifold_size(&space->parts[i]), factor, vector + space->offsets[i]);
}

static double first_radius(const nv_view *view, int i)
{
    const int64_t p = view->family->dimension;
    return i == 0 ? (double)p : nv_trusted_kl(p);
}

static void begin(const nv_view *view)
{
    view->it->options->geometry->lift(view);
    nv_fill(view->space.size, 0, view->momentum);
    for (int i = 0; i < view->space.count; i++)
        view->state->regions[i] = (nv_trust_region){.gain = 1, .radius = first_radius(view, i)};
    view->state->lifted = 1;
}

static survey differentiate(const nv_view *view, double *gradient, double *natural)
{
    const nv_geometry *geometry = view->it->options->geometry;
    survey parts = {0};
    nv_separate_noise(view->space.size, view->slot);
    geometry->differentiate(view, view->slot->noise, gradient, natural);
    for (int i = 0; i < view->space.count; i++)
        parts.noise[i] = part_dot(&view->space, i, gradient, natural) / 2;
    geometry->differentiate(view, view->slot->gradient, gradient, natural);
    for (int i = 0; i < view->space.count; i++)
        parts.signal[i] = part_dot(&view->space, i, gradient, natural) / 2 - parts.noise[i];
    return parts;
}

/* The noise in a part's natural gradient is about r times its signal, where r is the number of
 * things to be measured for each pair of draws. The step that gains most is then 1 / (1 + r). */
static double steady_step(const nv_view *view, int i)
{
    const double p = (double)view->family->dimension;
    const double size = (double)nv_manifold_size(&view->space.parts[i]);
    const double unknowns[] = {i == 0 ? p : size / 2, size / p, 0};
    const double pairs = view->slot->report->kept * (double)view->it->work.samples / 2;
    return 0.7 / (1 + unknowns[view->it->estimator->order] / pairs);
}

/* A clear gradient against the momentum shows an overshoot: the part stops, and slows down. */
static void adapt(const nv_view *view, const double *gradient, survey *parts)
{
    double kl[NV_MOST_MANIFOLDS];
    view->it->options->geometry->measure(view, view->momentum, kl);
    for (int i = 0; i < view->space.count; i++) {
        nv_trust_region *region = &view->state->regions[i];
        const double lengths = 2 * sqrt(kl[i] * (parts->signal[i] + parts->noise[i]));
        const double cosine = part_dot(&view->space, i, gradient, view->momentum) / lengths;
        const double step = steady_step(view, i);
        const bool hemmed = step * step * kl[i] > region->radius / 4;
        /* The smaller a part is, the more roughly its noise is measured. */
        const double margin = fmax(1, 32 / (double)nv_manifold_size(&view->space.parts[i]));
        if (cosine < -0.3 && parts->signal[i] > margin * parts->noise[i]) {
            region->gain *= 0.6;
            region->radius = fmax(region->radius / 4, first_radius(view, i));
            scale_part(&view->space, i, 0, view->momentum);
        } else if (cosine > 0) {
            region->gain = fmin(1, 1.05 * region->gain);
            region->radius *= i == 0 && hemmed && cosine > 0.3 ? 2 : 1;
        }
        parts->steps[i] = fmin(region->gain * step, view->it->damping);
    }
}

/* Shortens each part of a tangent until its step lies in the trust region. */
static void confine(const nv_view *view, const double *steps, double *tangent, double *shares)
{
    view->it->options->geometry->measure(view, tangent, shares);
    for (int i = 0; i < view->space.count; i++) {
        shares[i] = fmin(1, sqrt(view->state->regions[i].radius / shares[i]) / steps[i]);
        scale_part(&view->space, i, shares[i], tangent);
    }
}

static void steer(const nv_view *view, double omega, const double *gradient, double *direction,
                  survey *parts)
{
    const nv_fit_options *options = view->it->options;
    if (!view->it->rule->automatic) {
        nv_fill(view->space.count, nv_fixed_step(options), parts->steps);
        nv_fill(view->space.count, 1, parts->trusted);
        scale_part(&view->space, 1, options->euclidean ? 1 : options->geometry->plain_share,
                   direction);
        nv_product_blend(&view->space, omega, direction, view->momentum);
        return;
    }
    double shares[NV_MOST_MANIFOLDS];
    adapt(view, gradient, parts);
    confine(view, parts->steps, direction, parts->trusted);
    nv_product_blend(&view->space, omega, direction, view->momentum);
    confine(view, parts->steps, view->momentum, shares);
}

/* The step that is reported would leave as much noise as the parts' own do. */
static void report_on(const nv_view *view, const survey *parts)
{
    nv_report *report = view->slot->report;
    double left = 0;
    report->signal = report->noise = 0;
    for (int i = 0; i < view->space.count; i++) {
        report->signal += parts->signal[i];
        report->noise += parts->noise[i];
        left += parts->noise[i] * pow(parts->steps[i] * parts->trusted[i], 2);
    }
    report->step = report->noise > 0 ? sqrt(left / report->noise) : parts->steps[1];
    if (!view->it->rule->automatic)
        report->step = view->it->options->step;
}

/* Returns whether the candidate is usable. */
static bool move(const nv_view *view)
{
    const nv_fit_options *options = view->it->options;
    const bool first = view->state->lifted == 0;
    if (first)
        begin(view);
    survey parts = differentiate(view, view->gradient, view->direction);
    if (options->euclidean)
        nv_copy(view->space.size, view->gradient, view->direction);
    nv_product_project(&view->space, view->point, view->direction, view->work);
    steer(view, first ? 0 : options->momentum, view->gradient, view->direction, &parts);
    report_on(view, &parts);
    nv_product_step(&view->space, parts.steps, view->point, view->momentum, view->next, view->work);
    nv_copy(view->space.size, view->next, view->point);
    options->geometry->settle(view, view->next, view->slot->candidate);
    return nv_all_finite(view->space.size, view->momentum) &&
           nv_component_is_finite(view->family, view->slot->candidate);
}

/* A component that has lost most of its draws halves its scale, and begins again. */
static void propose(nv_iteration *it, nv_slot *slot)
{
    const nv_view view = nv_view_of(it, slot);
    const nv_structure *structure = it->family.structure;
    const bool automatic = it->rule->automatic;
    const bool usable = slot->report->kept > (automatic ? 0.25 : 0);
    nv_copy(it->family.size, slot->component, slot->candidate);
    if (usable && move(&view))
        return;
    slot->report->kept *= !usable;
    view.state->lifted = 0;
    nv_copy(it->family.size, slot->component, slot->candidate);
    if (automatic)
        structure->ops->scale(structure, 2, slot->candidate + structure->dimension);
}

const nv_update nv_manifold_update = {propose, .record_size = nv_geometry_record_size,
                                      .work_size = nv_geometry_work_size};
