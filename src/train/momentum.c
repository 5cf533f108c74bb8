/* The update with Gauss-Newton curvature and momentum (Lin, Nielsen, Khan and Schmidt 2021,
 * appendix I), for any structure. Nothing here is collective. */
#include "train/training.h"

#include <math.h>

static const double momentum_decay = 0.9;    /* the paper's c1 */
static const double curvature_decay = 0.999; /* its c2 */

/* The automatic step. */
static const double largest_step = 0.1;
static const double kl_budget = 0.5;     /* of all steps together, for each row of the data */
static const double open_length = 2000;  /* the steps that share it, without a schedule */
static const double harmless_kl = 1;     /* in all: about a standard deviation of the posterior */
static const double slowest_rate = 0.02; /* of the factor */
static const double precision_floor = 0.1;

/* Replaces the halves' gradients g_0 and g_1 by the whole batch's g and a probe r. For halves of
 * m_0 + m_1 = m of the n rows,
 *     r = g / sqrt(n) + (g_0 - g_1) sqrt((m - 1) m_0 m_1 / n) / m.
 * Then r r^T estimates the Gauss-Newton matrix: the sum of the outer products of all n rows'
 * gradients. That of g alone would depend on the batch's size, and vanish for a full batch. */
static void combine(const nv_fit *fit, double *halves)
{
    const int64_t p = fit->family.dimension;
    const double n = (double)fit->model->rows;
    const double m = (double)fit->options.batch;
    const double share = (double)nv_half_batch(fit, 0).count / m;
    const double spread = sqrt((m - 1) * share * (1 - share) / n);
    const double centre = 1 / sqrt(n);
    for (int64_t i = 0; i < p; i++) {
        const double difference = halves[i] - halves[p + i];
        halves[i] = halves[p + i] + share * difference;
        halves[p + i] = centre * halves[i] + spread * difference;
    }
}

/* gamma X = Proj(B^-1 (alpha I + r r^T) B^-T) - gamma I, where alpha is the prior's precision */
static void find_curvature(const nv_fit *fit, const double *factor, double *probe, double *tangent)
{
    const nv_structure *structure = fit->family.structure;
    nv_whiten_identity(structure, factor, tangent);
    nv_scale(structure->tangent_size, fit->model->weight_decay, tangent);
    structure->ops->act(structure, factor, NV_B_INVERSE, 1, probe);
    structure->ops->add_outer(structure, 1, probe, probe, tangent);
    structure->ops->add_identity(structure, -fit->options.entropy, tangent);
}

static double schedule(const nv_fit *fit)
{
    return fit->options.decays ? nv_cosine_decay(fit->state.iteration, fit->options.iterations) : 1;
}

/* mean <- mean - step B^-T whitened */
static void move_mean(const nv_fit *fit, double step, double *whitened, double *component)
{
    nv_component_act(&fit->family, component, NV_B_INVERSE_TRANSPOSED, 1, whitened);
    nv_axpy(fit->family.dimension, -step, whitened, component);
}

/* The paper's: both move by beta_t = step (1 - c2^t) / (1 - c1^t). */
static double step_plainly(const nv_fit *fit, const nv_momentum_work *work, double *component)
{
    const nv_structure *structure = fit->family.structure;
    double *factor = component + structure->dimension;
    const double t = (double)fit->state.iteration + 1;
    const double step = fit->options.step * schedule(fit) * (1 - pow(curvature_decay, t)) /
                        (1 - pow(momentum_decay, t));
    nv_component_act(&fit->family, component, NV_B_INVERSE, 1, work->halves);
    move_mean(fit, step, work->halves, component);
    structure->ops->retract(structure, factor, work->tangent, step, work->factor);
    nv_copy(structure->factor_size, work->factor, factor);
    return step;
}

/* The precision is a running mean of the curvature, which forgets its start quickly. It moves
 * first, so an outlying gradient damps itself. The mean's step is bounded in KL, by less in a
 * longer run: a step like 1 / sqrt(length) balances progress against noise. */
static double step_guardedly(const nv_fit *fit, const nv_momentum_work *work, double *component)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = structure->dimension;
    const double gamma = fit->options.entropy;
    const double t = (double)fit->state.iteration + 1;
    /* Only a start from an earlier fit writes the memory, and its factor is worth keeping. */
    const bool warm = nv_record_memory(&fit->family, component)->radius > 0;
    const double rate = warm ? slowest_rate : fmax(slowest_rate, 4 / (t + 8));
    structure->ops->advance(structure, component + p, work->tangent, rate / gamma, precision_floor,
                            work->factor);
    nv_copy(structure->factor_size, work->factor, component + p);
    nv_component_act(&fit->family, component, NV_B_INVERSE, 1, work->halves);
    const double kl = nv_dot(p, work->halves, work->halves) / (2 * gamma);
    const double length = fit->options.decays ? (double)fit->options.iterations : open_length;
    const double allowed = fmax(harmless_kl, kl_budget * (double)fit->model->rows / length);
    const double step = schedule(fit) * fmin(largest_step, sqrt(allowed / kl));
    move_mean(fit, step / gamma, work->halves, component);
    return step;
}

double nv_momentum_step(const nv_fit *fit, const nv_momentum_work *work, double *component,
                        double *momentum)
{
    const int64_t p = fit->family.dimension;
    combine(fit, work->halves);
    nv_scale(p, momentum_decay, momentum);
    nv_axpy(p, 1 - momentum_decay, work->halves, momentum);
    nv_copy(p, momentum, work->halves);
    find_curvature(fit, component + p, work->halves + p, work->tangent);
    return (fit->options.step > 0 ? step_plainly : step_guardedly)(fit, work, component);
}
