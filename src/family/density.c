#include "family/density.h"

#include "base/simd.h"
#include "family/standard.h"

nv_density_work nv_density_allocate(nv_arena *arena, const nv_mixture *mixture, int64_t capacity,
                                    nv_hessian_sum hessian)
{
    if (mixture->count == 1)
        return (nv_density_work){0};
    const nv_structure *structure = mixture->family.structure;
    const int64_t p = structure->dimension;
    const int64_t block = nv_screening_block(mixture);
    nv_density_work work = {.hessian = hessian,
                            .boxes = NV_NEW(arena, double, block *(2 * p + 1)),
                            .normals = NV_NEW(arena, double, block *p),
                            .exchange = nv_exchange_allocate(arena, mixture)};
    if (nv_replicated_suits(mixture, hessian)) {
        work.replicated = nv_replicated_allocate(arena, mixture, hessian);
        return work;
    }
    const bool dense = hessian != NV_NO_HESSIAN && structure->ops->dense_precision;
    work.rows = NV_NEW(arena, double, capacity *p);
    work.values = NV_NEW(arena, double, capacity);
    work.chosen = NV_NEW(arena, int64_t, capacity);
    work.vectors = NV_NEW(arena, double, p);
    work.precision = NV_NEW(arena, double, dense ? structure->tangent_size : 0);
    return work;
}

/* Another component, while it is being broadcast. */
typedef struct {
    const nv_family *family;
    const double *component; /* NULL if it has stayed away */
    double offset;           /* log pi + log |det B| */
} ghost_copy;

static ghost_copy receive(const nv_mixture *mixture, int64_t k, const nv_density_work *work)
{
    const double *component = nv_exchange_receive(mixture, &work->exchange, k);
    if (!component)
        return (ghost_copy){&mixture->family, NULL, 0};
    return (ghost_copy){&mixture->family, component,
                        mixture->log_weights[k] +
                            nv_component_log_determinant(&mixture->family, component)};
}

/* Whether the ghost copy is negligible over the whole batch, found at O(p) a point: for any unit
 * vector u, |B^T (w - mean)| >= |(B u) . (w - mean)|. Here u points at the batch's centre. */
static bool is_negligible(const ghost_copy *ghost, const double *centre, const nv_draw_batch *batch,
                          double *u)
{
    const nv_family *family = ghost->family;
    const int64_t p = family->dimension;
    nv_component_whiten(family, ghost->component, 1, centre, u);
    const double squared_length = nv_dot(p, u, u);
    if (!(squared_length > 2 * NV_NEGLIGIBLE))
        return false;
    nv_component_act(family, ghost->component, NV_B, 1, u);
    const double at_mean = nv_dot(p, u, ghost->component);
    for (int64_t s = 0; s < batch->count; s++) {
        const double along = nv_dot(p, u, batch->points + s * p) - at_mean;
        const double bound =
            nv_standard_bound(family, ghost->component, along * along / squared_length);
        if (ghost->offset + bound > batch->log_q[s] - NV_NEGLIGIBLE)
            return false;
    }
    return true;
}

/* Finds the points of `range` to which the ghost copy matters, and returns how many. For each,
 * `work` gets its index, log (pi q_ghost) and, with `scores`, grad log q_ghost. */
static int64_t score(const ghost_copy *ghost, const nv_draw_batch *batch, nv_range range,
                     bool scores, const nv_density_work *work)
{
    const nv_family *family = ghost->family;
    const int64_t p = family->dimension;
    nv_component_whiten(family, ghost->component, range.count, batch->points + range.first * p,
                        work->rows);
    nv_standard_log_density(family, ghost->component, range.count, work->rows, work->values,
                            scores);
    int64_t chosen = 0;
    for (int64_t i = 0; i < range.count; i++) {
        const double value = work->values[i] + ghost->offset;
        if (!(value > batch->log_q[range.first + i] - NV_NEGLIGIBLE))
            continue;
        if (scores && chosen != i)
            nv_copy(p, work->rows + i * p, work->rows + chosen * p);
        work->values[chosen] = value;
        work->chosen[chosen++] = range.first + i;
    }
    if (scores)
        nv_component_act(family, ghost->component, NV_B, chosen, work->rows);
    return chosen;
}

