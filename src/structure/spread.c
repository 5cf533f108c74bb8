/* The table of full.c over block-cyclic matrices, which hold U = B^T. A batch of vectors, a row
 * each in C order, is to ScaLAPACK a matrix with a vector in each column. */
#include "structure/spread.h"

#include "parallel/collective.h"
#include "structure/groups.h"
#include "structure/scalapack.h"
#include "structure/triangle.h"

#include <inttypes.h>
#include <string.h>

enum {
    PANEL = 2 * NV_CYCLIC_BLOCK /* vectors at a time; the scratch has room for as many */
};

static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    nv_fill(self->factor_size, 0, factor);
    nv_cyclic_shift(self->details, 0, diagonal, factor);
}

/* Each entry comes from one rank, so the sum is exact. */
static void collect(const nv_cyclic *cyclic, nv_range columns, const double *matrix, double *whole)
{
    nv_fill(columns.count * cyclic->n, 0, whole);
    nv_cyclic_get(cyclic, columns, matrix, whole);
    nv_subcomm_sum(cyclic->subcomm, columns.count * cyclic->n, whole);
}

static void act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                double *vectors)
{
    const nv_cyclic *cyclic = self->details;
    int descriptor[9];
    memcpy(descriptor, cyclic->descriptor, sizeof descriptor);
    for (int64_t done = 0; done < count; done += PANEL) {
        const int width = descriptor[3] = nv_int(nv_min(PANEL, count - done));
        double *whole = vectors + done * cyclic->n;
        nv_cyclic_put(cyclic, (nv_range){0, width}, whole, self->scratch);
        (nv_action_inverts(action) ? pdtrsm_ : pdtrmm_)(
            "L", "U", nv_action_transposes(action) ? "N" : "T", "N", &cyclic->n, &width, &one,
            factor, &first_index, &first_index, cyclic->descriptor, self->scratch, &first_index,
            &first_index, descriptor);
        collect(cyclic, (nv_range){0, width}, self->scratch, whole);
    }
}

static double log_determinant(const nv_structure *self, const double *factor)
{
    const nv_cyclic *cyclic = self->details;
    double sum = 0;
    for (int64_t j = 0; j < cyclic->columns.count; j++) {
        const double *entry = nv_cyclic_diagonal(cyclic, factor, j);
        sum += entry ? log(*entry) : 0;
    }
    nv_subcomm_sum(self->subcomm, 1, &sum);
    return sum;
}

/* The squared lengths of the rows of U^-1. */
static void variances(const nv_structure *self, const double *factor, double *result)
{
    const nv_cyclic *cyclic = self->details;
    double *inverse = self->scratch;
    int info = 0;
    nv_copy(cyclic->size, factor, inverse);
    pdtrtri_("U", "N", &cyclic->n, inverse, &first_index, &first_index, cyclic->descriptor, &info,
             1, 1);
    nv_fill(cyclic->n, info == 0 ? 0 : NAN, result);
    for (int64_t i = 0; i < cyclic->rows.count; i += cyclic->rows.block) {
        const nv_run run = nv_deal_run(&cyclic->rows, i);
        nv_add_column_products(cyclic->columns.count, run.count, inverse + i, inverse + i,
                               cyclic->rows.most, result + run.whole);
    }
    nv_subcomm_sum(self->subcomm, cyclic->n, result);
}

static void precisions(const nv_structure *self, const double *factor, double *result)
{
    const nv_cyclic *cyclic = self->details;
    nv_fill(cyclic->n, 0, result);
    for (int64_t j = 0; j < cyclic->columns.count; j++) {
        const double *column = factor + j * cyclic->rows.most;
        result[nv_deal_whole(&cyclic->columns, j)] = nv_dot(cyclic->rows.count, column, column);
    }
    nv_subcomm_sum(self->subcomm, cyclic->n, result);
}

static void dense_precision(const nv_structure *self, const double *factor, double *matrix)
{
    nv_fill(self->tangent_size, 0, matrix);
    nv_cyclic_add_gram(self->details, 1, factor, true, matrix, self->scratch);
    nv_cyclic_mirror(self->details, matrix);
}

