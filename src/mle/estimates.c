/* Standard errors come from the observed information, by central differences of the gradient, and
 * reach the quantities by the delta method. The differences run along the columns of a root of the
 * surrogate's inverse Fisher matrix, so each is of the size of its own error. */
#include "mle/estimates.h"

#include "mle/search.h"
#include "parallel/collective.h"
#include "structure/triangle.h"

#include <inttypes.h>
#include <math.h>

enum {
    FEW_PARAMETERS = 300
};

static const double budget = 1e11; /* operations for all the differences */
static const double nudge = 1e-3;

static nv_variable describe(nv_arena *arena, nv_quantity quantity, int64_t components, int64_t d,
                            const char *const *names)
{
    nv_variable variable = {.name = quantity.name, .count = 1, .transform = quantity.transform};
    int64_t shape[3];
    int axes = 0;
    if (components > 1)
        shape[axes++] = components;
    for (int i = 0; i < quantity.axes; i++)
        shape[axes++] = d;
    for (int i = 0; i < axes; i++)
        variable.count *= shape[i];
    nv_variable_set_shape(arena, &variable, axes, shape);
    if (axes == 1) {
        variable.axis = components > 1 ? "component" : "column";
        variable.labels = components > 1 ? NULL : names;
    }
    return variable;
}

natvi_status nv_estimates_allocate(nv_arena *arena, const nv_distribution *distribution,
                                   const nv_family *family, int64_t components,
                                   const nv_layout *columns, nv_estimates *estimates,
                                   natvi_error *error)
{
    nv_quantity list[NV_MLE_QUANTITIES] = {{"weight", 0, NV_UNIT}};
    const int first = components > 1;
    const int count = first + distribution->surrogate->quantities(family, list + first);
    nv_variable *variables = NV_NEW(arena, nv_variable, count);
    const char **names = NV_NEW(arena, const char *, columns->dimension);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t j = 0; j < columns->dimension; j++)
        names[j] = columns->variables[j].name;
    nv_layout layout = {.variable_count = count, .variables = variables};
    for (int v = 0; v < count; v++) {
        variables[v] = describe(arena, list[v], components, columns->dimension, names);
        variables[v].offset = layout.dimension;
        layout.dimension += variables[v].count;
    }
    *estimates = (nv_estimates){.distribution = distribution,
                                .layout = layout,
                                .values = NV_NEW(arena, double, layout.dimension),
                                .errors = NV_NEW(arena, double, layout.dimension)};
    return nv_arena_check(arena, error);
}

/* The quantities at the point of the last pass. */
static void report(const nv_mle *mle, const nv_layout *layout, double *values)
{
    for (int64_t k = 0; k < mle->count; k++) {
        double *places[NV_MLE_QUANTITIES];
        for (int v = 0; v < layout->variable_count; v++) {
            const nv_variable *variable = &layout->variables[v];
            places[v] = values + variable->offset + k * (variable->count / mle->count);
        }
        if (mle->count > 1)
            values[k] = exp(mle->fit->mixture.log_weights[k]);
        mle->surrogate->report(&mle->parts[k], places + (mle->count > 1));
    }
}

static void sort_components(nv_mle *mle)
{
    nv_mle_load(mle, 0, mle->origin);
    for (int64_t k = 0; k < mle->count; k++) {
        const double key = mle->origin[k * mle->width + 1];
        int64_t place = 0;
        for (int64_t other = 0; other < mle->count; other++) {
            const double rival = mle->origin[other * mle->width + 1];
            place += rival < key || (rival == key && other < k);
        }
        nv_copy(mle->width, mle->origin + k * mle->width, nv_mle_memory(mle, place, 0));
        mle->current &= place == k;
    }
}

typedef struct {
    nv_mle *mle;
    nv_estimates *estimates;
    int64_t count;       /* m: the parameters that are not held */
    int64_t *free;       /* m: their places in a point */
    double *root;        /* m x m, lower triangular */
    double *information; /* m x m, along the root's columns */
    double *jacobian;    /* quantities x m, likewise */
    double *values;      /* quantities */
} differences;

static bool find_root(const differences *self)
{
    nv_mle *mle = self->mle;
    for (int64_t i = 0; i < self->count; i++) {
        nv_fill(mle->size, 0, mle->direction);
        mle->direction[self->free[i]] = 1;
        nv_mle_precondition(mle, false, mle->direction);
        for (int64_t j = 0; j < self->count; j++)
            self->root[i * self->count + j] = j <= i ? mle->direction[self->free[j]] : 0;
    }
    return !nv_any(mle->fit->world, !nv_cholesky(self->count, self->root));
}

/* Adds one side of the difference along column j. */
static bool add_side(const differences *self, int64_t j, double side)
{
    nv_mle *mle = self->mle;
    const nv_layout *layout = &self->estimates->layout;
    const int64_t m = self->count;
    nv_mle_load(mle, 0, mle->point);
    for (int64_t i = j; i < m; i++)
        mle->point[self->free[i]] += side * nudge * self->root[i * m + j];
    nv_mle_evaluate(mle);
    report(mle, layout, self->values);
    for (int64_t i = 0; i < m; i++)
        self->information[j * m + i] -= side * mle->gradient[self->free[i]] / (2 * nudge);
    for (int64_t i = 0; i < layout->dimension; i++)
        self->jacobian[i * m + j] += side * self->values[i] / (2 * nudge);
    return isfinite(mle->objective);
}