/* Folds the ghost copy into the running log-sum-exp, and into the running mean of the scores. */
NV_VECTORISED static void absorb(int64_t p, int64_t chosen, const nv_density_work *work,
                                 nv_draw_batch *batch)
{
    for (int64_t i = 0; i < chosen; i++) {
        const int64_t s = work->chosen[i];
        const double excess = work->values[i] - batch->log_q[s];
        const double ratio = exp(-fabs(excess));
        batch->log_q[s] = fmax(batch->log_q[s], work->values[i]) + log(1 + ratio);
        if (!batch->scores)
            continue;
        const double share = (excess > 0 ? 1 : ratio) / (1 + ratio);
        double *mean = batch->scores + s * p;
        const double *row = work->rows + i * p;
#pragma omp simd
        for (int64_t j = 0; j < p; j++)
            mean[j] += share * (row[j] - mean[j]);
    }
}

static bool meet(const nv_mixture *mixture, const ghost_copy *ghost, nv_draw_batch *batch,
                 const nv_density_work *work)
{
    const double *own = nv_mixture_record(mixture, batch->own);
    if (batch->count == 0 || is_negligible(ghost, own, batch, work->vectors))
        return false;
    const nv_range all = {0, batch->count};
    int64_t chosen = score(ghost, batch, all, batch->scores != NULL, work);
    if (chosen > 0 && !batch->overlapped && batch->scores) {
        /* The first neighbour: the own component's scores start the running mean. */
        nv_component_log_density(ghost->family, own, batch->count, batch->points, work->values,
                                 batch->scores, true);
        chosen = score(ghost, batch, all, true, work);
    }
    absorb(ghost->family->dimension, chosen, work, batch);
    batch->overlapped |= chosen > 0;
    return chosen > 0;
}

static void add_densities(const nv_mixture *mixture, int64_t count, nv_draw_batch *batches,
                          const nv_density_work *work)
{
    for (int64_t k = 0; k < mixture->count; k++) {
        const ghost_copy ghost = receive(mixture, k, work);
        for (nv_draw_batch *batch = batches; batch < batches + count; batch++) {
            const bool near = nv_exchange_serves(&work->exchange, batch->own, k);
            const bool matters = batch->own == k || (near && meet(mixture, &ghost, batch, work));
            if (batch->neighbours)
                batch->neighbours[k] = matters;
        }
    }
}

/* With responsibilities r_k and scores s_k, whose mean is s,
 *     hess log q = sum_k r_k ((s_k - s)(s_k - s)^T - B_k B_k^T).
 * One ghost copy's term, summed over points, is R^T R - mass B B^T. */
typedef struct {
    ghost_copy ghost;
    const nv_density_work *work; /* its rows are R */
    int64_t rows;
    double mass;
    bool has_precision; /* work->precision holds the ghost copy's */
} term;

static void term_apply(void *context, int64_t count, const double *vectors, double *products)
{
    const term *self = context;
    const nv_family *family = self->ghost.family;
    const int64_t p = family->dimension;
    const nv_density_work *work = self->work;
    for (int64_t v = 0; v < count; v++) {
        const double *vector = vectors + v * p;
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, 1, self->rows, p, 1, vector, p, work->rows, p, 0,
                work->values, self->rows);
        nv_copy(p, vector, work->vectors);
        nv_component_act(family, self->ghost.component, NV_B_TRANSPOSED, 1, work->vectors);
        nv_component_act(family, self->ghost.component, NV_B, 1, work->vectors);
        nv_gemm(NV_PLAIN, NV_PLAIN, 1, p, self->rows, 1, work->values, self->rows, work->rows, p,
                -self->mass, work->vectors, p);
        nv_axpy(p, 1, work->vectors, products + v * p);
    }
}

static void term_diagonal(void *context, double *diagonal)
{
    const term *self = context;
    const nv_structure *structure = self->ghost.family->structure;
    const int64_t p = structure->dimension;
    structure->ops->precisions(structure, self->ghost.component + p, self->work->vectors);
    nv_axpy(p, -self->mass, self->work->vectors, diagonal);
    for (int64_t i = 0; i < self->rows; i++)
        for (int64_t j = 0; j < p; j++)
            diagonal[j] += self->work->rows[i * p + j] * self->work->rows[i * p + j];
}

