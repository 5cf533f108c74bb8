/* The neural family's step: Riemannian descent with momentum. The momentum holds the step's size
 * too, since the automatic size may change by orders of magnitude. */
#include "family/neural.h"
#include "manifold/square.h"

#include <math.h>

static const double largest_unit_step = 0.3; /* of a bias or a skew */

int64_t nv_neural_step_work(const nv_neural *net)
{
    return 3 * net->space.size + nv_max(net->space.work_size, net->p * net->p);
}

/* Returns the KL that the location's and the covariance's move would have covered. */
static double confine_gaussian(const nv_neural *net, const double *component, double *move,
                               double *work)
{
    const int64_t p = net->p;
    const double kl = nv_covariance_kl(p, component + net->factor, move + net->factor, work);
    nv_scale(p * p, fmin(1, sqrt(nv_trusted_kl(p) / kl)), move + net->factor);
    nv_copy(p, move, work);
    nv_neural_act(net, component, NV_B_TRANSPOSED, 1, work);
    return kl + nv_dot(p, work, work) / 2;
}

/* Keeps each curved part of a move where its retraction is nearly straight. While the location and
 * the covariance have far to go, the units wait: their gradients then say nothing of the shape. */
static void confine(const nv_neural *net, const double *component, double *move, double *work)
{
    const int64_t p = net->p;
    const int64_t end = nv_min(net->factor, net->space.size);
    const double kl = net->sigmoid ? 0 : confine_gaussian(net, component, move, work);
    nv_scale(end - p, fmin(1, nv_trusted_kl(p) / kl), move + p);
    const double turn = nv_dot(p * p, move + net->weights, move + net->weights) / 2;
    nv_scale(p * p, fmin(1, sqrt(nv_trusted_kl(p) / turn)), move + net->weights);
    for (int64_t i = net->biases; i < end; i++)
        move[i] = fmax(-largest_unit_step, fmin(move[i], largest_unit_step));
}

void nv_neural_step(const nv_family *family, nv_general_move move, double *component,
                    double *memory)
{
    static const double whole_steps[NV_MOST_MANIFOLDS] = {1, 1, 1, 1};
    const nv_neural *net = nv_neural_of(family);
    const nv_product *space = &net->space;
    double *point = family->structure->scratch;
    double *direction = point + space->size;
    double *next = direction + space->size;
    double *work = next + space->size;
    double *last_size = memory + space->size;
    nv_copy(space->size, component, point);
    if (!net->sigmoid)
        nv_covariance_of(net->p, component + net->factor, point + net->factor);

    nv_copy(space->size, move.direction, direction);
    nv_scale(space->size, move.size, direction);
    if (!move.plain) {
        /* A search must be able to shorten the whole move, and the location's is its own. */
        confine(net, component, direction, work);
        nv_scale(space->size, fmin(1, move.size / *last_size), memory);
        nv_copy(net->p, direction, memory);
    }
    nv_product_blend(space, *last_size > 0 ? move.momentum : 0, direction, memory);
    nv_product_step(space, whole_steps, point, memory, next, work);
    *last_size = move.size;

    nv_copy(space->size, next, component);
    if (net->sigmoid)
        return;
    nv_factor_of(net->p, next + net->factor, component + net->factor, work);
    nv_neural_standardise(net, component);
}
