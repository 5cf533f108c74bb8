/* The view is l + J, where J = log |det dx/dw|. Each transform of layout.h adds functions of single
 * coordinates to J, so its Hessian is diagonal. */
#include "model/views.h"

#include "base/hash.h"
#include "model/scalar.h"

typedef struct {
    nv_model view;
    nv_model_kind kind;
    double *bend; /* p: the weighted sum of the diagonals of hess J */
} natural;

/* Where the terms of J at one point are added up. */
typedef struct {
    double *value, *gradient, *bend;
    double weight;
} sums;

static void add(const sums *to, int64_t coordinate, nv_jet term)
{
    *to->value += term.value;
    if (to->gradient)
        to->gradient[coordinate] += term.first;
    if (to->weight != 0)
        to->bend[coordinate] += to->weight * term.second;
}

/* log (1 - logistic(slope w + shift)), in w */
static nv_jet log_complement(double w, double slope, double shift)
{
    const double u = slope * w + shift;
    const double s = 1 / (1 + exp(-u));
    return (nv_jet){-fmax(u, 0) - log1p(exp(-fabs(u))), -slope * s, -slope * slope * s * (1 - s)};
}

/* log (t / sqrt(1 + information t^2)), in w = log t */
static nv_jet log_shrinkage(double w, double information)
{
    const nv_jet rest = log_complement(w, 2, log(information));
    return (nv_jet){w + rest.value / 2, 1 + rest.first / 2, rest.second / 2};
}

/* A remainder's partner is NV_UNIT, and a shrunk variable's NV_POSITIVE. */
static void add_element(const nv_variable *variable, int64_t element, const double *w,
                        const sums *to)
{
    const int64_t i = variable->offset + element;
    const int64_t partner = variable->partner;
    switch (variable->transform) {
    case NV_IDENTITY:
    case NV_EXTERNAL:
    case NV_BINARY:
    case NV_CORRELATION: /* a model with either has no natural view */
    case NV_STANDARDISED:
        break;
    case NV_ORDERED:
        if (element > 0)
            add(to, i, (nv_jet){w[i], 1, 0});
        break;
    case NV_DEFINITE: /* all at once; it is linear */
        if (element == 0)
            *to->value += nv_definite_jacobian(nv_definite_side(variable->count), w + i, 1,
                                               to->gradient ? to->gradient + i : NULL);
        break;
    case NV_POSITIVE:
        add(to, i, (nv_jet){w[i], 1, 0});
        break;
    case NV_REMAINDER:
        add(to, partner, log_complement(w[partner], 1, 0));
        add(to, i, nv_bind(0, 1, w[i]).jacobian);
        break;
    case NV_PART:
        add(to, i, log_complement(w[i], -1, 0));
        add(to, i, nv_bind(0, 1, w[i]).jacobian);
        break;
    case NV_OTHER_PART:
    case NV_UNIT:
        add(to, i, nv_bind(0, 1, w[i]).jacobian);
        break;
    case NV_SHRUNK:
        add(to, partner, log_shrinkage(w[partner], variable->information[element]));
        break;
    case NV_BOUNDED:
        add(to, i, nv_bind(variable->lower, variable->upper, w[i]).jacobian);
        break;
    }
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    const natural *self = model->state;
    const nv_layout *layout = &model->layout;
    const int64_t p = layout->dimension;
    NV_TRY(nv_view_evaluate(model, batch, error));
    if (batch->hessian_weights)
        nv_fill(p, 0, self->bend);
    for (int64_t s = 0; s < batch->count; s++) {
        const sums to = {batch->values + s, batch->gradients ? batch->gradients + s * p : NULL,
                         self->bend, batch->hessian_weights ? batch->hessian_weights[s] : 0};
        for (int v = 0; v < layout->variable_count; v++)
            for (int64_t i = 0; i < layout->variables[v].count; i++)
                add_element(&layout->variables[v], i, batch->points + s * p, &to);
    }
    return NATVI_OK;
}

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    const natural *self = context;
    const nv_operator *inner = &self->view.inner->hessian;
    const int64_t p = self->view.layout.dimension;
    inner->apply(inner->context, count, vectors, products);
    for (int64_t s = 0; s < count; s++)
        for (int64_t i = 0; i < p; i++)
            products[s * p + i] += self->bend[i] * vectors[s * p + i];
}

static void add_diagonal(void *context, double *diagonal)
{
    const natural *self = context;
    const nv_operator *inner = &self->view.inner->hessian;
    inner->diagonal(inner->context, diagonal);
    nv_axpy(self->view.layout.dimension, 1, self->bend, diagonal);
}

static void add_dense(void *context, double *matrix)
{
    const natural *self = context;
    const nv_operator *inner = &self->view.inner->hessian;
    const int64_t p = self->view.layout.dimension;
    inner->dense(inner->context, matrix);
    for (int64_t i = 0; i < p; i++)
        matrix[i * p + i] += self->bend[i];
}

natvi_status nv_view_natural(nv_arena *arena, nv_model **model, natvi_error *error)
{
    nv_model *inner = *model;
    bool constrained = inner->layout.external != NULL;
    for (int v = 0; v < inner->layout.variable_count; v++)
        constrained |= inner->layout.variables[v].transform != NV_IDENTITY;
    if (!constrained)
        return NATVI_OK;
    inner->settings_hash = nv_hash(inner->settings_hash, "natural", sizeof "natural");
    if (inner->layout.external) {
        *inner->layout.external->jacobian = false;
        return NATVI_OK;
    }
    natural *self = NV_NEW(arena, natural, 1);
    double *bend = NV_NEW(arena, double, inner->layout.dimension);
    NV_TRY(nv_arena_check(arena, error));
    nv_view_begin(&self->view, &self->kind, self, inner);
    self->kind.evaluate = evaluate;
    self->view.marginal = NULL; /* it integrates the density with its Jacobian */
    self->bend = bend;
    if (inner->hessian.apply)
        self->view.hessian = (nv_operator){self, apply, add_diagonal,
                                           .dense = inner->hessian.dense ? add_dense : NULL};
    *model = &self->view;
    return NATVI_OK;
}
