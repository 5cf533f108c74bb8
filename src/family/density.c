#include "family/density.h"

#include "base/exponential.h"
#include "base/simd.h"
#include "family/reach.h"
#include "family/standard.h"

#include <math.h>
#include <string.h>

/* Small components visit in parties, which stay in cache while each cloud is fetched once. */
enum {
    LARGEST_PARTY = 16,
    PARTY_NUMBERS = 1 << 15
};

/* A component this far below log q at a point is left out of the sums there. */
static const double negligible = 25;

/* The least share of a point that makes a sharer, and the most that all the others can hold. */
static const double least_share = 0.003;
static const double most_unshared = 0.15;

nv_density_work nv_density_allocate(nv_arena *arena, const nv_mixture *mixture, int64_t capacity,
                                    bool hessian, bool exact)
{
    if (mixture->count == 1)
        return (nv_density_work){0};
    const int64_t p = mixture->family.dimension;
    const bool dense = hessian && mixture->family.structure->ops->dense_precision;
    const int64_t block = nv_reach_block(mixture);
    const int64_t party =
        nv_max(1, nv_min(LARGEST_PARTY, PARTY_NUMBERS / mixture->family.whole_size));
    const double share = fmin(least_share, most_unshared / (double)mixture->count);
    return (nv_density_work){
        .slight = exact ? negligible : -log(share),
        .shares = NV_NEW(arena, double, capacity),
        .rows = NV_NEW(arena, double, capacity *p),
        .values = NV_NEW(arena, double, capacity),
        .chosen = NV_NEW(arena, int64_t, capacity),
        .vectors = NV_NEW(arena, double, p),
        .party = party,
        .guests = NV_NEW(arena, double, party > 1 ? party * mixture->family.size : 0),
        .precisions =
            NV_NEW(arena, double, dense ? party * mixture->family.structure->tangent_size : 0),
        .boxes = NV_NEW(arena, double, block *(2 * p + 1)),
        .normals = NV_NEW(arena, double, block *p),
        .exchange = nv_exchange_allocate(arena, mixture)};
}

/* A component on its visit. */
typedef struct {
    const nv_family *family;
    int64_t index;
    const double *component;
    double offset;      /* log pi + log |det B| */
    bool has_precision; /* its place in work->precisions is filled */
} visitor;

/* Collective. Receives the party that begins at component `first`, and returns how many came. */
static int64_t receive(const nv_mixture *mixture, int64_t first, const nv_density_work *work,
                       visitor *party)
{
    const nv_family *family = &mixture->family;
    int64_t came = 0;
    for (int64_t k = first; k < nv_min(first + work->party, mixture->count); k++) {
        const double *component = nv_exchange_visit(mixture, &work->exchange, k);
        if (!component)
            continue;
        if (component == mixture->guest && work->party > 1) {
            nv_copy(family->size, component, work->guests + came * family->size);
            component = work->guests + came * family->size;
        }
        const double offset =
            mixture->log_weights[k] + nv_component_log_determinant(family, component);
        party[came++] = (visitor){family, k, component, offset, false};
    }
    return came;
}

/* Whether the visitor is negligible over the whole cloud, found at O(p) a point: for any unit
 * vector u, |B^T (w - mean)| >= |(B u) . (w - mean)|. Here u points at the cloud's centre. */
static bool out_of_reach(const visitor *guest, const double *centre, const nv_cloud *cloud,
                         double *u)
{
    const nv_family *family = guest->family;
    const int64_t p = family->dimension;
    nv_component_whiten(family, guest->component, 1, centre, u);
    const double squared_length = nv_dot(p, u, u);
    if (!(squared_length > 2 * negligible))
        return false;
    nv_component_act(family, guest->component, NV_B, 1, u);
    const double at_mean = nv_dot(p, u, guest->component);
    for (int64_t s = 0; s < cloud->count; s++) {
        const double along = nv_dot(p, u, cloud->points + s * p) - at_mean;
        const double bound =
            nv_standard_bound(family, guest->component, along * along / squared_length);
        if (guest->offset + bound > cloud->log_q[s] - negligible)
            return false;
    }
    return true;
}

