/* A slanted likelihood may have a maximum for each of several directions of the slant, and another
 * at an infinite slant for each of many facets of the rows' convex hull. No ascent leads from one
 * to another. So each component in turn begins again from the moments of its own rows, with a new
 * slant, and the whole fit climbs to its maximum. A mixture also tries other clusterings. */
#include "mle/search.h"

#include "mle/ascent.h"
#include "mle/facets.h"
#include "mle/start.h"
#include "model/symmetric.h"
#include "parallel/collective.h"
#include "structure/triangle.h"

#include <math.h>

enum {
    MOST_ROUNDS = 4, /* over the components; another follows any that gains */
    CLUSTERINGS = 8,
    DIRECTIONS = 6, /* for a component in a round: facets, and as many at random */
    MOST_NORMALS = 256,
    MOST_STEPS = 400,
    FEWEST_PASSES = 50, /* that are worth beginning with */
    STRETCH = 8         /* steps, over which a trial's pace is measured */
};

static const struct {
    double budget;                             /* operations for the whole search */
    double soft, firm, steep, sharp, infinite; /* the slants of new starts */
    double clearance;                          /* a . z of the last row, at a sharp one */
    double settled;                            /* nats: a step that promises less has arrived */
    double higher;             /* nats: more than two trials at one maximum differ by */
    double stretches, margin;  /* a trial ends if so many at its pace leave it these nats short */
    double significant;        /* nats: the likelihood-ratio test of one parameter, at 5% */
    double rows_for_parameter; /* with more, rival maxima are rare */
} limits = {.budget = 1.5e10,
            .soft = 2,
            .firm = 8,
            .steep = 100,
            .sharp = 1000,
            .infinite = 1e9,
            .clearance = 2.5,
            .settled = 1e-5,
            .higher = 1e-3,
            .stretches = 10,
            .margin = 5,
            .significant = 1.92,
            .rows_for_parameter = 100};

typedef struct {
    nv_mle *mle;
    int64_t d;
    double operations; /* that are left */
    double *first;     /* the point that the ascent reached */
    double *best;      /* the highest so far */
    double height;     /* its objective */
    double *finite;    /* the highest with finite slants */
    double *base;      /* the point whose component is being replaced */
    /* That component's rows: their weighted mean, covariance and its root, which whitens them. */
    double *mean, *covariance, *root;
    double *z, *weights; /* for this rank's rows */
    int64_t own;         /* how many of those it has */
    nv_facets facets;
    double *direction, *location, *scale; /* of a new start */
} search;

/* The t's distribution function costs several times as much as the rest of a short row. */
static double pass_cost(const nv_mle *mle)
{
    const double extra = mle->fit->family.kind->heavy ? 2000 : 0;
    return nv_mle_cost(mle, mle->data->rows) + extra * (double)(mle->count * mle->data->rows);
}

static bool can_afford(const search *self)
{
    return self->operations >= FEWEST_PASSES * pass_cost(self->mle);
}

/* The log likelihood in the limit, if a slant is at its boundary; otherwise NaN. */
static double limit_at_edge(const nv_mle *mle)
{
    double limit = mle->log_likelihood;
    bool edge = false;
    for (int64_t k = 0; k < mle->count; k++) {
        const nv_edges edges = mle->surrogate->edges(&mle->parts[k]);
        edge |= edges.slant != NULL;
        limit += edges.rise;
    }
    return nv_mle_agreed(mle, edge ? limit : NAN);
}

static void record_maximum(search *self)
{
    const nv_mle *mle = self->mle;
    nv_mle_state *state = mle->state;
    const double limit = limit_at_edge(mle);
    state->best_infinite = fmax(state->best_infinite, limit);
    if (isnan(limit) && mle->objective > state->best_finite + limits.higher) {
        nv_copy(mle->size, mle->point, self->finite);
        state->best_finite = mle->objective;
    }
    if (mle->objective > self->height + limits.higher) {
        nv_copy(mle->size, mle->point, self->best);
        self->height = mle->objective;
    }
}

