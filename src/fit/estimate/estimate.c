/* From one component's draws to its natural gradient, and to how much of that is noise. */
#include "fit/estimate/estimator.h"

#include "base/simd.h"
#include "family/standard.h"
#include "fit/estimate/barrier.h"
#include "fit/estimate/minibatch.h"
#include "fit/estimate/replicas.h"

/* Gives weight 0 to each draw where the model is not finite, and to its antithetic partner, whose
 * odd terms would no longer cancel, unless the barrier keeps that. Returns how many were not
 * finite. */
static int64_t reject(nv_iteration *it, nv_slot *slot, nv_range half)
{
    const nv_workspace *work = &it->work;
    const int64_t p = it->estimator->order > 0 ? it->family.dimension : 0;
    int64_t rejected = 0;
    for (int64_t s = half.first; s < half.first + half.count; s++) {
        if (isfinite(work->values[s]) && nv_all_finite(p, work->gradients + s * p))
            continue;
        rejected++;
        slot->weights[s] = 0;
        const int64_t partner = s % 2 ? s - 1 : s + 1;
        if (it->options->shared_draws || partner >= work->draws)
            continue;
        const double b = work->values[partner] + slot->draw_batch->log_q[partner];
        if (isfinite(work->values[s]) || !nv_keeps_partner(it, b))
            slot->weights[partner] = 0;
    }
    return rejected;
}

static void call_model(nv_iteration *it, nv_slot *slot, int h)
{
    const nv_workspace *work = &it->work;
    const nv_range half = work->halves[h];
    const int64_t p = it->family.dimension;
    const int order = it->estimator->order;
    for (int64_t s = half.first; s < half.first + half.count; s++)
        work->hessian_weights[s] = slot->weights[s] / it->options->entropy;
    nv_target_half(
        it, slot, h,
        (nv_batch){.count = half.count,
                   .points = slot->points + half.first * p,
                   .values = work->values + half.first,
                   .gradients = order > 0 ? work->gradients + half.first * p : NULL,
                   .hessian_weights = order == 2 ? work->hessian_weights + half.first : NULL});
}

static void evaluate_half(nv_iteration *it, nv_slot *slot, int h)
{
    const nv_range half = it->work.halves[h];
    const bool second_order = it->estimator->order == 2;
    /* Shared draws have the same values and gradients for every slot, but not the same weights. */
    const bool fresh = !it->options->shared_draws || second_order || slot == it->work.slots;
    if (fresh)
        call_model(it, slot, h);
    const int64_t rejected = slot->stale ? 0 : reject(it, slot, half);
    it->target->pending.rejected += fresh ? rejected : 0;
    if (rejected > 0 && second_order && slot->draw_batch->overlapped)
        slot->tally[NV_TALLY_STALE] = 1;
    else if (rejected > 0 && second_order)
        call_model(it, slot, h);
    nv_copy(half.count, it->work.values + half.first, slot->loss + half.first);
    const nv_structure *structure = it->family.structure;
    if (second_order && half.count > 0 && it->target->failure.status == NATVI_OK)
        structure->ops->accumulate_hessian(structure, slot->component + structure->dimension,
                                           &it->target->model->hessian, slot->tangent_sums[h]);
}

/* Whether grad log f(z) = -z is all that the mixture adds to the residuals. */
static bool is_lone_gaussian(const nv_iteration *it, const nv_slot *slot)
{
    return !slot->draw_batch->overlapped && it->family.kind == &nv_gaussian_family;
}

/* residual = B^-1 (grad l + grad log q). A component alone has B^-1 grad log q = grad log f(z); a
 * lone Gaussian's is left to tally_radial(), which saves a pass over the draws. */
static void find_residuals(nv_iteration *it, nv_slot *slot)
{
    nv_workspace *work = &it->work;
    const int64_t p = it->family.dimension;
    const bool overlapped = slot->draw_batch->overlapped;
    double *gradients = work->gradients;
    if (overlapped) {
        nv_axpy(work->draws * p, 1, gradients, slot->residuals);
    } else if (work->keeps_gradients) {
        nv_copy(work->draws * p, gradients, slot->residuals);
    } else {
        work->gradients = slot->residuals;
        slot->residuals = gradients;
    }
    nv_component_act(&it->family, slot->component, NV_B_INVERSE, work->draws, slot->residuals);
    if (!overlapped && !is_lone_gaussian(it, slot))
        nv_standard_add_scores(&it->family, slot->component, work->draws, slot->z, slot->residuals);
}

