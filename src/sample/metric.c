#include "sample/metric.h"

#include "manifold/square.h"
#include "parallel/collective.h"

#include <math.h>

/* Whitened distances from a heavier component's mean, beyond which another has its own mode. */
static const double mode_distance = 4;

/* The first g coordinates have the covariance R R^T, where row i of R is B^-1 e_i. `rows` is g x p,
 * and `square` is 2 g^2. */
static void marginalise(const nv_family *family, const double *component, int64_t g, double *rows,
                        double *square, double *marginal)
{
    const int64_t p = family->dimension;
    nv_fill(g * p, 0, rows);
    for (int64_t i = 0; i < g; i++)
        rows[i * p + i] = 1;
    nv_component_act(family, component, NV_B_INVERSE, g, rows);
    nv_copy(g, component, marginal);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, g, g, p, 1, rows, p, rows, p, 0, square, g);
    for (int64_t i = 0; i < g; i++) /* rounding must not leave it singular */
        square[i * g + i] *= 1 + 1e-14 * (double)g;
    nv_factor_of(g, square, marginal + g, square + g * g);
}

static natvi_status gather(nv_arena *arena, const nv_mixture *mixture, nv_metric *self,
                           natvi_error *error)
{
    const int64_t g = self->dimension;
    const bool reduced = self->model != self->target->model;
    nv_structure *structure = NULL;
    if (reduced) {
        const nv_structure_spec spec = {.name = "full", .dimension = g};
        NV_TRY(nv_agree(self->target->everyone,
                        nv_structure_create(arena, &spec, &structure, error), error));
        structure->scratch = NV_NEW(arena, double, structure->scratch_size);
    }
    self->family =
        nv_family_make(&nv_gaussian_family, reduced ? structure : mixture->family.structure);
    self->components = mixture->records;
    self->stride = mixture->stride;
    if (!reduced && mixture->grid.groups == 1)
        return NATVI_OK;
    self->stride = self->family.size;
    double *components = NV_NEW(arena, double, self->count * self->stride);
    double *rows = NV_NEW(arena, double, reduced ? g *(mixture->family.dimension + 2 * g) : 0);
    NV_TRY(nv_agree(self->target->everyone, nv_arena_check(arena, error), error));
    for (int64_t k = 0; k < self->count; k++) {
        const double *component = nv_mixture_broadcast(mixture, k);
        if (reduced)
            marginalise(&mixture->family, component, g, rows + 2 * g * g, rows,
                        components + k * self->stride);
        else
            nv_copy(self->stride, component, components + k * self->stride);
    }
    self->components = components;
    return NATVI_OK;
}

static bool overlap(const nv_metric *self, int64_t a, int64_t b, double *work)
{
    double farther = 0;
    for (int i = 0; i < 2; i++) {
        nv_component_whiten(&self->family, nv_metric_component(self, i ? a : b), 1,
                            nv_metric_component(self, i ? b : a), work);
        farther = fmax(farther, nv_dot(self->dimension, work, work));
    }
    return farther < mode_distance * mode_distance;
}

/* Each component, from the heaviest down, joins the mode of a heavier one that it overlaps. */
static void find_leaders(nv_metric *self, double *order, double *work)
{
    nv_copy(self->count, self->log_weights, order);
    for (int64_t n = 0; n < self->count; n++) {
        int64_t k = 0;
        for (int64_t j = 0; j < self->count; j++)
            k = order[j] > order[k] ? j : k;
        self->heaviest = n == 0 ? k : self->heaviest;
        self->leaders[k] = k;
        for (int64_t j = 0; j < self->count && self->leaders[k] == k; j++)
            if (isinf(order[j]) && overlap(self, j, k, work))
                self->leaders[k] = self->leaders[j];
        order[k] = -INFINITY;
    }
    MPI_Bcast(self->leaders, nv_int(self->count), MPI_INT64_T, 0, self->target->everyone);
    for (int64_t k = 0; k < self->count; k++)
        self->modes += self->leaders[k] == k;
}

