/* With scales s, momentum m and whitened gradient g = B^-1 grad l, a leapfrog step of size h is
 *     m -= h s g / 2,   w += h B^-T (s m),   m -= h s g / 2.
 *
 * Each step of a trajectory is taken as 2^j leapfrog steps, for the least level j at which the
 * energy stays within a tolerance. It counts only if the way back from its end would choose the
 * same level; otherwise the trajectory ends there, as at a U-turn, and that keeps the move
 * reversible.
 *
 * Given the finished trajectory, its start is distributed over its states by their weights. So any
 * state that is picked by weight is a draw too (Nishimura and Dunson 2020), and several of them
 * measure spreads and tails far better than one.
 *
 * A trajectory is a state machine that asks for one gradient at a time, so that those of all the
 * chains share a batch whatever their lengths and levels. */
#include "sample/hamiltonian.h"

#include "base/simd.h"

enum {
    MOST_DOUBLINGS = 10,
    FINEST_LEVEL = 12
};

static const double energy_tolerance = 3;
/* Of the log step, so that no period of a nearly Gaussian target can resonate with it. */
static const double step_jitter = 0.15;

/* Of the angle between the momentum at either end and the sum of them all, at which a trajectory
 * has turned. A Gaussian's then stops after 0.37 to 0.74 of a period. At a right angle it would
 * take up to a whole period, which brings it back to its start. */
static const double least_cosine = 0.4;

typedef struct {
    double *position, *momentum, *gradient;
    double value, energy;
} state;

/* Successive states, by the momenta of the first and the last and by their sum. */
typedef struct {
    double *first, *last, *sum;
} span;

typedef struct {
    int64_t chain;
    bool active;
    double step, energy; /* at the start */
    state ends[2];       /* backwards and forwards in time */
    double weight;       /* of the states between them */
    int doublings;

    /* The doubling under way. Its spans form a stack, above that of the trajectory so far. */
    int side, spans_held;
    int64_t steps;
    double new_weight;
    state candidate;
    double *visits; /* as a chain's */
    span spans[MOST_DOUBLINGS + 1];

    /* The step under way. While `checked_level` is not 0, `trial` goes back from `landed`. */
    state trial, landed;
    int level, checked_level;
    int64_t leapfrogs;
    double size, lowest, highest; /* the leapfrog's, and the energies met */
} trajectory;

struct nv_hamiltonian {
    int64_t p;
    nv_chains *chains;
    trajectory *trajectories;
    int64_t *whitening;
    double *points, *vectors, *values; /* a batch */
};

static state allocate_state(double **room, int64_t p)
{
    *room += 3 * p;
    return (state){*room - 3 * p, *room - 2 * p, *room - p, 0, 0};
}

nv_hamiltonian *nv_hamiltonian_allocate(nv_arena *arena, int64_t dimension, int64_t count)
{
    _Static_assert(3 * (5 + MOST_DOUBLINGS + 1) + 2 + 2 * NV_VISITS <= NV_TRAJECTORY_VECTORS,
                   "callers plan by it");
    const int64_t p = dimension;
    const nv_hamiltonian made = {.p = p,
                                 .trajectories = NV_NEW(arena, trajectory, count),
                                 .whitening = NV_NEW(arena, int64_t, count),
                                 .points = NV_NEW(arena, double, count *p),
                                 .vectors = NV_NEW(arena, double, count *p),
                                 .values = NV_NEW(arena, double, count)};
    double *room = NV_NEW(arena, double, count *p * 3 * (5 + MOST_DOUBLINGS + 1));
    double *visits = NV_NEW(arena, double, count *NV_VISITS *(p + 1));
    nv_hamiltonian *self = NV_NEW(arena, nv_hamiltonian, 1);
    if (!self || !room || !visits || !made.trajectories)
        return NULL;
    for (trajectory *t = made.trajectories; t < made.trajectories + count; t++) {
        state *const states[] = {&t->ends[0], &t->ends[1], &t->candidate, &t->trial, &t->landed};
        for (int i = 0; i < 5; i++)
            *states[i] = allocate_state(&room, p);
        for (int i = 0; i <= MOST_DOUBLINGS; i++, room += 3 * p)
            t->spans[i] = (span){room, room + p, room + 2 * p};
        t->chain = t - made.trajectories;
        t->visits = visits + t->chain * NV_VISITS * (p + 1);
    }
    *self = made;
    return self;
}

/* A state's three vectors lie together. */
static void copy_state(int64_t p, const state *from, state *to)
{
    nv_copy(3 * p, from->position, to->position);
    to->value = from->value;
    to->energy = from->energy;
}

static void swap_states(state *a, state *b)
{
    const state held = *a;
    *a = *b;
    *b = held;
}

static void set_visit(int64_t p, const state *from, double *visit)
{
    nv_copy(p, from->position, visit);
    visit[p] = from->value;
}

/* Each visit is replaced with the chance `share`. One uniform number serves them all, at even
 * offsets, so that few of them are the same state. */
