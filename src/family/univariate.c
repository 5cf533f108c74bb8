/* A component is the centre, and then an array of p for each of the distribution's parameters. A
 * gradient is in tau, and is laid out as those arrays are.
 *
 * A rigid distribution cannot narrow to fit, so l may curve far more than its Fisher matrix says.
 * By Stein's lemma the ratio is 1 - E[(db / dw) (d log q / dw)]. The automatic step divides by
 * that, and its sums follow the gradient. */
#include "family/univariate.h"

#include "io/text/span.h"

#include <math.h>

static const double largest_fall = 0.75; /* the share of a parameter that a step may remove */
static const double largest_logit_move = 2;
static const double largest_logit = 30;

static const nv_univariate *distribution_of(const nv_family *family)
{
    return family->kind->details;
}

typedef struct {
    double tau[2];
} pair;

/* Coordinate i's entries of arrays that are laid out as the parameters are. */
static pair pair_at(const nv_family *family, const double *arrays, int64_t i)
{
    return (pair){
        {arrays[i], distribution_of(family)->count > 1 ? arrays[family->dimension + i] : 0}};
}

static void put_factor(const nv_family *family, pair factor, int64_t i, double *component)
{
    const nv_univariate *distribution = distribution_of(family);
    component[i] = distribution->centre(factor.tau);
    for (int k = 0; k < distribution->count; k++)
        component[(k + 1) * family->dimension + i] = factor.tau[k];
}

static bool suits(nv_univariate_support support, const nv_variable *variable)
{
    if (variable->transform == NV_BOUNDED)
        return support == (isinf(variable->upper - variable->lower) ? NV_HALF_LINE : NV_INTERVAL);
    static const nv_transform transforms[] = {NV_POSITIVE, NV_UNIT, NV_BINARY};
    return variable->transform == transforms[support];
}

static natvi_status read_keys(const nv_config *family, const nv_family_kind *kind,
                              const nv_layout *layout, nv_structure_spec *spec, natvi_error *error)
{
    static const char *const supports[] = {"bounded on one side only", "bounded on both sides",
                                           "binary"};
    const nv_univariate *distribution = kind->details;
    (void)spec;
    if (layout->external)
        return NV_REJECT(family, "kind", error,
                         "a Stan program does not tell its parameters' supports; use gaussian");
    for (int v = 0; v < layout->variable_count; v++)
        if (!suits(distribution->support, &layout->variables[v]))
            return NV_REJECT(
                family, "kind", error, "%s needs every parameter to be %s, and '%s' is not; use %s",
                kind->name, supports[distribution->support],
                nv_show(layout->variables[v].name).text,
                layout->variables[v].transform == NV_BINARY ? "bernoulli" : "gaussian");
    return NATVI_OK;
}

static natvi_status create(nv_arena *arena, const nv_family_kind *kind, nv_structure *structure,
                           natvi_error *error)
{
    (void)error;
    const nv_univariate *distribution = kind->details;
    const int64_t p = structure->dimension;
    for (int k = 0; k < distribution->count; k++)
        nv_structure_add_part(
            arena, structure,
            (nv_factor_part){distribution->names[k], 1, {p}, {"coordinate"}, k * p});
    structure->spec.name = "independent";
    structure->factor_size = distribution->count * p;
    structure->tangent_size = (distribution->count + distribution->rigid) * p;
    return NATVI_OK;
}

static void start(const nv_family *family, const double *mean, const double *scale,
                  double *component)
{
    for (int64_t i = 0; i < family->dimension; i++) {
        pair factor = {0};
        distribution_of(family)->start(mean[i], scale[i], factor.tau);
        put_factor(family, factor, i, component);
    }
}

static pair uniforms(const nv_family *family, const nv_general_draws *draws, int64_t s, int64_t i)
{
    const int count = distribution_of(family)->count;
    pair u = {0};
    for (int k = 0; k < count; k++)
        u.tau[k] = nv_general_uniform(draws, s, count * family->dimension, count * i + k);
    return u;
}

