#include "sample/transition.h"

#include "sample/sweep.h"

/* The mean quality of a step that is most efficient: for a trajectory, exp(-|energy error|), and
 * for a random walk, the chance of acceptance. */
static const double hamiltonian_quality = 0.6;
static const double walk_quality = 0.27;
/* The sd of the log size of a random walk's step, so that some suit any part of the target. */
static const double walk_jitter = 0.6;
/* The sd of the log of a radial move's factor: one move in 15 goes ten times as far out, or more.
 */
static const double radial_spread = 1.5;

static nv_chains allocate_places(nv_arena *arena, const nv_metric *metric, int64_t count)
{
    const int64_t p = metric->dimension;
    return (nv_chains){.metric = metric,
                       .count = count,
                       .points = NV_NEW(arena, double, count *p),
                       .values = NV_NEW(arena, double, count),
                       .gradients = metric->smooth ? NV_NEW(arena, double, count *p) : NULL,
                       .whitening = NV_NEW(arena, int64_t, count)};
}

nv_sampler nv_sampler_allocate(nv_arena *arena, const nv_metric *metric, int64_t count)
{
    const int64_t p = metric->dimension;
    const bool smooth = metric->smooth;
    double *scales = NV_NEW(arena, double, p);
    nv_sampler self = {.chains = allocate_places(arena, metric, count),
                       .proposed = allocate_places(arena, metric, count),
                       .hamiltonian = smooth ? nv_hamiltonian_allocate(arena, p, count) : NULL,
                       .parts = NV_NEW(arena, double, count *(metric->count + 1)),
                       .proposed_parts = NV_NEW(arena, double, count *(metric->count + 1)),
                       .work = NV_NEW(arena, double, count * 2 * (p + 1))};
    nv_fill(scales ? p : 0, 1, scales);
    self.chains.scales = scales;
    self.chains.step = smooth ? fmin(1, 1.5 * pow((double)p, -0.25)) : 2.4 / sqrt((double)p);
    self.chains.visits = NV_NEW(arena, double, smooth ? count *NV_VISITS *(p + 1) : 0);
    self.chains.normals_taken = NV_NEW(arena, int64_t, count);
    self.chains.uniforms_taken = NV_NEW(arena, int64_t, count);
    return self;
}

static void evaluate(const nv_chains *places)
{
    nv_metric_evaluate(places->metric, places->count, places->points, places->values, NULL);
    for (int64_t c = 0; c < places->count; c++)
        places->whitening[c] = NV_NO_GRADIENT;
}

/* For those chains that have none, under the heaviest component's whitening. */
static void find_gradients(const nv_sampler *self)
{
    const nv_chains *chains = &self->chains;
    const nv_chains *batch = &self->proposed;
    const nv_metric *metric = chains->metric;
    const int64_t p = metric->dimension;
    int64_t rows = 0;
    for (int64_t c = 0; c < chains->count && metric->smooth; c++)
        if (chains->whitening[c] == NV_NO_GRADIENT)
            nv_copy(p, chains->points + c * p, batch->points + rows++ * p);
    if (rows > 0) {
        nv_metric_evaluate(metric, rows, batch->points, batch->values, batch->gradients);
        nv_component_act(&metric->family, nv_metric_component(metric, metric->heaviest),
                         NV_B_INVERSE, rows, batch->gradients);
    }
    for (int64_t c = 0, row = 0; c < chains->count; c++) {
        if (chains->whitening[c] != NV_NO_GRADIENT)
            continue;
        chains->whitening[c] = metric->heaviest;
        if (metric->smooth)
            nv_copy(p, batch->gradients + row++ * p, chains->gradients + c * p);
    }
}

void nv_sampler_start(nv_sampler *self)
{
    evaluate(&self->chains);
}

static void copy_place(const nv_chains *from, int64_t c, const nv_chains *to)
{
    const int64_t p = from->metric->dimension;
    nv_copy(p, from->points + c * p, to->points + c * p);
    if (from->gradients && from->whitening[c] != NV_NO_GRADIENT)
        nv_copy(p, from->gradients + c * p, to->gradients + c * p);
    to->values[c] = from->values[c];
    to->whitening[c] = from->whitening[c];
}

/* A component, with chances exp(log_chances - log_total). */
static int64_t pick(const nv_chains *chains, int64_t c, const double *log_chances, double log_total)
{
    const int64_t last = chains->metric->count - 1;
    double left = last > 0 ? nv_chain_uniform(chains, c) : 0;
    int64_t k = 0;
    while (k < last && (left -= exp(log_chances[k] - log_total)) > 0)
        k++;
    return k;
}

/* By its share of q at the chain's place. */
static int64_t pick_own(const nv_sampler *self, int64_t c)
{
    const int64_t count = self->chains.metric->count;
    const double *parts = self->parts + c * (count + 1);
    return pick(&self->chains, c, parts, parts[count]);
}

