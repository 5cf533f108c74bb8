#include "posterior/figures.h"

#include "posterior/stored_layout.h"
#include "posterior/stored_marginals.h"

#include <math.h>

enum {
    BLOCK = 1U << 21U, /* numbers held at once */
    WIDEST_BLOCK = 1U << 14U,
    NODES = 5,
    MIDDLE = NODES / 2
};

/* Gauss-Hermite quadrature over a partner, which is taken to be independent of the element within
 * each component: z = 0 and +-sqrt(5 +- sqrt 10), with weights 24 / (5 He_4(z)^2). */
static const double node_z[NODES] = {-2.8569700138728056, -1.3556261799742659, 0,
                                     1.3556261799742659, 2.8569700138728056};
static const double node_weights[NODES] = {0.011257411327720689, 0.22207592200561264, 8.0 / 15,
                                           0.22207592200561264, 0.011257411327720689};

struct nv_figures {
    const natvi_result *result;
    int64_t width;              /* the most elements in a block */
    int variable;               /* the block that is held */
    int64_t first, count;       /* its elements */
    double *block;              /* draws x count; or means, K x count; or NV_FIGURES x count */
    double *variances, *deltas; /* K x count each */
    double *column;             /* draws */
    nv_term *terms;             /* K NODES */
    double **partners; /* by variable, K x NODES: its partner's natural values at the nodes */
};

bool nv_figures_exact(const natvi_result *result)
{
    return !result->tabulated && (result->outcome.exact_marginals || result->draws == 0);
}

static nv_transform link_of(const nv_variable *variable)
{
    if (variable->transform == NV_SHRUNK)
        return NV_IDENTITY;
    if (variable->transform == NV_BOUNDED)
        return isinf(variable->upper - variable->lower) ? NV_POSITIVE : NV_UNIT;
    return variable->transform == NV_REMAINDER ? NV_UNIT : variable->transform;
}

/* Component k's term, from entry `at` of the block, given the partner's natural value. */
static nv_term term_of(const nv_figures *self, const nv_variable *variable, int64_t element,
                       int64_t k, int64_t at, double partner)
{
    const double scale = variable->transform == NV_SHRUNK
                             ? 1 / sqrt(1 / (partner * partner) + variable->information[element])
                             : 1;
    return (nv_term){.mean = scale * self->block[at],
                     .sd = scale * sqrt(self->variances[at]),
                     .share = variable->transform == NV_REMAINDER ? 1 - partner : 1,
                     .delta = self->deltas[at],
                     .dof = self->result->dofs[k]};
}

/* A partner's own partner, if it has one, is held at its middle node. */
static natvi_status place_nodes(nv_figures *self, int v, natvi_error *error)
{
    const natvi_result *result = self->result;
    const nv_variable *variables = result->layout.variables;
    int p = 0;
    while (variables[p].offset != variables[v].partner || variables[p].count != 1)
        p++;
    NV_TRY(nv_result_moments(result, variables[p].offset, 1, self->block, self->variances,
                             self->deltas, error));
    for (int64_t k = 0; k < result->components; k++) {
        const double held = self->partners[p] ? self->partners[p][k * NODES + MIDDLE] : 0;
        const nv_term term = term_of(self, &variables[p], 0, k, k, held);
        for (int n = 0; n < NODES; n++)
            self->partners[v][k * NODES + n] =
                term.share * nv_link(link_of(&variables[p]), nv_term_quantile(&term, node_z[n]));
    }
    return NATVI_OK;
}

static natvi_status prepare_marginals(nv_arena *arena, nv_figures *self, natvi_error *error)
{
    const natvi_result *result = self->result;
    self->variances = NV_NEW(arena, double, result->components * self->width);
    self->deltas = NV_NEW(arena, double, result->components * self->width);
    self->terms = NV_NEW(arena, nv_term, result->components * NODES);
    self->partners = NV_NEW(arena, double *, result->layout.variable_count);
    NV_TRY(nv_arena_check(arena, error));
    for (int v = 0; v < result->layout.variable_count; v++) {
        if (!nv_has_partner(&result->layout.variables[v]))
            continue;
        self->partners[v] = NV_NEW(arena, double, result->components *NODES);
        NV_TRY(nv_arena_check(arena, error));
        NV_TRY(place_nodes(self, v, error));
    }
    return NATVI_OK;
}

