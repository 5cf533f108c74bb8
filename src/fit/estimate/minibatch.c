/* Under the automatic step a minibatch's loss l_B has a control variate at an anchor a near the
 * component's mean, as in stochastic variance-reduced gradients:
 *     l_B(w) + (l - l_B)(a) + (w - a) . grad (l - l_B)(a).
 * It stays unbiased, and its noise no longer grows with the number of rows. */
#include "fit/estimate/minibatch.h"

#include <math.h>

/* A new anchor costs a pass over all the data, so it waits until the mean has left the old. */
void nv_review_anchor(nv_iteration *it, nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    double *offset = it->work.scratch;
    if (!slot->anchor || slot->memory->anchored == 0)
        return;
    nv_component_whiten(&it->family, slot->component, 1, slot->anchor, offset);
    slot->memory->anchored = nv_dot(p, offset, offset) <= 1 + 0.1 * (double)p;
}

static void move_anchor(nv_iteration *it, nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    nv_copy(p, slot->component, slot->anchor);
    nv_target_at(it->target, 1, slot->anchor, slot->anchor + 2 * p,
                 it->target->model->has_gradient ? slot->anchor + p : NULL);
    slot->memory->anchored = nv_all_finite(2 * p + 1, slot->anchor);
}

static void find_shift(nv_iteration *it, nv_slot *slot, int half)
{
    const int64_t p = it->family.dimension;
    double *shift = slot->shifts[half];
    nv_fill(p + 1, 0, shift);
    nv_target_evaluate(it->target,
                       &(nv_batch){.count = 1,
                                   .points = slot->anchor,
                                   .values = shift + p,
                                   .gradients = it->target->model->has_gradient ? shift : NULL,
                                   .rows = slot->rows[half],
                                   .row_count = it->options->batch});
    nv_scale(p + 1, -1, shift);
    nv_axpy(p + 1, 1, slot->anchor + p, shift);
}

void nv_target_choose_rows(nv_iteration *it, nv_slot *slot)
{
    const int64_t batch = it->options->batch;
    if (batch == 0)
        return;
    if (slot->anchor && slot->memory->anchored == 0)
        move_anchor(it, slot);
    const nv_stream stream =
        nv_iteration_stream(it, NV_RANDOM_ROWS, it->options->shared_draws ? 0 : slot->index);
    for (int h = 0; h < NV_HALVES; h++) {
        /* One row from each of `batch` equal strata: every row is as likely as any other. */
        const double width = (double)it->target->model->rows / (double)batch;
        for (int64_t i = 0; i < batch; i++) {
            const double place = ((double)i + nv_random_uniform(stream, h * batch + i)) * width;
            slot->rows[h][i] = nv_min((int64_t)place, it->target->model->rows - 1);
        }
        if (slot->memory->anchored > 0)
            find_shift(it, slot, h);
    }
}

void nv_target_half(nv_iteration *it, const nv_slot *slot, int half, nv_batch batch)
{
    const int64_t p = it->family.dimension;
    batch.rows = slot->rows[half];
    batch.row_count = it->options->batch;
    nv_target_evaluate(it->target, &batch);
    const double *shift = slot->shifts[half];
    for (int64_t s = 0; s < batch.count && slot->memory->anchored > 0; s++) {
        double value = shift[p];
        for (int64_t i = 0; i < p; i++)
            value += shift[i] * (batch.points[s * p + i] - slot->anchor[i]);
        batch.values[s] += value;
        if (batch.gradients)
            nv_axpy(p, 1, shift, batch.gradients + s * p);
    }
}
