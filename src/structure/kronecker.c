/* The operations of the Kronecker structure; see groups.h. */
#include "structure/groups.h"

typedef nv_kronecker_matrix matrix;

static const nv_kronecker *details_of(const nv_structure *self)
{
    return self->details;
}

static double *tile(const nv_structure *self, int which)
{
    return self->scratch + which * details_of(self)->tile;
}

static double *spare(const nv_structure *self)
{
    return self->scratch + details_of(self)->spare;
}

/* A side's group, with scratch. */
static nv_structure group_of(const nv_structure *self, const matrix *m, int side)
{
    nv_structure group = *m->sides[side].group;
    group.scratch = tile(self, 2);
    return group;
}

/* The root of the other side's length, by which a side's tangent is stretched. */
static double stretch(const matrix *m, int side)
{
    return sqrt((double)(side == NV_LEFT ? m->q : m->d));
}

/* to = multiplier from^T, for a rows x columns matrix */
static void transpose(int64_t rows, int64_t columns, double multiplier, const double *from,
                      double *to)
{
    const int64_t band = 8; /* a line of the cache */
    for (int64_t first = 0; first < rows; first += band)
        for (int64_t j = 0; j < columns; j++)
            for (int64_t i = first; i < nv_min(first + band, rows); i++)
                to[j * rows + i] = multiplier * from[i * columns + j];
}

/* Copies the matrix out of `count` vectors, as the batch that a side works on: its rows for the
 * right side, and its columns for the left. Returns the size of that batch. */
static int64_t gather(const nv_structure *self, const matrix *m, int side, int64_t count,
                      double multiplier, const double *vectors, double *batch)
{
    const int64_t size = m->d * m->q;
    for (int64_t s = 0; s < count; s++)
        transpose(side == NV_LEFT ? m->d : 1, side == NV_LEFT ? m->q : size, multiplier,
                  vectors + s * self->dimension + m->offset, batch + s * size);
    return count * (side == NV_LEFT ? m->q : m->d);
}

static int64_t tile_count(const nv_structure *self, const matrix *m)
{
    return details_of(self)->tile / (m->d * m->q);
}

/* Moves the scale of V to U. */
static void balance(const nv_structure *self, const matrix *m, double *factor)
{
    const nv_structure u = group_of(self, m, NV_LEFT);
    const nv_structure v = group_of(self, m, NV_RIGHT);
    double *right = factor + m->sides[NV_RIGHT].factor;
    const double size = exp(v.ops->log_determinant(&v, right) / (double)m->q);
    u.ops->scale(&u, size, factor + m->sides[NV_LEFT].factor);
    v.ops->scale(&v, 1 / size, right);
}

/* The nearest diagonal of the group, by least squares in the logarithms. */
static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        double *left = tile(self, NV_LEFT);
        double *right = tile(self, NV_RIGHT);
        nv_fill(m->q, 0, right);
        for (int64_t i = 0; i < m->d; i++) {
            const double *row = diagonal + m->offset + i * m->q;
            double mean = 0;
            for (int64_t j = 0; j < m->q; j++)
                mean += log(row[j]) / (double)m->q;
            for (int64_t j = 0; j < m->q; j++)
                right[j] += (log(row[j]) - mean) / (double)m->d;
            left[i] = exp(mean);
        }
        for (int64_t j = 0; j < m->q; j++)
            right[j] = exp(right[j]);
        for (int side = 0; side < 2; side++) {
            const nv_structure g = group_of(self, m, side);
            g.ops->set_diagonal(&g, tile(self, side), factor + m->sides[side].factor);
        }
    }
}

static void scale(const nv_structure *self, double multiplier, double *factor)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        const nv_structure u = group_of(self, m, NV_LEFT);
        u.ops->scale(&u, multiplier, factor + m->sides[NV_LEFT].factor);
    }
}