/* Either jump is reversible for the mixture q, so it is accepted by the ratio of the weights p / q.
 * That between modes keeps whatever the two components' errors have in common, so it still works
 * where there are too many parameters for a fresh draw. */
static void jump(nv_sampler *self, bool independent)
{
    nv_chains *chains = &self->chains;
    const nv_chains *proposed = &self->proposed;
    const nv_metric *metric = chains->metric;
    const int64_t p = metric->dimension;
    const int64_t width = metric->count + 1;
    for (int64_t c = 0; c < chains->count; c++) {
        double *z = proposed->points + c * p;
        if (independent)
            nv_chain_normals(chains, c, p, z);
        else
            nv_component_whiten(&metric->family, nv_metric_component(metric, pick_own(self, c)), 1,
                                chains->points + c * p, z);
        proposed->whitening[c] = pick(chains, c, metric->log_weights, 0);
    }
    nv_metric_act(metric, NV_B_INVERSE_TRANSPOSED, chains->count, proposed->whitening,
                  proposed->points);
    for (int64_t c = 0; c < chains->count; c++)
        nv_axpy(p, 1, nv_metric_component(metric, proposed->whitening[c]),
                proposed->points + c * p);
    evaluate(proposed);
    nv_metric_log_parts(metric, chains->count, proposed->points, self->proposed_parts, self->work);
    for (int64_t c = 0; c < chains->count; c++) {
        const double before = chains->values[c] + self->parts[c * width + metric->count];
        const double after = proposed->values[c] + self->proposed_parts[c * width + metric->count];
        const bool taken = isfinite(after) && log(nv_chain_uniform(chains, c)) < before - after;
        chains->tally.jumps += independent;
        chains->tally.jumps_taken += independent && taken;
        if (!taken)
            continue;
        copy_place(proposed, c, chains);
        nv_copy(width, self->proposed_parts + c * width, self->parts + c * width);
    }
}

/* Multiplies the distance from the heaviest component's mean, on the model's side of `warp`.
 * Returns the log of the Jacobian. */
static double stretch(const nv_warp *warp, double log_factor, double *point, double *work)
{
    const int64_t p = warp->dimension;
    const double factor = exp(log_factor);
    const double volume = nv_warp_apply(warp, point);
    for (int64_t i = 0; i < p; i++)
        point[i] = warp->mean[i] + factor * (point[i] - warp->mean[i]);
    nv_warp_undo(warp, point, NULL);
    nv_copy(p, point, work);
    return (double)p * log_factor + volume - nv_warp_apply(warp, work);
}

/* A trajectory has too little energy to leave a narrow peak for a wide base or a heavy tail. Half
 * of these moves ignore the warp, which knows nothing of a tail that the chains had not seen. */
static void move_radially(nv_sampler *self)
{
    nv_chains *chains = &self->chains;
    const nv_chains *proposed = &self->proposed;
    const nv_warp *warp = &chains->metric->warp;
    const int64_t p = warp->dimension;
    const nv_warp none = {p, warp->mean, NULL};
    double *jacobians = self->work;
    nv_copy(chains->count * p, chains->points, proposed->points);
    for (int64_t c = 0; c < chains->count; c++) {
        double normal = 0;
        nv_chain_normals(chains, c, 1, &normal);
        jacobians[c] =
            stretch(nv_chain_uniform(chains, c) < 0.5 ? warp : &none, radial_spread * normal,
                    proposed->points + c * p, jacobians + chains->count);
    }
    evaluate(proposed);
    for (int64_t c = 0; c < chains->count; c++) {
        const double log_ratio = chains->values[c] - proposed->values[c] + jacobians[c];
        if (isfinite(log_ratio) && log(nv_chain_uniform(chains, c)) < log_ratio)
            copy_place(proposed, c, chains);
    }
}

static int64_t walk_length(int64_t dimension)
{
    return 2 + dimension;
}

static void walk(nv_sampler *self)
{
    nv_chains *chains = &self->chains;
    const int64_t p = chains->metric->dimension;
    double *points = self->work;
    double *values = points + chains->count * p;
    for (int64_t c = 0; c < chains->count; c++) {
        double *move = points + c * p;
        double jitter = 0;
        nv_chain_normals(chains, c, 1, &jitter);
        nv_chain_normals(chains, c, p, move);
        const double size = chains->step * exp(walk_jitter * jitter);
        for (int64_t i = 0; i < p; i++)
            move[i] *= size * chains->scales[i];
    }
    nv_metric_act(chains->metric, NV_B_INVERSE_TRANSPOSED, chains->count, chains->whitening,
                  points);
    nv_axpy(chains->count * p, 1, chains->points, points);
    nv_metric_evaluate(chains->metric, chains->count, points, values, NULL);
    for (int64_t c = 0; c < chains->count; c++) {
        const double chance = isfinite(values[c]) ? exp(fmin(chains->values[c] - values[c], 0)) : 0;
        chains->tally.steps++;
        chains->tally.step_quality += chance;
        chains->tally.undefined += nv_is_undefined(values[c]);
        if (nv_chain_uniform(chains, c) >= chance)
            continue;
        nv_copy(p, points + c * p, chains->points + c * p);
        chains->values[c] = values[c];
    }
}

