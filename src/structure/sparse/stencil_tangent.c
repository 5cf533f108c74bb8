/* Steps among the precisions S + D, each of which is a new factorisation. A tangent's entry i is
 * the change in D_i, times a bound on cell i's variance: that with its own D_i alone. */
#include "structure/sparse/cholesky.h"
#include "structure/sparse/sparse.h"

static const nv_stencil *stencil_of(const nv_structure *self)
{
    return ((const nv_supernodes *)self->details)->stencil;
}

/* D, for the factor that tangents are at. */
static double *located(const nv_structure *self)
{
    return self->scratch + self->read_scratch_size;
}

static double unit(const nv_structure *self, int64_t i)
{
    return located(self)[i] + 1 / stencil_of(self)->variance;
}

static void locate(const nv_structure *self, const double *factor)
{
    double *d = located(self);
    self->ops->precisions(self, factor, d);
    for (int64_t i = 0; i < self->dimension; i++)
        d[i] -= stencil_of(self)->centre;
}

static void set_entry(const nv_structure *self, int64_t i, double d)
{
    const nv_stencil *stencil = stencil_of(self);
    *nv_sparse_entry(&stencil->matrix, i, i) = stencil->centre + (d < 0 ? 0 : d);
}

static void factorise(const nv_structure *self, double *factor)
{
    natvi_error error;
    if (nv_sparse_factorise(self, &stencil_of(self)->matrix, factor, &error) != NATVI_OK)
        nv_fill(self->factor_size, NAN, factor);
}

/* Stands in for the Hessian that has these scales. */
static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    for (int64_t i = 0; i < self->dimension; i++)
        set_entry(self, i, diagonal[i] * diagonal[i] - stencil_of(self)->true_centre);
    factorise(self, factor);
}

static bool accumulates_quickly(const nv_structure *self, const nv_operator *h)
{
    (void)self;
    return h->spectrum != NULL;
}

static void accumulate_hessian(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator)
{
    (void)self, (void)factor;
    h->diagonal(h->context, accumulator);
}

static void whiten_accumulator(const nv_structure *self, const double *factor, double *accumulator)
{
    locate(self, factor);
    for (int64_t i = 0; i < self->dimension; i++)
        accumulator[i] /= unit(self, i);
}

/* The whitened Hessian that the factor stands in for. */
static void add_identity(const nv_structure *self, double multiple, double *tangent)
{
    for (int64_t i = 0; i < self->dimension; i++)
        tangent[i] += multiple * (stencil_of(self)->true_centre + located(self)[i]) / unit(self, i);
}

static void advance(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated)
{
    (void)floor;
    locate(self, factor);
    for (int64_t i = 0; i < self->dimension; i++)
        set_entry(self, i, located(self)[i] + step * tangent[i] * unit(self, i));
    factorise(self, updated);
}

/* `places` is p. */
static bool has_room(const nv_elimination *at, const nv_sparse_matrix *matrix, int64_t *places)
{
    for (int64_t j = 0; j < matrix->side; j++)
        places[at->order[j]] = j;
    for (int64_t i = 0; i < matrix->side; i++) {
        const int64_t end = at->starts[places[i] + 1];
        for (int64_t n = matrix->starts[i]; n < matrix->starts[i + 1]; n++) {
            const int64_t row = places[matrix->columns[n]];
            const int64_t found = nv_seek(at->rows, at->starts[places[i]], end, row);
            if (row > places[i] && (found == end || at->rows[found] != row))
                return false;
        }
    }
    return true;
}

bool nv_sparse_use_stencil(nv_arena *arena, nv_structure *self, const nv_stencil *stencil)
{
    const int64_t p = self->dimension;
    int64_t *places = NV_NEW(arena, int64_t, p);
    nv_supernodes *details = NV_NEW(arena, nv_supernodes, 1);
    nv_structure_ops *ops = NV_NEW(arena, nv_structure_ops, 1);
    if (!places || !details || !ops || self->spec.name != nv_sparse_name ||
        !has_room(&self->spec.elimination, &stencil->matrix, places))
        return false;
    *details = *(const nv_supernodes *)self->details;
    details->stencil = stencil;
    *ops = (nv_structure_ops){.locate = locate,
                              .add_identity = add_identity,
                              .accumulates_quickly = accumulates_quickly,
                              .accumulate_hessian = accumulate_hessian,
                              .whiten_accumulator = whiten_accumulator,
                              .advance = advance};
    nv_sparse_reading_ops(ops);
    ops->set_diagonal = set_diagonal;
    self->details = details;
    self->ops = ops;
    self->tangent_size = self->whole_tangent_size = p;
    self->scratch_size = self->read_scratch_size + p;
    return true;
}
