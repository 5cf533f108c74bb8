/* log q and its derivatives for a mixture of full Gaussians that is small enough for each rank to
 * hold all of a batch's neighbours at once. That takes one pass, in which points lie across the
 * vector unit, and is several times quicker than the broadcasts of density.c.
 *
 * With responsibilities r_k, and t_k = B_k B_k^T (w - mean_k) whose mean under them is t,
 *     grad log q = -t,   hess log q = sum_k r_k ((t_k - t)(t_k - t)^T - B_k B_k^T).
 * A tile is p x LANES, with a point in each column. */
#include "family/density.h"

#include "base/simd.h"
#include "structure/triangle.h"

enum {
    LANES = 32,
    ROWS = 128, /* outer products that are added together */
    MOST_NUMBERS = 1 << 19,
    LARGEST_DIMENSION = 64 /* a tile and a factor then fit in the first cache */
};

/* A component that has come. */
typedef struct {
    const double *parameters; /* NULL if it has not */
    double offset;            /* log pi + log |det B| - p log(2 pi) / 2 */
    bool has_precision;
    double masses[NV_HALVES]; /* its responsibilities in the batch at hand, added up */
} ghost;

/* A component that matters to the tile at hand. */
typedef struct {
    int64_t index;
    double shares[LANES]; /* first log (pi q_k), then r_k */
} term;

struct nv_replicated {
    nv_hessian_sum hessian;
    ghost *ghosts;           /* K */
    double *copies;          /* K x size, for those of other groups */
    double *precisions;      /* K x p x p */
    int64_t *near;           /* K: the batch's neighbours */
    term *terms;             /* K */
    double *tiles;           /* K tiles, one for each term: first z_k, then t_k */
    double *points, *mean;   /* a tile each: w and t */
    double *rows[NV_HALVES]; /* ROWS x p: sqrt(r_k) (t_k - t) */
    int64_t filled[NV_HALVES];
};

bool nv_replicated_suits(const nv_mixture *mixture, nv_hessian_sum hessian)
{
    const nv_family *family = &mixture->family;
    return family->kind == &nv_gaussian_family && hessian != NV_WEIGHTED_HESSIAN &&
           strcmp(family->structure->spec.name, "full") == 0 && !family->structure->subcomm &&
           (hessian == NV_NO_HESSIAN || family->structure->ops->dense_precision) &&
           family->dimension <= LARGEST_DIMENSION &&
           mixture->count * family->dimension * (family->dimension + LANES) <= MOST_NUMBERS;
}

nv_replicated *nv_replicated_allocate(nv_arena *arena, const nv_mixture *mixture,
                                      nv_hessian_sum hessian)
{
    const int64_t p = mixture->family.dimension;
    const int64_t count = mixture->count;
    nv_replicated made = {
        .hessian = hessian,
        .ghosts = NV_NEW(arena, ghost, count),
        .copies =
            NV_NEW(arena, double, mixture->grid.groups > 1 ? count * mixture->family.size : 0),
        .precisions = NV_NEW(arena, double, hessian == NV_NO_HESSIAN ? 0 : count * p * p),
        .near = NV_NEW(arena, int64_t, count),
        .terms = NV_NEW(arena, term, count),
        .tiles = NV_NEW(arena, double, (count * p * LANES)),
        .points = NV_NEW(arena, double, (p * LANES)),
        .mean = NV_NEW(arena, double, (p * LANES))};
    for (int h = 0; h < NV_HALVES; h++)
        made.rows[h] = NV_NEW(arena, double, (ROWS * p));
    nv_replicated *self = NV_NEW(arena, nv_replicated, 1);
    if (self)
        *self = made;
    return self;
}

static void receive(const nv_mixture *mixture, const nv_exchange *exchange, nv_replicated *self)
{
    const nv_family *family = &mixture->family;
    for (int64_t k = 0; k < mixture->count; k++) {
        const double *component = nv_exchange_receive(mixture, exchange, k);
        if (component == mixture->ghost) {
            nv_copy(family->size, component, self->copies + k * family->size);
            component = self->copies + k * family->size;
        }
        self->ghosts[k] = (ghost){.parameters = component};
        if (component)
            self->ghosts[k].offset = mixture->log_weights[k] +
                                     nv_component_log_determinant(family, component) -
                                     (double)family->dimension * log(2 * M_PI) / 2;
    }
}