natvi_status nv_metric_create(nv_arena *arena, const nv_mixture *mixture, nv_target *target,
                              nv_metric *metric, natvi_error *error)
{
    nv_model *model = nv_metric_model(target->model);
    const int64_t count = mixture->count;
    *metric = (nv_metric){.target = target,
                          .model = model,
                          .dimension = model->layout.dimension,
                          .smooth = nv_uses_gradient(target, model),
                          .count = count,
                          .log_weights = NV_NEW(arena, double, count),
                          .log_determinants = NV_NEW(arena, double, count),
                          .leaders = NV_NEW(arena, int64_t, count)};
    double *work = NV_NEW(arena, double, count + metric->dimension);
    NV_TRY(nv_agree(target->everyone, nv_arena_check(arena, error), error));
    NV_TRY(gather(arena, mixture, metric, error));
    nv_copy(count, mixture->log_weights, metric->log_weights);
    nv_broadcast(target->everyone, 0, count, metric->log_weights);
    for (int64_t k = 0; k < count; k++)
        metric->log_determinants[k] =
            nv_component_log_determinant(&metric->family, nv_metric_component(metric, k));
    find_leaders(metric, work, work + count);
    metric->warp =
        (nv_warp){metric->dimension, nv_metric_component(metric, metric->heaviest), NULL};
    return NATVI_OK;
}

void nv_metric_act(const nv_metric *self, nv_action action, int64_t count, const int64_t *which,
                   double *vectors)
{
    for (int64_t first = 0, end = 0; first < count; first = end) {
        while (end < count && which[end] == which[first])
            end++;
        nv_component_act(&self->family, nv_metric_component(self, which[first]), action,
                         end - first, vectors + first * self->dimension);
    }
}

void nv_metric_log_parts(const nv_metric *self, int64_t count, const double *points, double *parts,
                         double *work)
{
    const int64_t width = self->count + 1;
    double *squares = work + count * self->dimension;
    for (int64_t k = 0; k < self->count; k++) {
        nv_component_whiten(&self->family, nv_metric_component(self, k), count, points, work);
        nv_squared_lengths(count, self->dimension, work, squares);
        for (int64_t s = 0; s < count; s++)
            parts[s * width + k] =
                self->log_weights[k] + self->log_determinants[k] - squares[s] / 2;
    }
    for (double *row = parts; row < parts + count * width; row += width)
        row[self->count] = self->count == 1 ? row[0] : nv_log_sum_exp(self->count, row);
}

static void evaluate_warped(const nv_metric *self, int64_t count, const double *points,
                            double *values, double *gradients)
{
    const int64_t p = self->dimension;
    double *volumes = self->warped + count * p;
    nv_copy(count * p, points, self->warped);
    for (int64_t s = 0; s < count; s++)
        volumes[s] = nv_warp_apply(&self->warp, self->warped + s * p);
    nv_target_evaluate_model(self->target, self->model,
                             &(nv_batch){count, self->warped, values, .gradients = gradients});
    nv_axpy(count, -1, volumes, values);
    for (int64_t s = 0; s < count && gradients; s++)
        nv_warp_undo(&self->warp, self->warped + s * p, gradients + s * p);
}

void nv_metric_evaluate(const nv_metric *self, int64_t count, const double *points, double *values,
                        double *gradients)
{
    const int64_t p = self->dimension;
    if (nv_warp_depth(&self->warp) > 0)
        evaluate_warped(self, count, points, values, gradients);
    else
        nv_target_evaluate_model(self->target, self->model,
                                 &(nv_batch){count, points, values, .gradients = gradients});
    if (!gradients || nv_all_finite(count * p, gradients))
        return;
    const double *heaviest = nv_metric_component(self, self->heaviest);
    for (int64_t s = 0; s < count; s++) {
        if (!isfinite(values[s]) || nv_all_finite(p, gradients + s * p))
            continue;
        nv_component_whiten(&self->family, heaviest, 1, points + s * p, gradients + s * p);
        nv_component_act(&self->family, heaviest, NV_B, 1, gradients + s * p);
    }
}

void nv_metric_complete(const nv_metric *self, const nv_stream *stream, int64_t first,
                        int64_t count, const double *points, int64_t stride, double *whole)
{
    const int64_t p = self->target->model->layout.dimension;
    const int64_t rest = p - self->dimension;
    for (int64_t s = 0; s < count; s++) {
        nv_copy(self->dimension, points + s * stride, whole + s * p);
        if (stream)
            nv_random_normals(*stream, (first + s) * rest, rest, whole + s * p + self->dimension);
        else
            nv_fill(rest, 0, whole + s * p + self->dimension);
    }
    if (self->model->kind->complete)
        self->model->kind->complete(self->model, count, whole);
}