/* Returns whether it reached a maximum. */
static bool climb(search *self)
{
    nv_mle *mle = self->mle;
    double earlier = mle->objective;
    int calm = 0;
    for (int step = 1; step <= MOST_STEPS && self->operations > 0 && calm < 2; step++) {
        const int64_t passes = mle->fit->target.total.gradients;
        const nv_mle_progress made = nv_mle_climb(mle);
        self->operations -= (double)(mle->fit->target.total.gradients - passes) * pass_cost(mle);
        if (made.step == 0)
            return made.promise < limits.higher;
        calm = fmax(made.promise, made.gain) < limits.settled ? calm + 1 : 0;
        if (step % STRETCH != 0)
            continue;
        const double reach = mle->objective + limits.stretches * (mle->objective - earlier);
        if (reach < self->height - limits.margin || nv_mle_is_spoiled(mle))
            return false;
        earlier = mle->objective;
    }
    return calm == 2;
}

/* Climbs from the present pass. A mixture that is still rising may be on its way to a collapse. */
static void judge(search *self)
{
    nv_mle *mle = self->mle;
    if (!isfinite(mle->objective) || !can_afford(self))
        return;
    const bool arrived = climb(self);
    if (nv_mle_is_spoiled(mle))
        return;
    if (arrived || (mle->count == 1 && mle->objective > self->height + limits.higher))
        record_maximum(self);
}

static void go_to(nv_mle *mle, const double *point)
{
    nv_copy(mle->size, point, mle->point);
    mle->state->stage = NV_LAST_STAGE;
    nv_mle_restart(mle);
}

/* Weighs each row by its responsibility and, in heavy tails, by its expected precision. Gathers
 * those for which the responsibility is at least `least`. */
static void weigh_rows(search *self, int64_t k, double least)
{
    const nv_mle *mle = self->mle;
    const nv_family *family = &mle->fit->family;
    const nv_part *part = &mle->parts[k];
    const int64_t d = self->d;
    self->own = 0;
    for (int64_t first = 0; first < mle->data->mine.count; first += NV_MLE_BLOCK) {
        const int64_t count = nv_min(NV_MLE_BLOCK, mle->data->mine.count - first);
        const double *x = mle->data->x + first * d;
        nv_mle_share_rows(mle, count, x);
        for (int64_t i = 0; i < count; i++) {
            const double share = mle->values[k * NV_MLE_BLOCK + i];
            const double q = nv_dot(d, part->z + i * d, part->z + i * d);
            const double inverse_dof = family->kind->heavy ? 1 / part->component[family->dof] : 0;
            if (share < least)
                continue;
            self->weights[self->own] = share / (1 + q * inverse_dof);
            nv_copy(d, x + i * d, self->z + self->own++ * d);
        }
    }
}

/* Whitens the rows by their own moments, if they have any. */
static bool whiten_rows(const search *self)
{
    const nv_mle *mle = self->mle;
    const int64_t d = self->d;
    nv_fill(d + 1, 0, self->mean);
    for (int64_t i = 0; i < self->own; i++) {
        nv_axpy(d, self->weights[i], self->z + i * d, self->mean);
        self->mean[d] += self->weights[i];
    }
    nv_sum(mle->fit->world, d + 1, self->mean);
    nv_scale(d, 1 / self->mean[d], self->mean);
    for (int64_t i = 0; i < self->own; i++)
        nv_axpy(d, -1, self->mean, self->z + i * d);
    nv_fill(d * d, 0, self->covariance);
    for (int64_t first = 0; first < self->own; first += NV_MLE_BLOCK)
        nv_add_outer_products(nv_min(NV_MLE_BLOCK, self->own - first), d, self->weights + first,
                              self->z + first * d, mle->parts->block, self->covariance);
    nv_sum(mle->fit->world, d * d, self->covariance);
    nv_scale(d * d, 1 / self->mean[d], self->covariance);
    nv_mirror_lower(d, self->covariance);
    nv_copy(d * d, self->covariance, self->root);
    if (nv_any(mle->fit->world, !(self->mean[d] > 0) || !nv_cholesky(d, self->root)))
        return false;
    nv_triangle_act(d, self->root, NV_B_INVERSE, nv_rows(self->z, self->own, d));
    return true;
}

/* Makes a pass with component k given a slant of this length along the whitened direction. Its
 * location is `depth` behind the rows' mean, and its scale is their second moment about that. */