/* Sets the work's values to log (pi q_visitor) at the points, which may be its rows. With `scores`,
 * it leaves B^-1 grad log q_visitor in the rows. */
static void score(const visitor *guest, int64_t count, const double *points, bool scores,
                  const nv_density_work *work)
{
    nv_component_whiten(guest->family, guest->component, count, points, work->rows);
    nv_standard_log_density(guest->family, guest->component, count, work->rows, work->values,
                            scores);
    for (int64_t s = 0; s < count; s++)
        work->values[s] += guest->offset;
}

/* sums = log (exp(sums) + exp(terms)), and shares = the terms' part of that. The last may be the
 * first. */
NV_VECTORISED static void add_logs(int64_t count, const double *terms, double *sums, double *shares)
{
#pragma omp simd
    for (int64_t s = 0; s < count; s++) {
        const double excess = terms[s] - sums[s];
        const double ratio = nv_exp(fabs(excess) < 700 ? -fabs(excess) : -700);
        const double sum = (excess > 0 ? terms[s] : sums[s]) + log(1 + ratio);
        sums[s] = excess > -negligible ? sum : sums[s];
        shares[s] = (excess > 0 ? 1 : ratio) / (1 + ratio);
    }
}

/* Lists the points that the visitor shares, going by log q so far, and returns how many. */
static int64_t choose(const nv_cloud *cloud, const nv_density_work *work)
{
    int64_t chosen = 0;
    for (int64_t s = 0; s < cloud->count; s++) {
        work->chosen[chosen] = s;
        chosen += work->values[s] > cloud->log_q[s] - work->slight;
    }
    return chosen;
}

/* Folds the visitor into the running mean of the chosen points' scores. */
NV_VECTORISED static void absorb(const visitor *guest, int64_t chosen, const nv_density_work *work,
                                 nv_cloud *cloud)
{
    const int64_t p = guest->family->dimension;
    for (int64_t i = 0; i < chosen; i++) {
        const int64_t s = work->chosen[i];
        if (s != i)
            nv_copy(p, work->rows + s * p, work->rows + i * p);
        work->shares[i] = work->values[s];
        work->values[i] = cloud->log_shared[s];
    }
    nv_component_act(guest->family, guest->component, NV_B, chosen, work->rows);
    add_logs(chosen, work->shares, work->values, work->shares);
    for (int64_t i = 0; i < chosen; i++) {
        const int64_t s = work->chosen[i];
        const double share = work->shares[i];
        const double *row = work->rows + i * p;
        double *mean = cloud->scores + s * p;
        cloud->log_shared[s] = work->values[i];
#pragma omp simd
        for (int64_t j = 0; j < p; j++)
            mean[j] += share * (row[j] - mean[j]);
    }
}

static void meet(const nv_mixture *mixture, const visitor *guest, nv_cloud *cloud,
                 const nv_density_work *work)
{
    const double *own = nv_mixture_record(mixture, cloud->own);
    if (cloud->count == 0 || out_of_reach(guest, own, cloud, work->vectors))
        return;
    score(guest, cloud->count, cloud->points, cloud->scores != NULL, work);
    const int64_t chosen = cloud->scores ? choose(cloud, work) : 0;
    add_logs(cloud->count, work->values, cloud->log_q, work->shares);
    if (chosen == 0)
        return;
    if (!cloud->overlapped) /* the own component's scores start the running mean */
        nv_component_log_density(guest->family, own, cloud->count, cloud->points, work->shares,
                                 cloud->scores, true);
    cloud->overlapped = true;
    absorb(guest, chosen, work, cloud);
    for (int64_t i = 0; i < chosen && cloud->sharers; i++)
        *nv_sharer_word(cloud, guest->index, work->chosen[i]) |= UINT64_C(1)
                                                                 << (work->chosen[i] % 64);
}

