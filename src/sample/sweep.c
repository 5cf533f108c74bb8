/* Each move is a Langevin proposal that keeps a standard normal (Cotter, Roberts, Stuart and White
 * 2013). In some coordinates z, where the gradient is g,
 *
 *     z' = z - h g + sqrt(h (2 - h)) xi,   0 < h <= 1.
 *
 * For a block h is 1, which draws from its conditional. The other coordinates move along q's own
 * axes, so that the blocks follow them. Every move has Metropolis's correction. */
#include "sample/sweep.h"

enum {
    OTHER_MOVES = 2 /* in a sweep */
};

typedef struct {
    nv_chains *chains; /* with plain gradients */
    const nv_chains *proposed;
    int64_t p;
    const int32_t *blocks;
    double *moves, *slopes; /* count x p: in z */
    double *rates, *losses; /* count: h, and minus the log density of the proposal */
} sweeper;

static void act(const sweeper *self, nv_action action, double *vectors)
{
    const nv_metric *metric = self->chains->metric;
    nv_component_act(&metric->family, nv_metric_component(metric, metric->heaviest), action,
                     self->chains->count, vectors);
}

/* The gradients in z, but for the chains' scales. */
static const double *slopes_of(const sweeper *self, int32_t block, const double *gradients)
{
    if (block > 0)
        return gradients;
    nv_copy(self->chains->count * self->p, gradients, self->slopes);
    act(self, NV_B_INVERSE, self->slopes);
    return self->slopes;
}

static void propose(const sweeper *self, int32_t block, int64_t size)
{
    const nv_chains *chains = self->chains;
    const int64_t p = self->p;
    const double *slopes = slopes_of(self, block, chains->gradients);
    for (int64_t c = 0; c < chains->count; c++) {
        double *point = self->proposed->points + c * p;
        const double *normal = self->proposed->gradients;
        const double h =
            block > 0 ? 1 : fmin(1, chains->step * chains->step * 2 * nv_chain_uniform(chains, c));
        const double spread = sqrt(h * (2 - h));
        nv_chain_normals(chains, c, size, self->proposed->gradients);
        self->rates[c] = h;
        self->losses[c] = nv_dot(size, normal, normal) / 2;
        for (int64_t i = 0, n = c * p; i < p; i++, n++) {
            const double scale = block > 0 ? 1 : chains->scales[i];
            self->moves[n] =
                self->blocks[i] == block ? spread * *normal++ - h * scale * slopes[n] : 0;
            point[i] = scale * self->moves[n];
        }
    }
    if (block == 0)
        act(self, NV_B_INVERSE_TRANSPOSED, self->proposed->points);
    nv_axpy(chains->count * p, 1, chains->points, self->proposed->points);
}

static void decide(const sweeper *self, int32_t block)
{
    nv_chains *chains = self->chains;
    const nv_chains *proposed = self->proposed;
    const int64_t p = self->p;
    const double *slopes = slopes_of(self, block, proposed->gradients);
    for (int64_t c = 0; c < chains->count; c++) {
        const double h = self->rates[c];
        double squares = 0; /* of the noise that leads back */
        for (int64_t i = 0, n = c * p; i < p; i++, n++) {
            const double noise =
                h * (block > 0 ? 1 : chains->scales[i]) * slopes[n] - self->moves[n];
            squares += self->blocks[i] == block ? noise * noise : 0;
        }
        const double log_ratio =
            chains->values[c] - proposed->values[c] + self->losses[c] - squares / (2 * h * (2 - h));
        const double chance = isfinite(log_ratio) ? exp(fmin(log_ratio, 0)) : 0;
        chains->tally.steps += block == 0;
        chains->tally.step_quality += block == 0 ? chance : 0;
        chains->tally.undefined += nv_is_undefined(proposed->values[c]);
        if (nv_chain_uniform(chains, c) >= chance)
            continue;
        nv_copy(p, proposed->points + c * p, chains->points + c * p);
        nv_copy(p, proposed->gradients + c * p, chains->gradients + c * p);
        chains->values[c] = proposed->values[c];
    }
}

static void evaluate(const nv_chains *places)
{
    nv_metric_evaluate(places->metric, places->count, places->points, places->values,
                       places->gradients);
}

static void move(const sweeper *self, int32_t block)
{
    int64_t size = 0;
    for (int64_t i = 0; i < self->p; i++)
        size += self->blocks[i] == block;
    propose(self, block, size);
    evaluate(self->proposed);
    decide(self, block);
}

void nv_sweep(nv_chains *chains, const nv_chains *proposed, double *work)
{
    const nv_model *model = chains->metric->model;
    const int64_t p = chains->metric->dimension;
    const int64_t count = chains->count;
    const sweeper self = {chains,
                          proposed,
                          p,
                          model->blocks,
                          work,
                          work + count * p,
                          work + 2 * count * p,
                          work + count * (2 * p + 1)};
    evaluate(chains);
    for (int64_t visit = 0; visit < NV_VISITS; visit++) {
        for (int32_t block = 1 - OTHER_MOVES; block <= model->block_count; block++)
            move(&self, block < 0 ? 0 : block);
        for (int64_t c = 0; c < count; c++) {
            nv_copy(p, chains->points + c * p, nv_chain_visit(chains, c, visit));
            nv_chain_visit(chains, c, visit)[p] = chains->values[c];
            chains->whitening[c] = NV_NO_GRADIENT;
        }
    }
}