/* Sets z = B^T (w - mean) and values = log (pi q_k), at the first `width` points of a tile. */
NV_INLINE void whiten(int64_t p, const ghost *component, int64_t width, const double *restrict w,
                      double *restrict z, double *restrict values)
{
    for (int64_t i = 0; i < p; i++) {
        const double mean = component->parameters[i];
#pragma omp simd
        for (int s = 0; s < LANES; s++)
            z[i * LANES + s] = w[i * LANES + s] - mean;
    }
    nv_triangle_act(p, component->parameters + p, NV_B_TRANSPOSED, nv_columns(z, width, LANES));
    double squares[LANES] = {0};
    for (int64_t i = 0; i < p; i++)
#pragma GCC unroll 32
        for (int s = 0; s < LANES; s++)
            squares[s] += z[i * LANES + s] * z[i * LANES + s];
    for (int s = 0; s < LANES; s++)
        values[s] = component->offset - squares[s] / 2;
}

/* Lists the terms after the first, whose shares are known, and returns how many there are in all. A
 * term's tile is kept only for the sake of scores. */
NV_VECTORISED static int64_t find_terms(nv_replicated *self, int64_t p, int64_t neighbours,
                                        int64_t width, bool scores)
{
    const double *own = self->terms[0].shares;
    int64_t count = 1;
    for (int64_t n = 0; n < neighbours; n++) {
        term *next = &self->terms[count];
        next->index = self->near[n];
        whiten(p, &self->ghosts[next->index], width, self->points,
               self->tiles + (scores ? count * p * LANES : 0), next->shares);
        int64_t matters = 0;
        for (int64_t s = 0; s < width; s++)
            matters += next->shares[s] > own[s] - NV_NEGLIGIBLE;
        count += matters > 0;
    }
    return count;
}

/* Turns the terms' logs into responsibilities, and sets log q. */
NV_VECTORISED static void normalise(int64_t count, term *terms, double *restrict log_q)
{
    double lowest[LANES];
    double sums[LANES] = {0};
    for (int s = 0; s < LANES; s++) {
        log_q[s] = terms[0].shares[s];
        lowest[s] = log_q[s] - NV_NEGLIGIBLE;
    }
    for (const term *t = terms + 1; t < terms + count; t++)
#pragma omp simd
        for (int s = 0; s < LANES; s++)
            log_q[s] = t->shares[s] > log_q[s] ? t->shares[s] : log_q[s];
    for (term *t = terms; t < terms + count; t++) {
#pragma omp simd
        for (int s = 0; s < LANES; s++) {
            const double excess = t->shares[s] - log_q[s];
            const double ratio = nv_exp(excess > -300 ? excess : -300);
            t->shares[s] = t->shares[s] >= lowest[s] ? ratio : 0;
            sums[s] += t->shares[s];
        }
    }
#pragma omp simd
    for (int s = 0; s < LANES; s++) {
        log_q[s] += log(sums[s]);
        sums[s] = 1 / sums[s];
    }
    for (term *t = terms; t < terms + count; t++)
#pragma omp simd
        for (int s = 0; s < LANES; s++)
            t->shares[s] *= sums[s];
}

/* Turns each z_k into t_k, and sets t. */
NV_VECTORISED static void find_scores(nv_replicated *self, int64_t p, int64_t count, int64_t width)
{
    double *restrict mean = self->mean;
    double shares[LANES];
    whiten(p, &self->ghosts[self->terms[0].index], width, self->points, self->tiles, shares);
    nv_fill(p * LANES, 0, mean);
    for (int64_t n = 0; n < count; n++) {
        double *t = self->tiles + n * p * LANES;
        nv_triangle_act(p, self->ghosts[self->terms[n].index].parameters + p, NV_B,
                        nv_columns(t, width, LANES));
        memcpy(shares, self->terms[n].shares, sizeof shares);
        for (int64_t i = 0; i < p; i++)
#pragma omp simd
            for (int s = 0; s < LANES; s++)
                mean[i * LANES + s] += shares[s] * t[i * LANES + s];
    }
}

static void flush(const nv_structure *structure, nv_replicated *self, const nv_draw_batch *batch,
                  int h)
{
    structure->ops->add_outer(structure, self->filled[h], self->rows[h], self->rows[h],
                              batch->accumulators[h]);
    self->filled[h] = 0;
}

/* For the points of half h, which are the tile's `lanes`. Their t is minus their scores, whose
 * first entry shows a point that is not finite. */