/* With `finish`, it first takes z from the residual. */
NV_VECTORISED static void tally_radial(int64_t p, double weight, const double *z, bool finish,
                                       double *residual, double *sums)
{
    double radius = 0;
    double radial = 0;
#pragma omp simd reduction(+ : radius, radial)
    for (int64_t i = 0; i < p; i++) {
        if (finish)
            residual[i] -= z[i];
        radius += z[i] * z[i];
        radial += z[i] * (residual[i] + z[i]);
    }
    sums[NV_TALLY_RADIAL] += weight * radial;
    sums[NV_TALLY_RADIAL_SQUARES] += weight * radial * radial;
    sums[NV_TALLY_RADIUS] += weight * radius;
    sums[NV_TALLY_RADIUS_SQUARES] += weight * radius * radius;
    sums[NV_TALLY_RADIAL_BY_RADIUS] += weight * radial * radius;
}

static void tally(nv_iteration *it, nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    double *sums = slot->tally;
    for (int64_t s = 0; s < it->work.draws; s++) {
        const double weight = slot->weights[s];
        const bool kept = it->options->shared_draws ? isfinite(slot->loss[s]) : weight > 0;
        sums[NV_TALLY_KEPT + (s >= it->work.halves[1].first)] += kept;
        if (weight == 0)
            continue;
        const double b = slot->loss[s] + slot->draw_batch->log_q[s] - nv_reference(it);
        sums[NV_TALLY_WEIGHT] += weight;
        sums[NV_TALLY_LOSS] += weight * slot->loss[s];
        sums[NV_TALLY_LOG_Q] += weight * slot->draw_batch->log_q[s];
        sums[NV_TALLY_RESPONSIBILITY] +=
            weight * exp(slot->log_own[s] - slot->draw_batch->log_q[s]);
        sums[NV_TALLY_SQUARES] += weight * b * b;
        if (it->estimator->order > 0)
            tally_radial(p, weight, slot->z + s * p, is_lone_gaussian(it, slot),
                         slot->residuals + s * p, sums);
    }
}

/* The slope of E[b] in the log of the scale is E[radial] - p. On a Gaussian target `radial` moves
 * one for one with |z|^2, and the natural gradient has the right length. Where it moves far less,
 * the tails are heavy or the component is too narrow, and that step is far too short. */
static double scale_slope(const nv_iteration *it, const double *sums)
{
    const double n = sums[NV_TALLY_WEIGHT];
    const double radial = sums[NV_TALLY_RADIAL] / n;
    const double radius = sums[NV_TALLY_RADIUS] / n;
    const double covariance = sums[NV_TALLY_RADIAL_BY_RADIUS] / n - radial * radius;
    const double radius_variance = sums[NV_TALLY_RADIUS_SQUARES] / n - radius * radius;
    const double variance = sums[NV_TALLY_RADIAL_SQUARES] / n - radial * radial;
    const double slope = radial - (double)it->family.dimension;
    const bool flat = covariance < 0.5 * radius_variance;
    const bool certain = slope * slope > 0.01 + 9 * variance / (n / 2);
    return it->estimator->order > 0 && flat && certain ? slope : 0;
}

typedef struct {
    double signal, noise, worst;
} comparison;

/* Turns the sums `a` and `b` over two halves into their joint mean, in `a`. The halves are
 * independent, so the product of their means estimates the true squared length. */
NV_VECTORISED static comparison merge_halves(int64_t size, const double *kept, double *a,
                                             const double *b)
{
    const double total = kept[0] + kept[1];
    if (kept[0] == 0 || kept[1] == 0) {
        nv_axpy(size, 1, b, a);
        nv_scale(size, 1 / fmax(total, 1), a);
        return (comparison){.signal = nv_dot(size, a, a)};
    }
    const double scales[] = {1 / kept[0], 1 / kept[1], 1 / total};
    double signal = 0;
    double noise = 0;
    double worst = 0;
#pragma omp simd reduction(+ : signal, noise) reduction(max : worst)
    for (int64_t i = 0; i < size; i++) {
        const double first = a[i] * scales[0];
        const double second = b[i] * scales[1];
        signal += first * second;
        noise += (first - second) * (first - second);
        worst = first * second > worst ? first * second : worst;
        a[i] = (a[i] + b[i]) * scales[2];
    }
    return (comparison){signal, noise * kept[0] * kept[1] / (total * total), sqrt(worst)};
}