static bool find_errors(const differences *self)
{
    const int64_t m = self->count;
    const int64_t quantities = self->estimates->layout.dimension;
    bool sound = find_root(self);
    for (int64_t j = 0; j < m && sound; j++)
        sound = add_side(self, j, 1) && add_side(self, j, -1);
    nv_mle_refresh(self->mle);
    if (!sound)
        return false;
    nv_triangle_act(m, self->root, NV_B_TRANSPOSED, nv_rows(self->information, m, m));
    if (!nv_cholesky(m, self->information))
        return false;
    nv_triangle_act(m, self->information, NV_B_INVERSE, nv_rows(self->jacobian, quantities, m));
    for (int64_t i = 0; i < quantities; i++)
        self->estimates->errors[i] =
            sqrt(nv_dot(m, self->jacobian + i * m, self->jacobian + i * m));
    return true;
}

/* `held` says of each component whether its last parameter is at an edge. The first logit is held
 * too, since only differences of logits matter. */
static natvi_status add_errors(nv_arena *arena, nv_mle *mle, const bool *held,
                               nv_estimates *estimates, natvi_error *error)
{
    const nv_layout *layout = &estimates->layout;
    differences self = {.mle = mle,
                        .estimates = estimates,
                        .free = NV_NEW(arena, int64_t, mle->size),
                        .root = NV_NEW(arena, double, mle->size * mle->size),
                        .information = NV_NEW(arena, double, mle->size * mle->size),
                        .jacobian = NV_NEW(arena, double, layout->dimension * mle->size),
                        .values = NV_NEW(arena, double, layout->dimension)};
    NV_TRY(nv_agree(mle->fit->world, nv_arena_check(arena, error), error));
    for (int64_t i = 1; i < mle->size; i++)
        if (!held[i / mle->width] || (i + 1) % mle->width != 0)
            self.free[self.count++] = i;
    if (!find_errors(&self))
        nv_note(mle->fit->log, "there are no standard errors, since the likelihood is flat in some "
                               "direction, or this is not its maximum");
    for (int64_t k = 0; k < mle->count; k++)
        if (held[k])
            estimates->errors[layout->dimension - mle->count + k] = NAN;
    return NATVI_OK;
}

static void warn(const nv_mle *mle, int64_t k, const char *text)
{
    if (text && mle->count > 1)
        nv_warn(mle->fit->log, "component %" PRId64 ": %s", k + 1, text);
    else if (text)
        nv_warn(mle->fit->log, "%s", text);
}

/* Returns whether standard errors would mean anything. */
static bool review(const nv_mle *mle, bool *held)
{
    const nv_fit *fit = mle->fit;
    int64_t component = 0;
    const int64_t column = nv_mle_collapse(mle, &component);
    if (column >= 0) {
        nv_warn(fit->log,
                "component %" PRId64 " has collapsed in column %s onto tied rows, or onto too few, "
                "where the likelihood has no maximum. Try fewer components or another seed",
                component + 1, mle->data->names[column]);
        return false;
    }
    bool regular = true;
    for (int64_t k = 0; k < mle->count; k++) {
        const nv_edges edges = mle->surrogate->edges(&mle->parts[k]);
        warn(mle, k, edges.slant);
        warn(mle, k, edges.last);
        if (mle->parts[k].mass < 0.5)
            warn(mle, k, "its weight ran to its boundary at 0; fewer components fit as well");
        held[k] = nv_mle_agreed(mle, edges.last != NULL) != 0;
        regular &= !edges.slant;
    }
    nv_mle_review_search(mle);
    if (fit->options.iterations == 0 && fit->state.ending != NV_CONVERGED) {
        nv_warn(fit->log, "%s, where a step still promised %.2g in log likelihood",
                fit->state.ending == NV_STALLED ? "the ascent stalled"
                                                : "fit.max_iterations ended the ascent",
                mle->state->gain);
        return false;
    }
    return nv_mle_agreed(mle, regular) != 0;
}

natvi_status nv_mle_estimate(nv_arena *arena, nv_fit *fit, nv_estimates *estimates,
                             natvi_error *error)
{
    nv_mle *mle = NULL;
    NV_TRY(nv_mle_prepare(fit, nv_fit_state_of(fit, &nv_mle_layout), &mle, error));
    bool *held = NV_NEW(arena, bool, mle->count);
    const natvi_status status =
        nv_estimates_allocate(arena, fit->options.distribution, &fit->family, mle->count,
                              &fit->model->layout, estimates, error);
    NV_TRY(nv_agree(fit->world, status, error));
    estimates->rows = mle->data->rows;
    estimates->free_parameters = mle->size - 1;
    mle->current &= mle->state->rows == mle->data->rows;
    mle->state->rows = mle->data->rows;
    sort_components(mle);
    mle->current = nv_mle_agreed(mle, mle->current) != 0;
    nv_mle_refresh(mle);
    if (isnan(mle->objective))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "the likelihood is not finite at the last iterate; lower fit.step, or "
                       "remove it");
    estimates->log_likelihood = mle->log_likelihood;
    report(mle, &estimates->layout, estimates->values);
    nv_fill(estimates->layout.dimension, NAN, estimates->errors);
    if (!review(mle, held))
        return NATVI_OK;
    const double cost = 2 * (double)mle->size * nv_mle_cost(mle, mle->data->rows);
    if (estimates->free_parameters <= FEW_PARAMETERS && (mle->size <= 30 || cost <= budget))
        return add_errors(arena, mle, held, estimates, error);
    nv_note(fit->log,
            "there are no standard errors, which for %" PRId64 " parameters would cost "
            "far more than the fit",
            estimates->free_parameters);
    return NATVI_OK;
}