natvi_status nv_figures_create(nv_arena *arena, const natvi_result *result, nv_figures **figures,
                               natvi_error *error)
{
    const bool exact = nv_figures_exact(result);
    const int64_t rows = result->tabulated ? NV_FIGURES : result->draws;
    const int64_t depth = exact ? result->components : rows;
    const int64_t width = nv_min(nv_max(BLOCK / (exact ? 3 * depth : depth), 1), WIDEST_BLOCK);
    nv_figures *self = NV_NEW(arena, nv_figures, 1);
    double *block = NV_NEW(arena, double, depth *width);
    double *column = NV_NEW(arena, double, exact ? 0 : depth);
    NV_TRY(nv_arena_check(arena, error));
    *self = (nv_figures){.result = result, .width = width, .block = block, .column = column};
    *figures = self;
    return exact ? prepare_marginals(arena, self, error) : NATVI_OK;
}

static natvi_status read_block(nv_figures *self, int variable, int64_t first, int64_t end,
                               natvi_error *error)
{
    const natvi_result *result = self->result;
    self->variable = variable;
    self->first = first;
    self->count = nv_min(self->width, end - first);
    const int64_t parameter = result->layout.variables[variable].offset + first;
    if (result->tabulated)
        return nv_marginals_read(&result->file, parameter, self->count, self->block, error);
    if (!nv_figures_exact(result))
        return nv_result_draws(result, variable, first, self->count, self->block, error);
    return nv_result_moments(result, parameter, self->count, self->block, self->variances,
                             self->deltas, error);
}

/* From the figures of the link's value to those of a bounded variable, which is linear in it. */
static void place_between_bounds(const nv_variable *variable, double *values)
{
    const bool falling = isinf(variable->lower);
    const double width = isinf(variable->upper) ? 1 : variable->upper - variable->lower;
    for (int f = 0; f < NV_FIGURES; f++) {
        if (falling)
            values[f] = f == NV_SD ? values[f] : variable->upper - values[f];
        else
            values[f] = width * values[f] + (f == NV_SD ? 0 : variable->lower);
    }
    const double lowest = fmin(values[NV_Q05], values[NV_Q95]);
    values[NV_Q95] = fmax(values[NV_Q05], values[NV_Q95]);
    values[NV_Q05] = lowest;
}

static void from_marginals(const nv_figures *self, int64_t element, double *values)
{
    const natvi_result *result = self->result;
    const nv_variable *variable = &result->layout.variables[self->variable];
    const double *partners = self->partners[self->variable];
    int64_t count = 0;
    for (int64_t k = 0; k < result->components; k++) {
        const int64_t at = k * self->count + element - self->first;
        for (int n = 0; n < (partners ? NODES : 1); n++) {
            nv_term *term = &self->terms[count];
            *term = term_of(self, variable, element, k, at, partners ? partners[k * NODES + n] : 0);
            term->weight = result->weights[k] * (partners ? node_weights[n] : 1);
            count += term->weight > 0;
        }
    }
    nv_figures_of_mixture(link_of(variable), count, self->terms, values);
    if (variable->transform == NV_BOUNDED)
        place_between_bounds(variable, values);
}

static void take_column(const nv_figures *self, int64_t element, int64_t rows, double *column)
{
    for (int64_t s = 0; s < rows; s++)
        column[s] = self->block[s * self->count + element - self->first];
}

static void from_draws(const nv_figures *self, int64_t element, double *values)
{
    take_column(self, element, self->result->draws, self->column);
    nv_figures_of_draws(self->result->draws, self->column, values);
}

natvi_status nv_figures_get(nv_figures *figures, int variable, int64_t element, int64_t end,
                            double *values, natvi_error *error)
{
    if (variable != figures->variable || element < figures->first ||
        element >= figures->first + figures->count)
        NV_TRY(read_block(figures, variable, element, end, error));
    if (figures->result->tabulated)
        take_column(figures, element, NV_FIGURES, values);
    else if (nv_figures_exact(figures->result))
        from_marginals(figures, element, values);
    else
        from_draws(figures, element, values);
    return NATVI_OK;
}