static void begin_cloud(const nv_mixture *mixture, nv_cloud *cloud)
{
    cloud->overlapped = false;
    if (mixture->count == 1 || !cloud->scores)
        return;
    nv_copy(cloud->count, cloud->log_q, cloud->log_shared);
    if (cloud->sharers)
        memset(cloud->sharers, 0,
               (size_t)(mixture->count * nv_sharer_words(cloud->count)) * sizeof *cloud->sharers);
}

void nv_mixture_log_density(const nv_mixture *mixture, int64_t count, nv_cloud *clouds,
                            const nv_density_work *work)
{
    for (int64_t c = 0; c < count; c++)
        begin_cloud(mixture, &clouds[c]);
    if (mixture->count == 1)
        return;
    nv_exchange_clear(mixture, &work->exchange);
    nv_find_reach(mixture, count, clouds, negligible, work);
    const int64_t sends = nv_exchange_begin(mixture, &work->exchange);
    for (int64_t first = 0; first < mixture->count; first += work->party) {
        visitor party[LARGEST_PARTY];
        const int64_t came = receive(mixture, first, work, party);
        for (nv_cloud *cloud = clouds; cloud < clouds + count; cloud++)
            for (int64_t i = 0; i < came; i++)
                if (nv_exchange_serves(&work->exchange, cloud->own, party[i].index))
                    meet(mixture, &party[i], cloud, work);
    }
    nv_exchange_end(&work->exchange, sends);
}

/* With responsibilities r_k and scores s_k, whose mean is s,
 *     hess log q = sum_k r_k ((s_k - s)(s_k - s)^T - B_k B_k^T).
 * One visitor's term, summed over points, is R^T R - mass B B^T. */
typedef struct {
    visitor guest;
    const nv_density_work *work; /* its rows are R */
    int64_t rows;
    double mass;
} term;

static void term_apply(void *context, int64_t count, const double *vectors, double *products)
{
    const term *self = context;
    const nv_family *family = self->guest.family;
    const int64_t p = family->dimension;
    const nv_density_work *work = self->work;
    for (int64_t v = 0; v < count; v++) {
        const double *vector = vectors + v * p;
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, 1, self->rows, p, 1, vector, p, work->rows, p, 0,
                work->values, self->rows);
        nv_copy(p, vector, work->vectors);
        nv_component_act(family, self->guest.component, NV_B_TRANSPOSED, 1, work->vectors);
        nv_component_act(family, self->guest.component, NV_B, 1, work->vectors);
        nv_gemm(NV_PLAIN, NV_PLAIN, 1, p, self->rows, 1, work->values, self->rows, work->rows, p,
                -self->mass, work->vectors, p);
        nv_axpy(p, 1, work->vectors, products + v * p);
    }
}

static void term_diagonal(void *context, double *diagonal)
{
    const term *self = context;
    const nv_structure *structure = self->guest.family->structure;
    const int64_t p = structure->dimension;
    structure->ops->precisions(structure, self->guest.component + p, self->work->vectors);
    nv_axpy(p, -self->mass, self->work->vectors, diagonal);
    for (int64_t i = 0; i < self->rows; i++)
        for (int64_t j = 0; j < p; j++)
            diagonal[j] += self->work->rows[i * p + j] * self->work->rows[i * p + j];
}