static void act_on_tile(const nv_structure *self, const matrix *m, const double *factor,
                        nv_action action, int64_t count, double *vectors)
{
    const nv_structure u = group_of(self, m, NV_LEFT);
    const nv_structure v = group_of(self, m, NV_RIGHT);
    const int64_t size = m->d * m->q;
    double *columns = tile(self, 0);
    double *rows = count == 1 ? vectors + m->offset : tile(self, 1);
    u.ops->act(&u, factor + m->sides[NV_LEFT].factor, action,
               gather(self, m, NV_LEFT, count, 1, vectors, columns), columns);
    for (int64_t s = 0; s < count; s++)
        transpose(m->q, m->d, 1, columns + s * size, rows + s * size);
    v.ops->act(&v, factor + m->sides[NV_RIGHT].factor, action, count * m->d, rows);
    for (int64_t s = 0; s < count && count > 1; s++)
        nv_copy(size, rows + s * size, vectors + s * self->dimension + m->offset);
}

static void act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                double *vectors)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++)
        for (int64_t first = 0; first < count; first += tile_count(self, m))
            act_on_tile(self, m, factor, action, nv_min(tile_count(self, m), count - first),
                        vectors + first * self->dimension);
}

/* q log det U + d log det V */
static double log_determinant(const nv_structure *self, const double *factor)
{
    double sum = 0;
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        for (int side = 0; side < 2; side++) {
            const nv_structure g = group_of(self, m, side);
            sum += (double)(side == NV_LEFT ? m->q : m->d) *
                   g.ops->log_determinant(&g, factor + m->sides[side].factor);
        }
    }
    return sum;
}

/* The diagonal of a Kronecker product is the product of the diagonals. */
static void multiply_diagonals(const nv_structure *self, const double *factor, bool inverse,
                               double *result)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        for (int side = 0; side < 2; side++) {
            const nv_structure g = group_of(self, m, side);
            (inverse ? g.ops->variances : g.ops->precisions)(&g, factor + m->sides[side].factor,
                                                             tile(self, side));
        }
        nv_gemm(NV_PLAIN, NV_PLAIN, m->d, m->q, 1, 1, tile(self, NV_LEFT), 1, tile(self, NV_RIGHT),
                m->q, 0, result + m->offset, m->q);
    }
}

static void variances(const nv_structure *self, const double *factor, double *result)
{
    multiply_diagonals(self, factor, true, result);
}

static void precisions(const nv_structure *self, const double *factor, double *result)
{
    multiply_diagonals(self, factor, false, result);
}

/* Takes from the right side the share of a matrix's trace that the left side already holds. */
static void remove_trace(const nv_structure *self, const matrix *m, double trace, double *tangent)
{
    const nv_structure v = group_of(self, m, NV_RIGHT);
    v.ops->add_identity(&v, -trace / ((double)m->q * stretch(m, NV_RIGHT)),
                        tangent + m->sides[NV_RIGHT].tangent);
}

/* X_U += Proj(A B^T) / q,   X_V += Proj(A^T B) / d - tr(A^T B) I / (d q) */
static void add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                      double *tangent)
{
    const int64_t p = self->dimension;
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        for (int64_t first = 0; first < count; first += tile_count(self, m)) {
            const int64_t n = nv_min(tile_count(self, m), count - first);
            for (int side = 0; side < 2; side++) {
                const nv_structure g = group_of(self, m, side);
                gather(self, m, side, n, 1 / stretch(m, side), a + first * p, tile(self, 0));
                g.ops->add_outer(&g, gather(self, m, side, n, 1, b + first * p, tile(self, 1)),
                                 tile(self, 0), tile(self, 1), tangent + m->sides[side].tangent);
            }
            const double trace = nv_dot(n * m->d * m->q, tile(self, 0), tile(self, 1));
            remove_trace(self, m, stretch(m, NV_RIGHT) * trace, tangent);
        }
    }
}

static void add_identity(const nv_structure *self, double multiple, double *tangent)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        const nv_structure u = group_of(self, m, NV_LEFT);
        u.ops->add_identity(&u, multiple * stretch(m, NV_LEFT),
                            tangent + m->sides[NV_LEFT].tangent);
    }
}

/* X_U W + W X_V */
static void apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                          double *product)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        for (int side = 0; side < 2; side++) {
            const nv_structure g = group_of(self, m, side);
            const int64_t n = gather(self, m, side, 1, 1 / stretch(m, side), vector, tile(self, 0));
            for (int64_t s = 0; s < n; s++)
                g.ops->apply_tangent(&g, tangent + m->sides[side].tangent,
                                     tile(self, 0) + s * g.dimension,
                                     tile(self, 1) + s * g.dimension);
            if (side == NV_LEFT)
                transpose(m->q, m->d, 1, tile(self, 1), product + m->offset);
            else
                nv_axpy(m->d * m->q, 1, tile(self, 1), product + m->offset);
        }
    }
}