static bool is_replaced(int64_t visit, double uniform, double share)
{
    const double offset = uniform + (double)visit / NV_VISITS;
    return offset - floor(offset) < share;
}

static void begin_level(const nv_hamiltonian *self, trajectory *t, int level)
{
    const bool back = t->checked_level > 0;
    copy_state(self->p, back ? &t->landed : &t->ends[t->side], &t->trial);
    t->level = level;
    t->leapfrogs = 0;
    t->size = (back == (t->side == 1) ? -t->step : t->step) / (double)(1 << level);
    t->lowest = t->highest = t->trial.energy;
}

static void begin_doubling(const nv_hamiltonian *self, trajectory *t)
{
    const int side = nv_chain_uniform(self->chains, t->chain) < 0.5;
    if (side != t->side) { /* the span's `last` is the end that grows */
        double *held = t->spans[0].first;
        t->spans[0].first = t->spans[0].last;
        t->spans[0].last = held;
    }
    t->side = side;
    t->steps = 0;
    t->spans_held = 1;
    t->new_weight = 0;
    begin_level(self, t, 0);
}

static void set_span(int64_t p, const double *momentum, const span *one)
{
    nv_copy(p, momentum, one->first);
    nv_copy(p, momentum, one->last);
    nv_copy(p, momentum, one->sum);
}

static void begin_trajectory(const nv_hamiltonian *self, trajectory *t)
{
    const nv_chains *chains = self->chains;
    const int64_t p = self->p;
    state *start = &t->ends[0];
    nv_copy(p, chains->points + t->chain * p, start->position);
    nv_copy(p, chains->gradients + t->chain * p, start->gradient);
    nv_chain_normals(chains, t->chain, p, start->momentum);
    start->value = chains->values[t->chain];
    t->energy = start->energy = start->value + nv_dot(p, start->momentum, start->momentum) / 2;
    copy_state(p, start, &t->ends[1]);
    set_span(p, start->momentum, &t->spans[0]);
    for (int64_t i = 0; i < NV_VISITS; i++)
        set_visit(p, start, nv_chain_visit(chains, t->chain, i));
    t->step = chains->step * exp(step_jitter * (2 * nv_chain_uniform(chains, t->chain) - 1));
    t->weight = 1;
    t->doublings = t->checked_level = 0;
    t->active = isfinite(t->energy);
    begin_doubling(self, t);
}

/* Appends b to a, and returns whether the whole has turned. */
NV_VECTORISED static bool join(int64_t p, span *a, span *b)
{
    double along_first = 0;
    double along_last = 0;
    double sums = 0;
    double firsts = 0;
    double lasts = 0;
#pragma omp simd reduction(+ : along_first, along_last, sums, firsts, lasts)
    for (int64_t i = 0; i < p; i++) {
        a->sum[i] += b->sum[i];
        along_first += a->sum[i] * a->first[i];
        along_last += a->sum[i] * b->last[i];
        sums += a->sum[i] * a->sum[i];
        firsts += a->first[i] * a->first[i];
        lasts += b->last[i] * b->last[i];
    }
    double *held = a->last;
    a->last = b->last;
    b->last = held;
    return !(along_first > least_cosine * sqrt(sums * firsts) &&
             along_last > least_cosine * sqrt(sums * lasts));
}

/* The new states are favoured over the old as far as their weight allows. */
static void end_doubling(const nv_hamiltonian *self, trajectory *t)
{
    nv_chains *chains = self->chains;
    const int64_t p = self->p;
    if (t->new_weight >= t->weight ||
        nv_chain_uniform(chains, t->chain) * t->weight < t->new_weight) {
        nv_copy(p, t->candidate.position, chains->points + t->chain * p);
        nv_copy(p, t->candidate.gradient, chains->gradients + t->chain * p);
        chains->values[t->chain] = t->candidate.value;
    }
    t->weight += t->new_weight;
    const double uniform = nv_chain_uniform(chains, t->chain);
    for (int64_t i = 0; i < NV_VISITS; i++)
        if (is_replaced(i, uniform, t->new_weight / t->weight))
            nv_copy(p + 1, t->visits + i * (p + 1), nv_chain_visit(chains, t->chain, i));
    t->active = !join(p, &t->spans[0], &t->spans[1]) && ++t->doublings < MOST_DOUBLINGS;
    if (t->active)
        begin_doubling(self, t);
}

/* The trajectory's end has moved on by a step. */
static void add_state(const nv_hamiltonian *self, trajectory *t)
{
    const state *end = &t->ends[t->side];
    const double weight = exp(t->energy - end->energy);
    t->new_weight += weight;
    const double uniform = t->steps == 0 ? 0 : nv_chain_uniform(self->chains, t->chain);
    const double share = t->steps == 0 ? 1 : weight / t->new_weight;
    if (uniform < share)
        copy_state(self->p, end, &t->candidate);
    for (int64_t i = 0; i < NV_VISITS; i++)
        if (is_replaced(i, uniform, share))
            set_visit(self->p, end, t->visits + i * (self->p + 1));
    set_span(self->p, end->momentum, &t->spans[t->spans_held++]);
    for (int64_t pairs = ++t->steps; pairs % 2 == 0 && t->active; pairs /= 2) {
        t->spans_held--;
        t->active = !join(self->p, &t->spans[t->spans_held - 1], &t->spans[t->spans_held]);
    }
    if (t->active && t->steps == INT64_C(1) << t->doublings)
        end_doubling(self, t);
    else if (t->active)
        begin_level(self, t, 0);
}

