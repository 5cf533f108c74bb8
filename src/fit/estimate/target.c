/* Under the automatic step a minibatch's loss l_B has a control variate at an anchor a near the
 * component's mean, as in stochastic variance-reduced gradients:
 *     l_B(w) + (l - l_B)(a) + (w - a) . grad (l - l_B)(a).
 * It stays unbiased, and its noise no longer grows with the number of rows. */
#include "fit/estimate/target.h"

#include "fit/estimate/replicas.h"

#include <math.h>

static natvi_status call_model(nv_fit *fit, const nv_batch *batch, natvi_error *error)
{
    return fit->family.structure->subcomm ? nv_evaluate_together(fit, batch, error)
                                          : nv_model_evaluate(fit->model, batch, error);
}

static void evaluate(nv_fit *fit, const nv_batch *batch)
{
    const int64_t size = batch->gradients ? batch->count * fit->family.dimension : 0;
    natvi_error error;
    if (fit->failure.status == NATVI_OK && call_model(fit, batch, &error) != NATVI_OK)
        fit->failure = error;
    if (fit->failure.status != NATVI_OK) {
        nv_fill(batch->count, NAN, batch->values);
        nv_fill(size, NAN, batch->gradients);
    }
    if (fit->options.entropy != 1) {
        nv_scale(batch->count, 1 / fit->options.entropy, batch->values);
        nv_scale(size, 1 / fit->options.entropy, batch->gradients);
    }
    *(batch->gradients ? &fit->gradients : &fit->values) += batch->count;
}

void nv_target(nv_fit *fit, int64_t count, const double *points, double *values, double *gradients)
{
    evaluate(fit, &(nv_batch){
                      .count = count, .points = points, .values = values, .gradients = gradients});
}

static bool anchor_is_near(nv_fit *fit, const nv_slot *slot)
{
    const int64_t p = fit->family.dimension;
    double *offset = fit->work.vectors[0];
    nv_component_whiten(&fit->family, slot->component, 1, slot->anchor, offset);
    return nv_dot(p, offset, offset) <= 1 + 0.1 * (double)p;
}

/* A new anchor costs a pass over all the data, so it waits until the mean has left the old. The
 * step of a general family gives its anchor up by itself. */
static void move_anchor(nv_fit *fit, nv_slot *slot)
{
    const int64_t p = fit->family.dimension;
    if (slot->memory->anchored > 0 && (fit->family.kind->general || anchor_is_near(fit, slot)))
        return;
    nv_copy(p, slot->component, slot->anchor);
    nv_target(fit, 1, slot->anchor, slot->anchor + 2 * p,
              fit->model->has_gradient ? slot->anchor + p : NULL);
    slot->memory->anchored = nv_all_finite(2 * p + 1, slot->anchor);
}

static void find_shift(nv_fit *fit, nv_slot *slot, int half)
{
    const int64_t p = fit->family.dimension;
    double *shift = slot->shifts[half];
    nv_fill(p + 1, 0, shift);
    evaluate(fit, &(nv_batch){.count = 1,
                              .points = slot->anchor,
                              .values = shift + p,
                              .gradients = fit->model->has_gradient ? shift : NULL,
                              .rows = slot->rows[half],
                              .row_count = fit->options.batch});
    nv_scale(p + 1, -1, shift);
    nv_axpy(p + 1, 1, slot->anchor + p, shift);
}

void nv_target_choose_rows(nv_fit *fit, nv_slot *slot)
{
    const int64_t batch = fit->options.batch;
    if (batch == 0)
        return;
    if (slot->anchor)
        move_anchor(fit, slot);
    const nv_stream stream =
        nv_fit_stream(fit, NV_RANDOM_ROWS, fit->options.shared_draws ? 0 : slot->index);
    for (int h = 0; h < NV_HALVES; h++) {
        /* One row from each of `batch` equal strata: every row is as likely as any other. */
        const double width = (double)fit->model->rows / (double)batch;
        for (int64_t i = 0; i < batch; i++) {
            const double place = ((double)i + nv_random_uniform(stream, h * batch + i)) * width;
            slot->rows[h][i] = nv_min((int64_t)place, fit->model->rows - 1);
        }
        if (slot->memory->anchored > 0)
            find_shift(fit, slot, h);
    }
}

void nv_target_half(nv_fit *fit, const nv_slot *slot, int half, nv_batch batch)
{
    const int64_t p = fit->family.dimension;
    batch.rows = slot->rows[half];
    batch.row_count = fit->options.batch;
    evaluate(fit, &batch);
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
