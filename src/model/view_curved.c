/* Second derivatives from first ones: H v = (grad l(w + h v) - grad l(w)) / h. */
#include "model/views.h"

#include "base/hash.h"
#include "base/random.h"

#include <math.h>

/* The most that a difference moves a coordinate, as a share of its size plus its scale. */
static const double reach = 1e-7;
static const double most_bend = 1e-8; /* of l over a difference: 1e-4 of a standard deviation */

typedef struct {
    nv_model view;
    nv_model_kind kind;
    int64_t p, probes;
    natvi_error failure; /* within a product, for the next batch to report */

    double weight;            /* of the point, or 0 if there is none */
    double *point, *gradient; /* p */
    nv_batch moved;           /* one point near it, on the same rows */
    double *near;             /* p: that point */
    double *signs, *product;  /* p */
} curved;

static double scale_of(const curved *self, int64_t i)
{
    return self->view.start_scale ? self->view.start_scale[i] : 1;
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    curved *self = model->state;
    if (self->failure.status != NATVI_OK) {
        *error = self->failure;
        return error->status;
    }
    nv_batch plain = *batch;
    if (!model->inner->hessian.apply)
        plain.hessian_weights = NULL;
    NV_TRY(nv_view_evaluate(model, &plain, error));
    if (!batch->hessian_weights)
        return NATVI_OK;
    self->weight = 0;
    self->moved.rows = batch->rows;
    self->moved.row_count = batch->row_count;
    for (int64_t s = 0; s < batch->count; s++) {
        if (batch->hessian_weights[s] == 0)
            continue;
        self->weight = batch->hessian_weights[s];
        nv_copy(self->p, batch->points + s * self->p, self->point);
        nv_copy(self->p, batch->gradients + s * self->p, self->gradient);
    }
    return NATVI_OK;
}

/* Whether the model is finite at the point + step vector. */
static bool try_step(curved *self, const double *vector, double step)
{
    natvi_error error;
    nv_copy(self->p, self->point, self->near);
    nv_axpy(self->p, step, vector, self->near);
    if (self->failure.status == NATVI_OK &&
        nv_view_evaluate(&self->view, &self->moved, &error) != NATVI_OK)
        self->failure = error;
    self->view.own_gradients++;
    return self->failure.status == NATVI_OK && isfinite(*self->moved.values) &&
           nv_all_finite(self->p, self->moved.gradients);
}

/* The step that moves no coordinate by more than `reach` times its size plus `share` of its scale.
 */
static double step_along(const curved *self, const double *vector, double share)
{
    double size = 0;
    for (int64_t i = 0; i < self->p; i++)
        size = fmax(size, fabs(vector[i]) / (fabs(self->point[i]) + share * scale_of(self, i)));
    return reach / size;
}

/* Leaves the change of the gradient in `moved`, and returns the step; or 0. At the edge of the
 * model's domain it is taken backwards. */
static double change_gradient(curved *self, const double *vector, double step)
{
    for (int side = 1; side >= -1 && isfinite(step); side -= 2) {
        if (try_step(self, vector, side * step)) {
            nv_axpy(self->p, -1, self->gradient, self->moved.gradients);
            return side * step;
        }
    }
    return 0;
}

/* A step over which l bends much is long for l, whose scale here is finer than the start's. */
static void difference(curved *self, const double *vector, double *product)
{
    const double first = step_along(self, vector, 1);
    double step = change_gradient(self, vector, first);
    const double bend = fabs(step * nv_dot(self->p, vector, self->moved.gradients));
    if (bend > most_bend) {
        const double shorter = step_along(self, vector, sqrt(most_bend / bend));
        if (shorter < first / 2)
            step = change_gradient(self, vector, shorter);
    }
    if (step != 0)
        nv_axpy(self->p, self->weight / step, self->moved.gradients, product);
}

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    curved *self = context;
    const nv_operator *inner = &self->view.inner->hessian;
    if (inner->apply) {
        inner->apply(inner->context, count, vectors, products);
        return;
    }
    for (int64_t s = 0; s < count && self->weight != 0; s++)
        difference(self, vectors + s * self->p, products + s * self->p);
}

/* Probe j holds coordinates j, j + probes, ... Their signs are random, so that what they add to
 * each other's entries has mean zero, and come from the point, so a resumed run repeats them. */
static void add_diagonal(void *context, double *diagonal)
{
    curved *self = context;
    const int64_t p = self->p;
    const nv_stream stream = {.seed = nv_hash(0, self->point, (size_t)p * sizeof(double)) &
                                      NV_LARGEST_SEED};
    for (int64_t j = 0; j < self->probes; j++) {
        nv_fill(p, 0, self->signs);
        nv_fill(p, 0, self->product);
        for (int64_t i = j; i < p; i += self->probes)
            self->signs[i] = copysign(scale_of(self, i), nv_random_uniform(stream, i) - 0.5);
        apply(self, 1, self->signs, self->product);
        for (int64_t i = j; i < p; i += self->probes)
            diagonal[i] += self->product[i] / self->signs[i];
    }
}

natvi_status nv_view_curved(nv_arena *arena, int64_t probes, nv_model **model, natvi_error *error)
{
    nv_model *inner = *model;
    const int64_t p = inner->layout.dimension;
    if (!inner->has_gradient || (inner->hessian.apply && !inner->slow_hessian))
        return NATVI_OK;
    curved *self = NV_NEW(arena, curved, 1);
    double *room = NV_NEW(arena, double, 6 * p + 1);
    NV_TRY(nv_arena_check(arena, error));
    *self = (curved){.p = p,
                     .probes = nv_min(probes, p),
                     .point = room,
                     .gradient = room + p,
                     .near = room + 2 * p,
                     .signs = room + 3 * p,
                     .product = room + 4 * p,
                     .moved = {1, room + 2 * p, .values = room + 6 * p, .gradients = room + 5 * p}};
    nv_view_begin(&self->view, &self->kind, self, inner);
    self->kind.evaluate = evaluate;
    self->view.hessian = (nv_operator){self, apply, .diagonal = add_diagonal};
    self->view.slow_hessian = true;
    *model = &self->view;
    return NATVI_OK;
}