/* The level has kept the energy within the tolerance. */
static void pass_level(const nv_hamiltonian *self, trajectory *t)
{
    if (t->checked_level > 0) {
        t->active = false;
    } else if (t->level > 0) {
        swap_states(&t->trial, &t->landed);
        t->checked_level = t->level;
        begin_level(self, t, 0);
    } else {
        swap_states(&t->trial, &t->ends[t->side]);
        add_state(self, t);
    }
}

/* A point that is not finite straight after a sound one is a boundary, which no level would pass.
 */
static void fail_level(const nv_hamiltonian *self, trajectory *t)
{
    nv_move_tally *tally = &self->chains->tally;
    const bool outside = !isfinite(t->trial.value);
    if ((outside && t->leapfrogs > 1) || t->level == FINEST_LEVEL) {
        t->active = false;
        tally->divergences += !outside;
        tally->undefined += nv_is_undefined(t->trial.value);
    } else if (t->level + 1 == t->checked_level) {
        swap_states(&t->landed, &t->ends[t->side]);
        t->checked_level = 0;
        add_state(self, t);
    } else {
        begin_level(self, t, t->level + 1);
    }
}

/* momentum -= size s g. Sets `scaled` to s momentum, and returns the kinetic energy. */
NV_VECTORISED static double kick(int64_t p, double size, const double *scales,
                                 const double *gradient, double *momentum, double *scaled)
{
    double squares = 0;
#pragma omp simd reduction(+ : squares)
    for (int64_t i = 0; i < p; i++) {
        momentum[i] -= size * scales[i] * gradient[i];
        scaled[i] = scales[i] * momentum[i];
        squares += momentum[i] * momentum[i];
    }
    return squares / 2;
}

NV_VECTORISED static void drift(int64_t p, double size, const double *velocity, double *position,
                                double *copy)
{
#pragma omp simd
    for (int64_t i = 0; i < p; i++)
        copy[i] = position[i] += size * velocity[i];
}

static void end_leapfrog(const nv_hamiltonian *self, trajectory *t, double value, double *gradient)
{
    nv_chains *chains = self->chains;
    state *trial = &t->trial;
    nv_copy(self->p, gradient, trial->gradient);
    trial->value = value;
    trial->energy = value + kick(self->p, t->size / 2, chains->scales, trial->gradient,
                                 trial->momentum, gradient);
    t->lowest = fmin(t->lowest, trial->energy);
    t->highest = fmax(t->highest, trial->energy);
    t->leapfrogs++;
    const bool sound = isfinite(trial->energy) && t->highest - t->lowest <= energy_tolerance;
    if (t->level == 0 && t->checked_level == 0) {
        chains->tally.steps++;
        chains->tally.step_quality += sound ? exp(-fabs(trial->energy - t->energy)) : 0;
    }
    if (!sound)
        fail_level(self, t);
    else if (t->leapfrogs == 1 << t->level)
        pass_level(self, t);
}

/* One leapfrog step of each active trajectory. Returns how many there were. */
static int64_t leapfrog(const nv_hamiltonian *self)
{
    const nv_chains *chains = self->chains;
    const int64_t p = self->p;
    trajectory *const end = self->trajectories + chains->count;
    int64_t rows = 0;
    for (trajectory *t = self->trajectories; t < end; t++) {
        if (!t->active)
            continue;
        kick(p, t->size / 2, chains->scales, t->trial.gradient, t->trial.momentum,
             self->vectors + rows * p);
        self->whitening[rows++] = chains->whitening[t->chain];
    }
    if (rows == 0)
        return 0;
    nv_metric_act(chains->metric, NV_B_INVERSE_TRANSPOSED, rows, self->whitening, self->vectors);
    int64_t row = 0;
    for (trajectory *t = self->trajectories; t < end; row += t++->active)
        if (t->active)
            drift(p, t->size, self->vectors + row * p, t->trial.position, self->points + row * p);
    nv_metric_evaluate(chains->metric, rows, self->points, self->values, self->vectors);
    nv_metric_act(chains->metric, NV_B_INVERSE, rows, self->whitening, self->vectors);
    row = 0;
    for (trajectory *t = self->trajectories; t < end; t++) {
        if (!t->active)
            continue;
        end_leapfrog(self, t, self->values[row], self->vectors + row * p);
        row++;
    }
    return rows;
}

void nv_hamiltonian_move(nv_hamiltonian *self, nv_chains *chains)
{
    self->chains = chains;
    for (int64_t c = 0; c < chains->count; c++)
        begin_trajectory(self, &self->trajectories[c]);
    while (leapfrog(self) > 0)
        continue;
}