/* For a structure whose accumulator is Proj(H), however that lies on the ranks. */
static void add_dense_term(term *self, double *matrix)
{
    const nv_structure *structure = self->ghost.family->structure;
    const int64_t p = structure->dimension;
    if (!self->has_precision)
        structure->ops->dense_precision(structure, self->ghost.component + p,
                                        self->work->precision);
    self->has_precision = true;
    nv_axpy(structure->tangent_size, -self->mass, self->work->precision, matrix);
    structure->ops->add_outer(structure, self->rows, self->work->rows, self->work->rows, matrix);
}

NV_VECTORISED static void make_term(const nv_mixture *mixture, const nv_draw_batch *batch,
                                    nv_range range, term *self)
{
    const nv_density_work *work = self->work;
    const int64_t p = mixture->family.dimension;
    const int64_t chosen = score(&self->ghost, batch, range, true, work);
    self->rows = 0;
    self->mass = 0;
    for (int64_t i = 0; i < chosen; i++) {
        const int64_t s = work->chosen[i];
        if (nv_left_out(batch, s))
            continue;
        double weight = exp(work->values[i] - batch->log_q[s]);
        if (work->hessian == NV_WEIGHTED_HESSIAN)
            weight *= exp(batch->log_own[s] - mixture->log_weights[batch->own] - batch->log_q[s]);
        self->mass += weight;
        if (weight <= nv_least_share(work->hessian))
            continue;
        const double root = sqrt(weight);
        const double *scores = work->rows + i * p;
        const double *mean = batch->scores + s * p;
        double *row = work->rows + p * self->rows++;
#pragma omp simd
        for (int64_t j = 0; j < p; j++)
            row[j] = root * (scores[j] - mean[j]);
    }
}

static void add_terms(const nv_mixture *mixture, const nv_draw_batch *batch, term *received)
{
    const nv_structure *structure = mixture->family.structure;
    const double *factor = nv_mixture_record(mixture, batch->own) + structure->dimension;
    const nv_operator hessian = {received, term_apply, .diagonal = term_diagonal};
    const nv_range halves[] = {{0, batch->second_half},
                               {batch->second_half, batch->count - batch->second_half}};
    for (int h = 0; h < NV_HALVES; h++) {
        make_term(mixture, batch, halves[h], received);
        if (received->mass > 0 && structure->ops->dense_precision)
            add_dense_term(received, batch->accumulators[h]);
        else if (received->mass > 0)
            structure->ops->accumulate_hessian(structure, factor, &hessian, batch->accumulators[h]);
    }
}

/* A second pass, since the terms need the finished log q and scores. */
static void add_hessians(const nv_mixture *mixture, int64_t count, const nv_draw_batch *batches,
                         const nv_density_work *work)
{
    nv_exchange_clear(mixture, &work->exchange);
    for (const nv_draw_batch *batch = batches; batch < batches + count; batch++)
        for (int64_t k = 0; k < mixture->count && batch->overlapped; k++)
            if (batch->neighbours[k])
                nv_exchange_want(&work->exchange, batch->own, k);
    const int64_t sends = nv_exchange_begin(mixture, &work->exchange);
    for (int64_t k = 0; k < mixture->count; k++) {
        term received = {.ghost = receive(mixture, k, work), .work = work};
        for (const nv_draw_batch *batch = batches; batch < batches + count; batch++)
            if (batch->overlapped && batch->neighbours[k])
                add_terms(mixture, batch, &received);
    }
    nv_exchange_end(&work->exchange, sends);
}

void nv_mixture_log_density(const nv_mixture *mixture, int64_t count, nv_draw_batch *batches,
                            const nv_density_work *work)
{
    for (int64_t c = 0; c < count; c++)
        batches[c].overlapped = false;
    if (mixture->count == 1)
        return;
    nv_exchange_clear(mixture, &work->exchange);
    nv_screen_neighbours(mixture, count, batches, work);
    const int64_t sends = nv_exchange_begin(mixture, &work->exchange);
    if (work->replicated)
        nv_replicated_log_density(mixture, &work->exchange, count, batches, work->replicated);
    else
        add_densities(mixture, count, batches, work);
    nv_exchange_end(&work->exchange, sends);
    if (!work->replicated && batches->accumulators[0] && batches->scores)
        add_hessians(mixture, count, batches, work);
}