NV_VECTORISED static void add_outer_products(const nv_structure *structure, nv_replicated *self,
                                             const nv_draw_batch *batch, int h, int64_t first,
                                             nv_range lanes, int64_t count)
{
    const int64_t p = structure->dimension;
    const double least = nv_least_share(self->hessian);
    for (int64_t n = 0; n < count; n++) {
        const term *t = &self->terms[n];
        int64_t chosen[LANES];
        int64_t rows = 0;
        double mass = 0;
        for (int64_t s = lanes.first; s < lanes.first + lanes.count; s++) {
            if (nv_left_out(batch, first + s))
                continue;
            chosen[rows] = s;
            rows += t->shares[s] > least && isfinite(self->mean[s]);
            mass += t->shares[s];
        }
        self->ghosts[t->index].masses[h] += mass;
        if (self->filled[h] + rows > ROWS)
            flush(structure, self, batch, h);
        for (int64_t j = 0; j < rows; j++) {
            const double root = sqrt(t->shares[chosen[j]]);
            const double *column = self->tiles + n * p * LANES + chosen[j];
            const double *score = batch->scores + (first + chosen[j]) * p;
            double *row = self->rows[h] + p * self->filled[h]++;
#pragma omp simd
            for (int64_t i = 0; i < p; i++)
                row[i] = root * (column[i * LANES] + score[i]);
        }
    }
}

/* Spare columns repeat the last point. */
static void score_tile(const nv_structure *structure, nv_replicated *self, nv_draw_batch *batch,
                       int64_t neighbours, int64_t first)
{
    const int64_t p = structure->dimension;
    const int64_t width = nv_min(LANES, batch->count - first);
    self->terms[0].index = batch->own;
    for (int64_t s = 0; s < LANES; s++) {
        const int64_t point = first + nv_min(s, width - 1);
        self->terms[0].shares[s] = batch->log_q[point];
        for (int64_t i = 0; i < p; i++)
            self->points[i * LANES + s] = batch->points[point * p + i];
    }
    double log_q[LANES];
    const int64_t count = find_terms(self, p, neighbours, width, batch->scores != NULL);
    normalise(count, self->terms, log_q);
    nv_copy(width, log_q, batch->log_q + first);
    if (!batch->scores)
        return;
    find_scores(self, p, count, width);
    for (int64_t s = 0; s < width; s++)
        for (int64_t i = 0; i < p; i++)
            batch->scores[(first + s) * p + i] = -self->mean[i * LANES + s];
    const int64_t border = nv_max(0, nv_min(width, batch->second_half - first));
    const nv_range halves[] = {{0, border}, {border, width - border}};
    for (int h = 0; h < NV_HALVES && batch->accumulators[0]; h++)
        add_outer_products(structure, self, batch, h, first, halves[h], count);
}

/* Takes masses[h] times a precision from each half's accumulator. */
NV_VECTORISED static void subtract(int64_t p, const double *precision, const double *masses,
                                   double *restrict first, double *restrict second)
{
    const double a = masses[0];
    const double b = masses[1];
#pragma omp simd
    for (int64_t i = 0; i < p * p; i++) {
        first[i] -= a * precision[i];
        second[i] -= b * precision[i];
    }
}

static void finish_accumulators(const nv_mixture *mixture, nv_replicated *self,
                                const nv_draw_batch *batch)
{
    const nv_structure *structure = mixture->family.structure;
    const int64_t p = structure->dimension;
    for (int h = 0; h < NV_HALVES; h++)
        flush(structure, self, batch, h);
    for (int64_t k = 0; k < mixture->count; k++) {
        ghost *component = &self->ghosts[k];
        double *precision = self->precisions + k * p * p;
        if (component->masses[0] + component->masses[1] == 0)
            continue;
        if (!component->has_precision)
            structure->ops->dense_precision(structure, component->parameters + p, precision);
        component->has_precision = true;
        subtract(p, precision, component->masses, batch->accumulators[0], batch->accumulators[1]);
        nv_fill(NV_HALVES, 0, component->masses);
    }
}

void nv_replicated_log_density(const nv_mixture *mixture, const nv_exchange *exchange,
                               int64_t count, nv_draw_batch *batches, nv_replicated *self)
{
    receive(mixture, exchange, self);
    for (nv_draw_batch *batch = batches; batch < batches + count; batch++) {
        int64_t neighbours = 0;
        for (int64_t k = 0; k < mixture->count; k++)
            if (nv_exchange_serves(exchange, batch->own, k))
                self->near[neighbours++] = k;
        batch->overlapped = neighbours > 0 && batch->count > 0;
        if (!batch->overlapped)
            continue;
        for (int64_t first = 0; first < batch->count; first += LANES)
            score_tile(mixture->family.structure, self, batch, neighbours, first);
        if (batch->scores && batch->accumulators[0])
            finish_accumulators(mixture, self, batch);
    }
}
