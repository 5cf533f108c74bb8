/* A mixture starts from k-means, seeded as by Arthur and Vassilvitskii (2007), on columns that are
 * warped and divided by their spreads. Where it is cheap, several clusterings each climb a few
 * steps, and the fit begins where the highest began. */
#include "mle/start.h"

#include "mle/ascent.h"
#include "model/symmetric.h"
#include "parallel/collective.h"
#include "structure/triangle.h"

#include <math.h>

enum {
    BEST_ATTEMPT = -1,
    MOST_STARTS = 12,
    LLOYD_ROUNDS = 4,
    TRIAL_STEPS = 25
};

static const double budget = 1.5e10; /* operations for all the trials */

typedef struct {
    nv_mle *mle;
    int64_t d;
    int64_t *labels;  /* for this rank's rows */
    double *clusters; /* K x (d + 1): each one's centre, and its number of rows */
    double *row;      /* d */
} clustering;

static double *centre_of(const clustering *self, int64_t k)
{
    return self->clusters + k * (self->d + 1);
}

/* Row i, warped and standardised. */
static const double *take_row(const clustering *self, int64_t i, double *row)
{
    const nv_data *data = self->mle->data;
    double (*warp)(double) = self->mle->surrogate->warp;
    for (int64_t j = 0; j < self->d; j++) {
        const double x = data->x[i * self->d + j];
        row[j] = ((warp ? warp(x) : x) - data->centres[j]) / data->spreads[j];
    }
    return row;
}

/* Labels row i with the nearest of the first `count` centres, and returns the squared distance. */
static double assign(const clustering *self, int64_t i, int64_t count)
{
    const double *row = take_row(self, i, self->row);
    double nearest = INFINITY;
    for (int64_t k = 0; k < count; k++) {
        const double *centre = centre_of(self, k);
        double squares = 0;
        for (int64_t j = 0; j < self->d; j++)
            squares += (row[j] - centre[j]) * (row[j] - centre[j]);
        if (squares < nearest) {
            nearest = squares;
            self->labels[i] = k;
        }
    }
    return nearest;
}

/* Picks a row with odds that grow with its distance, by a race of exponential clocks, which does
 * not depend on the ranks. The odds are capped, or heavy tails would win every race. */
static void seed_centre(const clustering *self, int64_t attempt, int64_t k)
{
    const nv_fit *fit = self->mle->fit;
    const nv_range mine = self->mle->data->mine;
    const nv_stream stream = {fit->options.seed, NV_RANDOM_START, attempt, k};
    double own = -1;
    int64_t winner = 0;
    for (int64_t i = 0; i < mine.count; i++) {
        const double odds = fmin(assign(self, i, k), 16 * (double)self->d) + 1e-9;
        const double speed = odds / -log(nv_random_uniform(stream, mine.first + i));
        winner = speed > own ? i : winner;
        own = fmax(own, speed);
    }
    double fastest = own;
    nv_maximum(fit->world, 1, &fastest);
    nv_fill(self->d, 0, centre_of(self, k));
    if (own == fastest)
        take_row(self, winner, centre_of(self, k));
    nv_sum(fit->world, self->d, centre_of(self, k));
}

static void lloyd_round(const clustering *self)
{
    const nv_mle *mle = self->mle;
    const int64_t d = self->d;
    for (int64_t i = 0; i < mle->data->mine.count && mle->count > 1; i++)
        assign(self, i, mle->count);
    nv_fill(mle->count * (d + 1), 0, self->clusters);
    for (int64_t i = 0; i < mle->data->mine.count; i++) {
        double *centre = centre_of(self, self->labels[i]);
        nv_axpy(d, 1, take_row(self, i, self->row), centre);
        centre[d]++;
    }
    nv_sum(mle->fit->world, mle->count * (d + 1), self->clusters);
    for (int64_t k = 0; k < mle->count; k++)
        nv_scale(d, 1 / fmax(centre_of(self, k)[d], 1), centre_of(self, k));
}

/* The sum of squares and products about cluster k's centre, in the lower triangle. */
static void find_scatter(const clustering *self, int64_t k, double *scatter)
{
    const nv_mle *mle = self->mle;
    const int64_t d = self->d;
    const int64_t rows = mle->data->mine.count;
    nv_fill(d * d, 0, scatter);
    nv_fill(NV_MLE_BLOCK, 1, mle->values);
    for (int64_t i = 0, count = 0; i < rows; i++) {
        if (self->labels[i] == k) {
            take_row(self, i, mle->rows + count * d);
            nv_axpy(d, -1, centre_of(self, k), mle->rows + count++ * d);
        }
        if (count == NV_MLE_BLOCK || i + 1 == rows) {
            nv_add_outer_products(count, d, mle->values, mle->rows, mle->parts->block, scatter);
            count = 0;
        }
    }
    nv_sum(mle->fit->world, d * d, scatter);
}