/* Appends this rank's entries of each vector to `packed`, and returns where they end. */
static double *pack(const nv_deal *deal, int64_t p, int64_t count, const double *vectors,
                    double *packed)
{
    for (int64_t s = 0; s < count; s++, packed += deal->count) {
        for (int64_t i = 0; i < deal->count; i += deal->block) {
            const nv_run run = nv_deal_run(deal, i);
            nv_copy(run.count, vectors + s * p + run.whole, packed + i);
        }
    }
    return packed;
}

/* Every rank has the vectors, so its blocks are one product of its own: [a; b]^T [b; a] / 2. */
static void add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                      double *tangent)
{
    const nv_cyclic *cyclic = self->details;
    const nv_deal *rows = &cyclic->rows;
    const nv_deal *columns = &cyclic->columns;
    const int64_t p = cyclic->n;
    const int64_t terms = a == b ? 1 : 2;
    const int64_t most = PANEL / 2 / terms;
    for (int64_t done = 0; done < count; done += most) {
        const int64_t some = nv_min(most, count - done);
        const int64_t more = (terms - 1) * some;
        double *down = pack(columns, p, some, a + done * p, self->scratch);
        down = pack(columns, p, more, b + done * p, down);
        pack(rows, p, more, a + done * p, pack(rows, p, some, b + done * p, down));
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, columns->count, rows->count, some + more,
                1 / (double)terms, self->scratch, columns->count, down, rows->count, 1, tangent,
                rows->most);
    }
}

static void apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                          double *product)
{
    const nv_cyclic *cyclic = self->details;
    nv_fill(cyclic->n, 0, product);
    for (int64_t j = 0; j < cyclic->columns.count; j++) {
        for (int64_t i = 0; i < cyclic->rows.count; i += cyclic->rows.block) {
            const nv_run down = nv_deal_run(&cyclic->rows, i);
            product[nv_deal_whole(&cyclic->columns, j)] +=
                nv_dot(down.count, tangent + j * cyclic->rows.most + i, vector + down.whole);
        }
    }
    nv_subcomm_sum(self->subcomm, cyclic->n, product);
}

static void add_identity(const nv_structure *self, double multiple, double *tangent)
{
    nv_cyclic_shift(self->details, multiple, NULL, tangent);
}

/* products += H's columns from `first` on. `units` is all zeros, before and after. */
static void add_columns(const nv_operator *h, int64_t p, int64_t first, int64_t count,
                        double *units, double *products)
{
    for (int64_t v = 0; v < count; v++)
        units[v * p + first + v] = 1;
    if (count > 0)
        h->apply(h->context, count, units, products);
    for (int64_t v = 0; v < count; v++)
        units[v * p + first + v] = 0;
}

/* The ranks that hold a block of columns share out its products. Ranks apply the operator to
 * different vectors, so it must not communicate. */
static void accumulate_hessian(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator)
{
    (void)factor;
    const nv_cyclic *cyclic = self->details;
    const nv_deal *rows = &cyclic->rows;
    const int64_t p = cyclic->n;
    double *products = self->scratch;
    double *units = products + rows->block * p;
    nv_fill(rows->block * p, 0, units);
    for (int64_t j = 0; j < cyclic->columns.count; j += cyclic->columns.block) {
        const nv_run columns = nv_deal_run(&cyclic->columns, j);
        if (rows->places == 1) { /* the rank has these columns whole */
            add_columns(h, p, columns.whole, columns.count, units, accumulator + j * p);
            continue;
        }
        const nv_range mine = nv_share(columns.count, rows->places, rows->place);
        nv_fill(columns.count * p, 0, products);
        add_columns(h, p, columns.whole + mine.first, mine.count, units, products + mine.first * p);
        nv_sum(rows->comm, columns.count * p, products);
        for (int64_t v = 0; v < columns.count; v++) {
            for (int64_t i = 0; i < rows->count; i += rows->block) {
                const nv_run run = nv_deal_run(rows, i);
                nv_axpy(run.count, 1, products + v * p + run.whole,
                        accumulator + (j + v) * rows->most + i);
            }
        }
    }
}

