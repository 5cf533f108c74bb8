/* The score-function estimator of Tran, Nguyen and Nguyen (2021, eq. 5.1): the mean of
 * s_i (b - c_i), where s is the whitened score and c_i = E[s_i^2 b] / E[s_i^2].
 *
 * c_i is the mean of b over the other pairs of draws, plus an offset that earlier iterations have
 * measured in units of b's spread; so it adds no bias. The location's score is odd, so there any
 * c_i cancels within an antithetic pair. */
#include "fit/estimate/replicas.h"
#include "fit/step/geometry.h"

static const double retention = 0.95; /* of the offsets' sums, in an iteration */

/* `sums` gets those of s_i^2 (b - mean) and of s_i^2, and then the pairs' squares and count. */
static void add_pair(const nv_view *view, int64_t first, const double *offsets, double *sums)
{
    const nv_workspace *work = &view->it->work;
    const nv_slot *slot = view->slot;
    const int64_t p = view->family->dimension;
    const int64_t size = view->family->structure->tangent_size;
    const int h = first >= work->halves[1].first;
    double count = 0;
    double excess = 0;
    for (int64_t s = first; s < nv_min(first + 2, work->draws); s++) {
        nv_axpy(p, work->advantages[s], slot->z + s * p, slot->gradient_sums[h]);
        excess += work->advantages[s];
        count++;
    }
    double *score = view->score;
    view->it->options->geometry->score(view, first, score);
    for (int64_t i = 0; i < size; i++) {
        slot->tangent_sums[h][i] += score[i] * (excess - count * offsets[i]);
        sums[i] += score[i] * score[i] * excess;
        sums[size + i] += score[i] * score[i] * count;
    }
    sums[2 * size] += excess * excess / count;
    sums[2 * size + 1] += count;
}

static void remember(const nv_view *view, int64_t size, const double *sums)
{
    const double spread = sqrt(sums[2 * size] / sums[2 * size + 1]);
    if (!(spread > 0) || !nv_all_finite(2 * size + 2, sums))
        return;
    view->state->spread = spread;
    nv_scale(2 * size, retention, view->controls);
    nv_axpy(size, 1 / spread, sums, view->controls);
    nv_axpy(size, 1, sums + size, view->controls + size);
}

static void accumulate(nv_iteration *it, nv_slot *slot)
{
    const nv_view view = nv_view_of(it, slot);
    const int64_t size = it->family.structure->tangent_size;
    double *sums = view.control_sums;
    double *offsets = view.offsets;
    if (it->options->geometry->prepare)
        it->options->geometry->prepare(&view);
    for (int64_t i = 0; i < size; i++) {
        const double weight = view.controls[size + i];
        offsets[i] = weight > 0 ? view.state->spread * view.controls[i] / weight : 0;
    }
    nv_find_advantages(it, slot);
    nv_fill(2 * size + 2, 0, sums);
    for (int64_t s = 0; s < it->work.draws; s += 2)
        if (slot->weights[s] > 0)
            add_pair(&view, s, offsets, sums);
    nv_group_sum(it, 2 * size + 2, sums);
    remember(&view, size, sums);
    /* A split is made along the residuals. */
    const int64_t p = it->family.dimension;
    nv_copy(it->work.draws * p, slot->z, slot->residuals);
    for (int64_t s = 0; s < it->work.draws; s++)
        nv_scale(p, it->work.advantages[s], slot->residuals + s * p);
}

const nv_estimator nv_controlled_estimator = {"reinforce", 0, accumulate, nv_geometry_first_samples,
                                              .use = NV_FOR_FACTORS};