/* Fills the work's rows with the visitor's R, for the points of the part that it shares. */
NV_VECTORISED static term make_term(const nv_cloud_part *part, const visitor *guest,
                                    const nv_density_work *work)
{
    const nv_cloud *cloud = part->cloud;
    const int64_t p = guest->family->dimension;
    term self = {.guest = *guest, .work = work};
    for (int64_t s = part->range.first; s < part->range.first + part->range.count; s++) {
        work->chosen[self.rows] = s;
        self.rows += nv_shares_point(cloud, guest->index, s);
    }
    if (self.rows == 0)
        return self;
    for (int64_t i = 0; i < self.rows; i++)
        nv_copy(p, cloud->points + work->chosen[i] * p, work->rows + i * p);
    score(guest, self.rows, work->rows, true, work);
    nv_component_act(guest->family, guest->component, NV_B, self.rows, work->rows);
    double *roots = work->values;
#pragma omp simd
    for (int64_t i = 0; i < self.rows; i++) {
        const int64_t s = work->chosen[i];
        const double excess = roots[i] - cloud->log_shared[s];
        roots[i] = sqrt(part->weights[s] * nv_exp(excess > -700 ? excess : -700));
    }
    for (int64_t i = 0; i < self.rows; i++) {
        const double root = roots[i];
        const double *mean = cloud->scores + work->chosen[i] * p;
        double *row = work->rows + i * p;
#pragma omp simd
        for (int64_t j = 0; j < p; j++)
            row[j] = root * (row[j] - mean[j]);
        self.mass += root * root;
    }
    return self;
}

/* For a structure whose sketch is Proj(H), however that lies on the ranks. */
static void add_dense_term(const term *self, visitor *guest, double *precision, double *matrix)
{
    const nv_structure *structure = guest->family->structure;
    if (!guest->has_precision)
        structure->ops->dense_precision(structure, guest->component + structure->dimension,
                                        precision);
    guest->has_precision = true;
    nv_axpy(structure->tangent_size, -self->mass, precision, matrix);
    structure->ops->add_outer(structure, self->rows, self->work->rows, self->work->rows, matrix);
}

static void add_terms(const nv_mixture *mixture, const nv_cloud_part *part, int64_t came,
                      visitor *party, const nv_density_work *work)
{
    const nv_structure *structure = mixture->family.structure;
    const int64_t own = part->cloud->own;
    for (int64_t i = 0; i < came; i++) {
        if (party[i].index != own && !nv_exchange_serves(&work->exchange, own, party[i].index))
            continue;
        term made = make_term(part, &party[i], work);
        const nv_operator hessian = {&made, term_apply, .diagonal = term_diagonal};
        if (made.rows > 0 && structure->ops->dense_precision)
            add_dense_term(&made, &party[i], work->precisions + i * structure->tangent_size,
                           part->sketch);
        else if (made.rows > 0)
            structure->ops->add_sketch(structure,
                                       nv_mixture_record(mixture, own) + structure->dimension,
                                       &hessian, part->sketch);
    }
}

static void want_sharers(const nv_mixture *mixture, const nv_cloud *cloud,
                         const nv_exchange *exchange)
{
    const int64_t words = nv_sharer_words(cloud->count);
    for (int64_t i = 0; i < mixture->count * words && cloud->overlapped; i++)
        if (cloud->sharers[i])
            nv_exchange_want(exchange, cloud->own, i / words);
}

void nv_mixture_sketch_hessian(const nv_mixture *mixture, int64_t count, const nv_cloud_part *parts,
                               const nv_density_work *work)
{
    if (mixture->count == 1)
        return;
    nv_exchange_clear(mixture, &work->exchange);
    for (int64_t i = 0; i < count; i++)
        want_sharers(mixture, parts[i].cloud, &work->exchange);
    const int64_t sends = nv_exchange_begin(mixture, &work->exchange);
    for (int64_t first = 0; first < mixture->count; first += work->party) {
        visitor party[LARGEST_PARTY];
        const int64_t came = receive(mixture, first, work, party);
        for (const nv_cloud_part *part = parts; part < parts + count; part++)
            if (part->cloud->overlapped)
                add_terms(mixture, part, came, party, work);
    }
    nv_exchange_end(&work->exchange, sends);
}