static void set_slant(search *self, int64_t k, double slant, double depth)
{
    nv_mle *mle = self->mle;
    const int64_t d = self->d;
    double *shift = self->location;
    nv_copy(d, self->direction, shift);
    nv_scale(d, -depth, shift);
    nv_triangle_act(d, self->root, NV_B, nv_rows(shift, 1, d));
    nv_copy(d * d, self->covariance, self->scale);
    nv_gemm(NV_PLAIN, NV_PLAIN, d, d, 1, 1, shift, 1, shift, d, 1, self->scale, d);
    nv_axpy(d, 1, self->mean, self->location);
    double *eta = mle->rows;
    nv_copy(d, self->direction, eta);
    nv_scale(d, slant / hypot(1, depth), eta);
    nv_triangle_act(d, self->root, NV_B_INVERSE_TRANSPOSED, nv_rows(eta, 1, d));
    nv_copy(mle->size, self->base, mle->point);
    mle->surrogate->begin_slanted(&mle->parts[k], self->location, self->scale, eta);
    nv_mle_restart(mle);
    self->operations -= pass_cost(mle);
}

/* The last row is `depth` behind the mean, and the edge is just behind that. */
static void set_edge(search *self, int64_t k, double slant, double depth)
{
    set_slant(self, k, slant, depth + limits.clearance * hypot(1, depth) / slant);
}

/* As a skew-normal, the component has the rows' mean and covariance. */
static void try_matched_slant(search *self, int64_t k, double slant)
{
    const double mean = sqrt(M_2_PI) * slant / hypot(1, slant);
    set_slant(self, k, slant, mean / sqrt(1 - mean * mean));
    judge(self);
}

/* Among many rows, even the sharpest slant that an ascent may have can soften to a finite maximum.
 * So the limit at the facet itself counts too. */
static void try_facet(search *self, int64_t k, double depth, bool nearest)
{
    nv_mle *mle = self->mle;
    set_edge(self, k, limits.infinite, depth);
    mle->state->best_infinite =
        fmax(mle->state->best_infinite, nv_mle_agreed(mle, mle->log_likelihood));
    set_edge(self, k, limits.sharp, depth);
    judge(self);
    if (nearest) {
        set_edge(self, k, limits.steep, depth);
        judge(self);
    }
    try_matched_slant(self, k, limits.firm);
}

/* Rows that a component shares may be left to the others, or not, so the rounds differ in that. */
static void vary_component(search *self, int64_t round, int64_t k)
{
    static const double least_shares[MOST_ROUNDS] = {0.5, 0.9, 0.1, 0.5};
    nv_mle *mle = self->mle;
    const int64_t d = self->d;
    const nv_stream stream = {mle->fit->options.seed, NV_RANDOM_SEARCH, round, k};
    go_to(mle, self->best);
    nv_copy(mle->size, self->best, self->base);
    weigh_rows(self, k, least_shares[round]);
    if (!whiten_rows(self))
        return;
    nv_facets_find(&self->facets, stream, self->own, self->z);
    self->operations -= (double)(self->facets.count * mle->data->rows) * nv_facets_cost(d);
    for (int64_t j = 0; j < nv_min(DIRECTIONS, 2 * d) && can_afford(self); j++) {
        const double depth = nv_mle_agreed(mle, nv_facets_take(&self->facets, self->direction));
        if (isfinite(depth))
            try_facet(self, k, depth, j == 0);
        nv_random_normals(stream, (MOST_NORMALS + j / 2) * d, d, self->direction);
        const double length = sqrt(nv_dot(d, self->direction, self->direction));
        nv_scale(d, (j % 2 ? -1 : 1) / length, self->direction);
        try_matched_slant(self, k, limits.soft);
    }
}

static natvi_status vary_clustering(search *self, natvi_error *error)
{
    nv_mle *mle = self->mle;
    for (int64_t attempt = 0; attempt < CLUSTERINGS && self->operations > limits.budget * 2 / 3;
         attempt++) {
        NV_TRY(nv_mle_cluster(mle, attempt, error));
        if (isfinite(mle->objective))
            nv_mle_next_stage(mle);
        judge(self);
    }
    return NATVI_OK;
}

/* A finite maximum has standard errors, so an infinite slant must beat it significantly. The result
 * is never below the point that the ascent `reached`. */
static bool settle(const search *self, double reached)
{
    nv_mle *mle = self->mle;
    const nv_mle_state *state = mle->state;
    const bool finite = state->best_finite >= reached &&
                        state->best_finite + limits.significant > state->best_infinite;
    const bool moves =
        (finite ? state->best_finite : self->height) > reached && mle->fit->options.step == 0;
    const double *chosen = finite ? self->finite : self->best;
    go_to(mle, moves ? chosen : self->first);
    return moves;
}