static void draw(const nv_family *family, const double *component, const nv_general_draws *draws)
{
    const nv_univariate *distribution = distribution_of(family);
    const int64_t p = family->dimension;
    nv_fill(draws->log_q ? draws->count : 0, 0, draws->log_q);
    for (int64_t s = 0; s < draws->count; s++)
        for (int64_t i = 0; i < p; i++) {
            const pair factor = pair_at(family, component + p, i);
            const double w = distribution->draw(factor.tau, uniforms(family, draws, s, i).tau);
            draws->points[s * p + i] = w;
            if (draws->log_q)
                draws->log_q[s] += distribution->log_density(factor.tau, w);
        }
}

/* (db / dw) (dw / dtau), or (b - baseline) d log q / dtau. Both vanish where q is exact. */
static void accumulate(const nv_family *family, const double *component,
                       const nv_general_draws *draws, const nv_general_losses *losses, double *sums)
{
    const nv_univariate *distribution = distribution_of(family);
    const int64_t p = family->dimension;
    const double *gradients = losses->gradients;
    for (int64_t s = 0; s < draws->count; s++)
        for (int64_t i = 0; i < p && losses->weights[s] > 0; i++) {
            const pair u = uniforms(family, draws, s, i);
            const nv_univariate_slopes at =
                distribution->slopes(pair_at(family, component + p, i).tau,
                                     gradients ? u.tau : NULL, draws->points[s * p + i]);
            for (int k = 0; k < distribution->count; k++)
                sums[k * p + i] += gradients ? (gradients[s * p + i] + at.slope) * at.path[k]
                                             : losses->advantages[s] * at.score[k];
            if (distribution->rigid && gradients && !losses->plain)
                sums[p + i] -= (gradients[s * p + i] + at.slope) * at.slope;
        }
}

static void solve(const nv_family *family, const double *component, const double *const means[2],
                  double *const directions[2])
{
    const nv_univariate *distribution = distribution_of(family);
    const int64_t p = family->dimension;
    for (int64_t i = 0; i < p; i++) {
        double f[3] = {0, 0, 1};
        distribution->fisher(pair_at(family, component + p, i).tau, f);
        if (distribution->rigid)
            f[0] *= 1 + fmax(means[0][p + i] + means[1][p + i], 0) / 2;
        const double determinant = f[0] * f[2] - f[1] * f[1];
        for (int h = 0; h < 2; h++) {
            const pair g = pair_at(family, means[h], i);
            directions[h][i] = (f[2] * g.tau[0] - f[1] * g.tau[1]) / determinant;
            if (distribution->count > 1)
                directions[h][p + i] = (f[0] * g.tau[1] - f[1] * g.tau[0]) / determinant;
        }
    }
}

/* A straight line in tau, which a step of size 1 follows to a conjugate posterior. It is cut short
 * before either parameter nears zero. */
static pair step_straight(const nv_univariate *distribution, pair factor, pair direction,
                          double size)
{
    for (int k = 0; k < distribution->count; k++)
        if (size * direction.tau[k] > largest_fall * factor.tau[k])
            size = largest_fall * factor.tau[k] / direction.tau[k];
    for (int k = 0; k < distribution->count; k++)
        factor.tau[k] = fmax(factor.tau[k] - size * direction.tau[k], distribution->least[k]);
    return factor;
}

static void step(const nv_family *family, nv_general_move move, double *component, double *memory)
{
    const nv_univariate *distribution = distribution_of(family);
    (void)memory;
    for (int64_t i = 0; i < family->dimension; i++) {
        pair factor = pair_at(family, component + family->dimension, i);
        const pair direction = pair_at(family, move.direction, i);
        if (distribution->support == NV_TWO_POINTS) {
            const double most = move.plain ? INFINITY : largest_logit_move;
            const double logit =
                factor.tau[0] - fmax(-most, fmin(move.size * direction.tau[0], most));
            factor.tau[0] = fmax(-largest_logit, fmin(logit, largest_logit));
        } else if (move.plain) {
            for (int k = 0; k < distribution->count; k++)
                factor.tau[k] = nv_softplus_step(factor.tau[k], -move.size * direction.tau[k]);
        } else {
            factor = step_straight(distribution, factor, direction, move.size);
        }
        put_factor(family, factor, i, component);
    }
}

const nv_general_family nv_continuous_factors = {
    .by_path = true, .by_score = true, NV_GENERAL_OPERATIONS};
const nv_general_family nv_discrete_factors = {.by_score = true, NV_GENERAL_OPERATIONS};