static void whiten_accumulator(const nv_structure *self, const double *factor, double *accumulator)
{
    nv_cyclic_whiten(self->details, factor, accumulator, self->scratch);
}

static void retract(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double *updated)
{
    nv_cyclic_retraction_root(self->details, tangent, step, updated, self->scratch);
    nv_cyclic_multiply(self->details, updated, factor, self->scratch);
}

static void advance(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated)
{
    nv_cyclic_floored_root(self->details, tangent, step, floor, updated, self->scratch);
    nv_cyclic_multiply(self->details, updated, factor, self->scratch);
}

static const nv_structure_ops spread_ops = {
    NV_OWN_OPERATIONS,
    .scale = nv_scale_entries,
    .dense_precision = dense_precision,
    .add_identity = add_identity,
    .whiten_accumulator = whiten_accumulator,
};

bool nv_structure_can_spread(const nv_structure *self)
{
    return strcmp(self->spec.name, "full") == 0;
}

nv_structure nv_structure_spread_sizes(const nv_structure *self, int ranks)
{
    const nv_cyclic shape = nv_cyclic_shape(self->dimension, ranks, 0);
    nv_structure spread = *self;
    spread.factor_size = spread.tangent_size = shape.size;
    spread.scratch_size = nv_max(PANEL * self->dimension, nv_cyclic_root_work(&shape));
    spread.read_scratch_size = spread.scratch_size;
    return spread;
}

natvi_status nv_structure_spread(nv_arena *arena, nv_structure *self, nv_subcomm *subcomm,
                                 natvi_error *error)
{
    *self = nv_structure_spread_sizes(self, subcomm->size);
    if (self->scratch_size > NV_LARGEST_SIDE)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "a full factor on %" PRId64 " parameters leaves each of %d ranks more "
                       "than ScaLAPACK can index; use more ranks",
                       self->dimension, subcomm->size);
    nv_cyclic *cyclic = NULL;
    NV_TRY(nv_cyclic_create(arena, subcomm, self->dimension, &cyclic, error));
    self->ops = &spread_ops;
    self->details = cyclic;
    self->subcomm = subcomm;
    return NATVI_OK;
}

nv_run nv_tangent_run(const nv_structure *self, int64_t local)
{
    if (!self->subcomm)
        return (nv_run){local, local, self->tangent_size - local};
    const nv_cyclic *cyclic = self->details;
    const int64_t height = cyclic->rows.most;
    const bool padding = local % height >= cyclic->rows.count;
    const int64_t j = local / height + padding;
    const nv_run run = nv_deal_run(&cyclic->rows, padding ? 0 : local % height);
    return (nv_run){j * height + run.local,
                    nv_deal_whole(&cyclic->columns, j) * cyclic->n + run.whole,
                    j < cyclic->columns.count ? run.count : 0};
}

bool nv_factor_export(const nv_structure *self, const double *factor, nv_panel_io io, void *context)
{
    bool done = true;
    for (int64_t first = 0; first < self->dimension; first += PANEL) {
        const nv_range rows = {first, nv_min(PANEL, self->dimension - first)};
        collect(self->details, rows, factor, self->scratch);
        done = done && (!nv_subcomm_leads(self->subcomm) || io(context, rows, self->scratch));
    }
    return nv_subcomm_all(self->subcomm, done);
}

bool nv_factor_import(const nv_structure *self, double *factor, nv_panel_io io, void *context)
{
    bool done = true;
    for (int64_t first = 0; first < self->dimension; first += PANEL) {
        const nv_range rows = {first, nv_min(PANEL, self->dimension - first)};
        done = done && (!nv_subcomm_leads(self->subcomm) || io(context, rows, self->scratch));
        nv_subcomm_align(self->subcomm, rows.count * self->dimension, self->scratch);
        nv_cyclic_put(self->details, rows, self->scratch, factor);
    }
    return nv_subcomm_all(self->subcomm, done);
}