/* A partial trace of H takes all p of its products, so the accumulator is the tangent itself:
 * the sum over i of Proj(e_i (B^-1 H B^-T e_i)^T). */
static void accumulate_hessian(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator)
{
    const int64_t p = self->dimension;
    double *probes = spare(self);
    double *products = probes + p * NV_KRONECKER_PROBES;
    for (int64_t first = 0; first < p; first += NV_KRONECKER_PROBES) {
        const int64_t count = nv_min(NV_KRONECKER_PROBES, p - first);
        nv_fill(2 * p * NV_KRONECKER_PROBES, 0, probes);
        for (int64_t s = 0; s < count; s++)
            probes[s * p + first + s] = 1;
        act(self, factor, NV_B_INVERSE_TRANSPOSED, count, probes);
        h->apply(h->context, count, probes, products);
        act(self, factor, NV_B_INVERSE, count, products);
        for (int64_t i = 0; i < count * p; i++)
            probes[i] = i % p == first + i / p;
        add_outer(self, count, probes, products, accumulator);
    }
}

/* The trace of a side's tangent, as it is stored. */
static double trace_of(const nv_structure *self, const matrix *m, int side, const double *tangent)
{
    const nv_structure g = group_of(self, m, side);
    nv_fill(g.tangent_size, 0, spare(self));
    g.ops->add_identity(&g, 1, spare(self));
    return nv_dot(g.tangent_size, spare(self), tangent + m->sides[side].tangent);
}

/* B^-1 B^-T = C_U (x) C_V, whose partial traces are tr(C_V) C_U and tr(C_U) C_V. */
static void whiten_identity(const nv_structure *self, const double *factor, double *tangent)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        double traces[2];
        for (int side = 0; side < 2; side++) {
            const nv_structure g = group_of(self, m, side);
            nv_whiten_identity(&g, factor + m->sides[side].factor,
                               tangent + m->sides[side].tangent);
            traces[side] = trace_of(self, m, side, tangent);
        }
        for (int side = 0; side < 2; side++)
            nv_scale(m->sides[side].group->tangent_size, traces[1 - side] / stretch(m, side),
                     tangent + m->sides[side].tangent);
        remove_trace(self, m, traces[0] * traces[1], tangent);
    }
}

/* U h(M_U) (x) V h(M_V) (eq. 45), which is B h(M) to second order. */
static void retract(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double *updated)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        for (int side = 0; side < 2; side++) {
            const nv_structure g = group_of(self, m, side);
            const nv_side *at = &m->sides[side];
            g.ops->retract(&g, factor + at->factor, tangent + at->tangent, step / stretch(m, side),
                           updated + at->factor);
        }
        balance(self, m, updated);
    }
}

/* (I + step X_U) (x) (I + step X_V / c), where c is the mean eigenvalue of the first. With full
 * sides and a step of 1, that is I + X whenever I + X is a Kronecker product. */
static void advance(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated)
{
    for (const matrix *m = details_of(self)->first; m < details_of(self)->end; m++) {
        const double mean =
            trace_of(self, m, NV_LEFT, tangent) / stretch(m, NV_LEFT) / (double)m->d;
        const double steps[] = {step, step / fmax(1 + step * mean, sqrt(floor))};
        for (int side = 0; side < 2; side++) {
            const nv_structure g = group_of(self, m, side);
            const nv_side *at = &m->sides[side];
            g.ops->advance(&g, factor + at->factor, tangent + at->tangent,
                           steps[side] / stretch(m, side), sqrt(floor), updated + at->factor);
        }
        balance(self, m, updated);
    }
}

const nv_structure_ops nv_kronecker_ops = {
    NV_OWN_OPERATIONS,
    .scale = scale,
    .add_identity = add_identity,
    .accumulates_quickly = nv_never_quickly,
    .whiten_accumulator = nv_already_whitened,
    .whiten_identity = whiten_identity,
};