static void move_locally(nv_sampler *self)
{
    if (self->hamiltonian)
        nv_hamiltonian_move(self->hamiltonian, &self->chains);
    for (int64_t i = 0; !self->hamiltonian && i < walk_length(self->chains.metric->dimension); i++)
        walk(self);
}

/* The share of q that the mode of `leader` has, given a row of parts. */
static double mode_share(const nv_metric *metric, const double *parts, int64_t leader)
{
    double share = 0;
    for (int64_t k = 0; k < metric->count; k++)
        share += metric->leaders[k] == leader ? exp(parts[k] - parts[metric->count]) : 0;
    return share;
}

/* Whether a move stands that has taken chain c from the place with `parts` to one with `after`. */
static bool stands(const nv_sampler *self, int64_t c, const double *after)
{
    const nv_chains *chains = &self->chains;
    const double *parts = self->parts + c * (chains->metric->count + 1);
    return nv_chain_uniform(chains, c) * mode_share(chains->metric, parts, chains->whitening[c]) <
           mode_share(chains->metric, after, chains->whitening[c]);
}

/* A visit that does not stand becomes the trajectory's start, which `proposed` holds. */
static void correct_visits(const nv_sampler *self, int64_t c)
{
    const int64_t p = self->chains.metric->dimension;
    for (int64_t i = 0; i < NV_VISITS; i++) {
        double *visit = nv_chain_visit(&self->chains, c, i);
        nv_metric_log_parts(self->chains.metric, 1, visit, self->proposed_parts, self->work);
        if (stands(self, c, self->proposed_parts))
            continue;
        nv_copy(p, self->proposed.points + c * p, visit);
        visit[p] = self->proposed.values[c];
    }
}

/* A chain takes the whitening of a mode that it picks by their shares of q. The move then stands
 * with the chance that the same pick would be made from its end. */
static void move_within_modes(nv_sampler *self)
{
    nv_chains *chains = &self->chains;
    const nv_metric *metric = chains->metric;
    const int64_t width = metric->count + 1;
    for (int64_t c = 0; c < chains->count; c++) {
        const int64_t leader = metric->leaders[pick_own(self, c)];
        if (chains->gradients && leader != chains->whitening[c]) {
            double *gradient = chains->gradients + c * metric->dimension;
            nv_metric_act(metric, NV_B, 1, chains->whitening + c, gradient);
            nv_metric_act(metric, NV_B_INVERSE, 1, &leader, gradient);
        }
        chains->whitening[c] = leader;
        copy_place(chains, c, &self->proposed);
    }
    move_locally(self);
    nv_metric_log_parts(metric, chains->count, chains->points, self->proposed_parts, self->work);
    for (int64_t c = 0; c < chains->count; c++)
        if (!stands(self, c, self->proposed_parts + c * width))
            copy_place(&self->proposed, c, chains);
    for (int64_t c = 0; c < chains->count && metric->smooth; c++)
        correct_visits(self, c);
}

void nv_sampler_move(nv_sampler *self, nv_stream stream, unsigned moves)
{
    nv_chains *chains = &self->chains;
    const nv_metric *metric = chains->metric;
    chains->stream = stream;
    self->proposed.count = chains->count;
    for (int64_t c = 0; c < chains->count; c++)
        chains->normals_taken[c] = chains->uniforms_taken[c] = 0;
    if (moves & NV_RADIAL_MOVE)
        move_radially(self);
    if (metric->modes > 1 || (moves & (NV_INDEPENDENT_JUMP | NV_MODE_JUMP)))
        nv_metric_log_parts(metric, chains->count, chains->points, self->parts, self->work);
    if (moves & NV_INDEPENDENT_JUMP)
        jump(self, true);
    if (moves & NV_MODE_JUMP)
        jump(self, false);
    if (!(moves & NV_LOCAL_MOVE))
        return;
    if (nv_can_sweep(metric)) {
        nv_sweep(chains, &self->proposed, self->work);
        return;
    }
    find_gradients(self);
    (metric->modes > 1 ? move_within_modes : move_locally)(self);
}

/* Minus the log of the quality grows about as the square of a leapfrog's step, and as that of a
 * walk's step too, once it is long. */
double nv_step_correction(const nv_metric *metric, const nv_move_tally *tally)
{
    const double wanted = metric->smooth ? hamiltonian_quality : walk_quality;
    const double ratio = log(wanted) / log(tally->step_quality / fmax(tally->steps, 1));
    return fmin(fmax(sqrt(fabs(ratio)), 0.3), 2);
}

double nv_transition_evaluations(int64_t p, bool smooth)
{
    return 1 + (smooth ? 3.5 * pow((double)p, 0.25) : (double)walk_length(p));
}