static natvi_status run(search *self, bool *moved, natvi_error *error)
{
    nv_mle *mle = self->mle;
    nv_mle_refresh(mle);
    nv_copy(mle->size, mle->point, self->first);
    const double reached = mle->objective;
    record_maximum(self);
    if (mle->count > 1)
        NV_TRY(vary_clustering(self, error));
    const int64_t fewest_rounds = mle->count > 1 ? MOST_ROUNDS - 1 : 1;
    for (int64_t round = 0; round < MOST_ROUNDS && can_afford(self); round++) {
        const double before = self->height;
        for (int64_t k = 0; k < mle->count && can_afford(self); k++)
            vary_component(self, round, k);
        if (round == 0 && can_afford(self))
            mle->state->search = NV_SEARCHED;
        if (self->height == before && round + 1 >= fewest_rounds)
            break;
    }
    *moved = settle(self, reached);
    return NATVI_OK;
}

/* A hull has more facets in more dimensions. Finding them gets up to a tenth of the budget. */
static int64_t count_normals(const nv_mle *mle)
{
    const int64_t d = mle->data->columns;
    const double each = (double)(mle->count * mle->data->rows) * nv_facets_cost(d);
    return (int64_t)fmax(
        2, fmin(fmin(2 * pow((double)d, 3), MOST_NORMALS), limits.budget / 10 / each));
}

static void allocate(nv_arena *arena, search *self)
{
    const nv_mle *mle = self->mle;
    const int64_t d = self->d;
    const struct {
        double **place;
        int64_t size;
    } arrays[] = {{&self->first, mle->size},
                  {&self->best, mle->size},
                  {&self->finite, mle->size},
                  {&self->base, mle->size},
                  {&self->mean, d + 1},
                  {&self->covariance, d * d},
                  {&self->root, d * d},
                  {&self->z, mle->data->mine.count * d},
                  {&self->weights, mle->data->mine.count},
                  {&self->direction, d},
                  {&self->location, d},
                  {&self->scale, d * d}};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i].place = NV_NEW(arena, double, arrays[i].size);
    self->facets = nv_facets_allocate(arena, mle->fit->world, d, count_normals(mle));
}

natvi_status nv_mle_search(nv_mle *mle, bool *moved, natvi_error *error)
{
    const int64_t d = mle->data->columns;
    search self = {.mle = mle, .d = d, .operations = limits.budget, .height = -INFINITY};
    *moved = false;
    mle->state->search = NV_SEARCH_CUT_SHORT;
    mle->state->best_finite = mle->state->best_infinite = -INFINITY;
    if (!can_afford(&self))
        return NATVI_OK;
    nv_arena arena = {0};
    allocate(&arena, &self);
    natvi_status status = nv_agree(mle->fit->world, nv_arena_check(&arena, error), error);
    if (status == NATVI_OK)
        status = run(&self, moved, error);
    nv_arena_release(&arena);
    return status;
}

static void review_effort(const nv_mle *mle)
{
    static const char text[] = "the data are too large to try all the usual starts, so a higher "
                               "maximum, or a supremum at an infinite slant, may have been missed";
    if ((double)mle->data->rows < limits.rows_for_parameter * (double)mle->size)
        nv_warn(mle->fit->log, "%s", text);
    else
        nv_note(mle->fit->log, "%s. That is rare with so many rows", text);
}

void nv_mle_review_search(const nv_mle *mle)
{
    const nv_mle_state *state = mle->state;
    nv_log *log = mle->fit->log;
    if (state->search == NV_NOT_SEARCHED)
        return;
    const double limit = limit_at_edge(mle);
    const double reported = fmax(limit, mle->log_likelihood);
    const double highest = fmax(state->best_finite, state->best_infinite);
    if (isnan(limit) && state->best_infinite > fmax(reported, state->best_finite))
        nv_warn(log,
                "the supremum of the log likelihood, about %.2f, is at an infinite slant. The "
                "estimates are not from there, but from a local maximum of %.2f at a finite slant",
                state->best_infinite, reported);
    else if (mle->fit->options.step > 0 && highest > reported + 10 * limits.higher)
        nv_warn(log,
                "the estimates are only a local maximum: another start reached a log likelihood of "
                "%.2f. Run afresh without fit.step to get that fit",
                highest);
    else if (!isnan(limit) && isfinite(state->best_finite))
        nv_warn(log,
                "the supremum of the log likelihood, about %.2f, is at an infinite slant, and the "
                "estimates are from there. A finite slant has only a local maximum, of %.2f",
                limit, state->best_finite);
    if (state->search == NV_SEARCH_CUT_SHORT && isnan(limit))
        review_effort(mle);
}
