#include "fit/step/products.h"

#include "fit/estimate/barrier.h"
#include "fit/estimate/estimator.h"
#include "fit/estimate/minibatch.h"
#include "fit/estimate/replicas.h"

#include <math.h>

enum {
    HALF = 1 /* the half whose draws are differenced */
};

/* `length` is the vector's, whitened. Returns how many of this rank's draws went into the sum. */
static double difference_gradients(const nv_products *self, const double *vector, double length,
                                   double *product)
{
    const nv_slot *slot = self->slot;
    const nv_workspace *work = &self->it->work;
    const int64_t p = self->it->family.dimension;
    const nv_range half = work->halves[HALF];
    const int64_t half_first = 2 * nv_share((work->samples + 1) / 2, NV_HALVES, HALF).first;
    const int64_t span = nv_min(half.count, self->draws - (work->firsts[HALF] - half_first));
    const int64_t count = (span + self->stride - 1) / self->stride;
    const double step = 1e-4 / length;
    /* The first half's points and gradients are spent, and it is never the shorter one. */
    double *points = slot->shifted;
    double *gradients = work->gradients;
    if (count <= 0)
        return 0;
    for (int64_t s = 0; s < count; s++) {
        nv_copy(p, slot->points + (half.first + s * self->stride) * p, points + s * p);
        nv_axpy(p, step, vector, points + s * p);
    }
    nv_target_half(
        self->it, slot, HALF,
        (nv_batch){
            .count = count, .points = points, .values = work->values, .gradients = gradients});
    double used = 0;
    for (int64_t s = 0; s < count; s++) {
        const int64_t draw = half.first + s * self->stride;
        if (slot->weights[draw] == 0 || !nv_all_finite(p, gradients + s * p))
            continue;
        nv_axpy(p, -1, work->gradients + draw * p, gradients + s * p);
        nv_axpy(p, 1 / step, gradients + s * p, product);
        used++;
    }
    return used;
}

/* Adds this rank's draws to the products, and returns the draws' weight, as a mean over them. */
static double add_products(const nv_products *self, int64_t count, const double *vectors,
                           double *products)
{
    const nv_iteration *it = self->it;
    const int64_t p = it->family.dimension;
    const nv_range half = it->work.halves[nv_last_half(it)];
    const nv_operator *model = &it->target->model->hessian;
    double weight = 0;
    nv_copy(count * p, vectors, self->work);
    nv_component_act(&it->family, self->component, NV_B_INVERSE_TRANSPOSED, count, self->work);
    if (it->estimator->order == 1) {
        for (int64_t at = 0; at < count * p; at += p)
            weight += difference_gradients(
                self, self->work + at, sqrt(nv_dot(p, vectors + at, vectors + at)), products + at);
        return weight / (double)count;
    }
    if (half.count > 0)
        model->apply(model->context, count, self->work, products);
    for (int64_t s = half.first; s < half.first + half.count; s++)
        weight += self->slot->weights[s];
    return weight;
}

bool nv_hessian_products(const nv_products *self, int64_t count, const double *vectors,
                         double *products)
{
    const nv_iteration *it = self->it;
    const int64_t p = it->family.dimension;
    const double lost = self->slot->lost;
    double *weight = products + self->most * p;
    double *finished = weight + 1;
    nv_fill(self->most * p + NV_PRODUCT_TALLIES, 0, products);
    *finished = count == 0 || it->target->failure.status != NATVI_OK;
    if (*finished == 0)
        *weight = add_products(self, count, vectors, products);
    nv_group_sum(it, self->most * p + NV_PRODUCT_TALLIES, products);
    if (*finished != 0 || !(*weight > 0))
        return false;
    nv_scale(count * p, 1 / *weight, products);
    nv_component_act(&it->family, self->component, NV_B_INVERSE, count, products);
    /* The barrier's curvature, which l lacks, is at most about this along any direction. */
    if (lost > 0)
        nv_axpy(count * p, fmin(1, 4 * lost * nv_barrier_slope(lost)), vectors, products);
    return true;
}