/* In a mixture, one imaginary row as wide as the data keeps a small cluster's covariance whole. A
 * lone component gets only enough to be factorised, so that dependent columns can be named. */
static void begin_component(const clustering *self, int64_t k)
{
    const nv_mle *mle = self->mle;
    const nv_data *data = mle->data;
    const int64_t d = self->d;
    const double *centre = centre_of(self, k);
    const double extra = mle->count > 1 ? 1 : 0;
    double *covariance = mle->parts->matrices[0];
    find_scatter(self, k, covariance);
    for (int64_t i = 0; i < d; i++) {
        self->row[i] = data->centres[i] + data->spreads[i] * centre[i];
        covariance[i * d + i] = covariance[i * d + i] * (1 + 2e-14) + extra;
        for (int64_t j = 0; j <= i; j++)
            covariance[i * d + j] *= data->spreads[i] * data->spreads[j] / (centre[d] + extra);
    }
    nv_mirror_lower(d, covariance);
    mle->point[k * mle->width] = log((centre[d] + extra) / (double)data->rows);
    mle->surrogate->begin(&mle->parts[k], self->row, covariance);
}

static void climb(nv_mle *mle)
{
    for (int step = 0; step < TRIAL_STEPS && isfinite(mle->objective); step++) {
        const nv_mle_progress stride = nv_mle_climb(mle);
        if (stride.step == 0 || stride.promise < 1e-4)
            break;
    }
}

static void make_start(const clustering *self, int64_t attempt)
{
    nv_mle *mle = self->mle;
    nv_fit *fit = mle->fit;
    mle->state->stage = fit->family.kind->slanted ? NV_SYMMETRIC_STAGE : NV_LAST_STAGE;
    for (int64_t k = 0; k < mle->count && mle->count > 1; k++)
        seed_centre(self, attempt, k);
    for (int round = 0; round < (mle->count > 1 ? LLOYD_ROUNDS : 1); round++)
        lloyd_round(self);
    for (int64_t k = 0; k < mle->count; k++)
        begin_component(self, k);
    nv_mle_restart(mle);
}

static int64_t choose_start(const clustering *self)
{
    nv_mle *mle = self->mle;
    const double cost = nv_mle_cost(mle, mle->data->rows) * 1.5 * TRIAL_STEPS;
    const int64_t starts = (int64_t)fmin(budget / cost, MOST_STARTS);
    int64_t best = 0;
    double highest = -INFINITY;
    for (int64_t attempt = 0; attempt < starts && starts > 1 && mle->count > 1; attempt++) {
        make_start(self, attempt);
        climb(mle);
        if (!nv_mle_is_spoiled(mle) && mle->objective > highest + 0.01) {
            highest = mle->objective;
            best = attempt;
        }
    }
    return best;
}

static natvi_status check_start(const nv_mle *mle, natvi_error *error)
{
    int64_t component = 0;
    const int64_t column = nv_mle_collapse(mle, &component);
    if (column >= 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "column %s of the data is determined by the later ones, so the likelihood "
                       "has no maximum; leave it out of model.columns",
                       mle->data->names[column]);
    if (!isfinite(mle->objective))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "the likelihood is not finite at the data's own moments; look for columns "
                       "that determine one another, or for wild values");
    return NATVI_OK;
}

natvi_status nv_mle_cluster(nv_mle *mle, int64_t attempt, natvi_error *error)
{
    nv_arena arena = {0};
    const int64_t d = mle->data->columns;
    const clustering self = {.mle = mle,
                             .d = d,
                             .labels = NV_NEW(&arena, int64_t, mle->data->mine.count),
                             .clusters = NV_NEW(&arena, double, mle->count *(d + 1)),
                             .row = NV_NEW(&arena, double, d)};
    const natvi_status status = nv_agree(mle->fit->world, nv_arena_check(&arena, error), error);
    if (status == NATVI_OK)
        make_start(&self, attempt == BEST_ATTEMPT ? choose_start(&self) : attempt);
    nv_arena_release(&arena);
    return status;
}

natvi_status nv_mle_find_start(nv_mle *mle, natvi_error *error)
{
    NV_TRY(nv_mle_cluster(mle, BEST_ATTEMPT, error));
    return check_start(mle, error);
}