static nv_report report_means(const nv_iteration *it, const nv_slot *slot)
{
    const double *sums = slot->tally;
    const double weight = sums[NV_TALLY_WEIGHT];
    const double b = (sums[NV_TALLY_LOSS] + sums[NV_TALLY_LOG_Q]) / weight - nv_reference(it);
    return (nv_report){.kept = (sums[NV_TALLY_KEPT] + sums[NV_TALLY_KEPT + 1]) /
                               (double)it->work.samples,
                       .loss = sums[NV_TALLY_LOSS] / weight,
                       .log_q = sums[NV_TALLY_LOG_Q] / weight,
                       .responsibility = sums[NV_TALLY_RESPONSIBILITY] / weight,
                       .spread = fmax(0, sums[NV_TALLY_SQUARES] / weight - b * b),
                       .age = (double)it->number - slot->memory->born};
}

/* To second order a full step covers KL = |g|^2 / 2 + |X|^2 / 4. */
static void conclude(nv_iteration *it, nv_slot *slot)
{
    const double *sums = slot->tally;
    const double *kept = sums + NV_TALLY_KEPT;
    const comparison mean =
        merge_halves(it->family.dimension, kept, slot->gradient_sums[0], slot->gradient_sums[1]);
    comparison factor = merge_halves(it->family.structure->tangent_size, kept,
                                     slot->tangent_sums[0], slot->tangent_sums[1]);
    double parts[] = {factor.signal, factor.noise};
    nv_subcomm_sum(it->family.structure->subcomm, 2, parts);
    factor = (comparison){.signal = parts[0], .noise = parts[1]};
    slot->mean_signal = mean.signal / 2;
    slot->mean_noise = mean.noise / 2;
    slot->factor_signal = factor.signal / 4;
    slot->factor_noise = factor.noise / 4;
    slot->scale_slope = it->options->stencil ? 0 : scale_slope(it, sums);
    if (slot->lost > 0) /* that slope leaves out the barrier, which opposes growth */
        slot->scale_slope = fmax(slot->scale_slope, 0);

    nv_report *report = slot->report;
    *report = report_means(it, slot);
    report->kept *= isfinite(mean.signal + mean.noise + factor.signal + factor.noise) != 0;
    report->signal = slot->mean_signal + slot->factor_signal;
    report->noise = slot->mean_noise + slot->factor_noise;
    report->worst = mean.worst;
    report->barrier = nv_barrier(slot->lost);
    report->promise = slot->mean_signal;
}

static void evaluate(nv_iteration *it, nv_slot *slot)
{
    nv_review_anchor(it, slot);
    nv_target_choose_rows(it, slot);
    for (int h = 0; h <= nv_last_half(it); h++)
        evaluate_half(it, slot, h);
    if (it->estimator->order > 0)
        find_residuals(it, slot);
    tally(it, slot);
}

void nv_estimate(nv_iteration *it, nv_slot *slot)
{
    if (!it->options->on_manifold)
        nv_locate(it->family.structure, slot->component + it->family.dimension);
    evaluate(it, slot);
    if (it->shaped && it->estimator->order > 0)
        nv_add_shape_gradients(it, slot, NULL);
    it->estimator->accumulate(it, slot);
    nv_add_barrier(it, slot);
    nv_group_sum_slot(it, slot);
    slot->stale = slot->tally[NV_TALLY_STALE] > 0;
    conclude(it, slot);
}

void nv_probe(nv_iteration *it, nv_slot *slot)
{
    evaluate(it, slot);
    if (it->estimator->order == 0)
        nv_score_residuals(it, slot);
    nv_add_residuals(it, slot);
    nv_group_sum(it, NV_TALLY_SIZE, slot->tally);
    *slot->report = report_means(it, slot);
}
