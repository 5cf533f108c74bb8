#include "structure/sparse/cholesky.h"

#include <cholmod.h>
#include <math.h>

typedef SuiteSparse_long index_type;

typedef struct {
    cholmod_common common;
    cholmod_sparse *matrix;
    cholmod_factor *factor;
} solver;

static void close_solver(solver *self)
{
    cholmod_l_free_sparse(&self->matrix, &self->common);
    cholmod_l_free_factor(&self->factor, &self->common);
    cholmod_l_finish(&self->common);
}

static natvi_status check(const solver *self, natvi_error *error)
{
    if (self->common.status < CHOLMOD_OK)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "%s in the sparse factorisation (CHOLMOD %d)",
                       self->common.status == CHOLMOD_OUT_OF_MEMORY ? "out of memory" : "a failure",
                       self->common.status);
    return NATVI_OK;
}

/* CHOLMOD would print its errors, and pad its supernodes with zeros that a fit then has to learn.
 */
static natvi_status open_solver(solver *self, const nv_sparse_matrix *from, natvi_error *error)
{
    const size_t p = (size_t)from->side;
    const int64_t entries = from->starts[from->side];
    cholmod_l_start(&self->common);
    self->common.print = 0;
    self->common.nmethods = 1;
    for (int i = 0; i < 3; i++) {
        self->common.nrelax[i] = 0;
        self->common.zrelax[i] = 0;
    }
    self->matrix = cholmod_l_allocate_sparse(p, p, (size_t)entries, true, true, 1, CHOLMOD_REAL,
                                             &self->common);
    NV_TRY(check(self, error));
    for (size_t i = 0; i <= p; i++)
        ((index_type *)self->matrix->p)[i] = from->starts[i];
    for (int64_t n = 0; n < entries; n++)
        ((index_type *)self->matrix->i)[n] = from->columns[n];
    nv_copy(entries, from->values, self->matrix->x);
    return NATVI_OK;
}

/* A supernode lists the rows of its first column, and each later column has one fewer. */
static natvi_status read_elimination(nv_arena *arena, const cholmod_factor *factor,
                                     nv_elimination *elimination, natvi_error *error)
{
    const int64_t p = (int64_t)factor->n;
    const index_type *firsts = factor->super;
    const index_type *lists = factor->pi;
    int64_t *order = NV_NEW(arena, int64_t, p);
    int64_t *starts = NV_NEW(arena, int64_t, p + 1);
    NV_TRY(nv_arena_check(arena, error));
    for (size_t node = 0; node < factor->nsuper; node++)
        for (int64_t j = firsts[node]; j < firsts[node + 1]; j++)
            starts[j + 1] = starts[j] + lists[node + 1] - lists[node] - (j - firsts[node]);
    int32_t *rows = NV_NEW(arena, int32_t, starts[p]);
    NV_TRY(nv_arena_check(arena, error));
    for (size_t node = 0; node < factor->nsuper; node++) {
        const index_type *end = (const index_type *)factor->s + lists[node + 1];
        for (int64_t j = firsts[node]; j < firsts[node + 1]; j++) {
            order[j] = ((const index_type *)factor->Perm)[j];
            for (int64_t n = starts[j]; n < starts[j + 1]; n++)
                rows[n] = (int32_t)end[n - starts[j + 1]];
        }
    }
    *elimination = (nv_elimination){order, starts, rows};
    return NATVI_OK;
}

static natvi_status analyse(nv_arena *arena, const nv_sparse_matrix *pattern, bool reorder,
                            double most, nv_elimination *elimination, natvi_error *error)
{
    solver self __attribute__((cleanup(close_solver))) = {0};
    *elimination = (nv_elimination){0};
    NV_TRY(open_solver(&self, pattern, error));
    self.common.nmethods = !reorder;
    self.common.postorder = reorder;
    if (!reorder)
        self.common.method[0].ordering = CHOLMOD_NATURAL;
    self.common.supernodal = CHOLMOD_SUPERNODAL;
    self.factor = cholmod_l_analyze(self.matrix, &self.common);
    NV_TRY(check(&self, error));
    return self.common.lnz > most ? NATVI_OK
                                  : read_elimination(arena, self.factor, elimination, error);
}

/* Minimum degree is tried first, and nested dissection too where that leaves much fill. */
natvi_status nv_eliminate(nv_arena *arena, const nv_sparse_matrix *pattern, double most,
                          nv_elimination *elimination, natvi_error *error)
{
    return analyse(arena, pattern, true, most, elimination, error);
}

natvi_status nv_eliminate_in_order(nv_arena *arena, const nv_sparse_matrix *pattern, double most,
                                   nv_elimination *elimination, natvi_error *error)
{
    return analyse(arena, pattern, false, most, elimination, error);
}

/* Entries that CHOLMOD has and the structure lacks are zeros. Both have their rows in order. */
static void read_factor(const cholmod_factor *from, const nv_elimination *to, double *factor)
{
    for (size_t j = 0; j < from->n; j++) {
        const index_type first = ((const index_type *)from->p)[j];
        int64_t place = to->starts[j];
        for (index_type n = first; n < first + ((const index_type *)from->nz)[j]; n++) {
            const int64_t row = ((const index_type *)from->i)[n];
            place = nv_seek(to->rows, place, to->starts[j + 1], row);
            if (place < to->starts[j + 1] && to->rows[place] == row)
                factor[place++] = ((const double *)from->x)[n];
        }
    }
}

natvi_status nv_sparse_factorise(const nv_structure *self, const nv_sparse_matrix *precision,
                                 double *factor, natvi_error *error)
{
    _Static_assert(sizeof(index_type) == sizeof(int64_t), "CHOLMOD reads the order as it is");
    const nv_elimination *elimination = &self->spec.elimination;
    solver work __attribute__((cleanup(close_solver))) = {0};
    NV_TRY(open_solver(&work, precision, error));
    work.common.method[0].ordering = CHOLMOD_GIVEN;
    work.common.postorder = false;
    work.common.final_asis = work.common.final_super = false;
    work.common.final_ll = true;
    work.factor =
        cholmod_l_analyze_p(work.matrix, (index_type *)elimination->order, NULL, 0, &work.common);
    NV_TRY(check(&work, error));
    cholmod_l_factorize(work.matrix, work.factor, &work.common);
    NV_TRY(check(&work, error));
    const bool definite = work.factor->minor == work.factor->n;
    nv_fill(self->factor_size, definite ? 0 : NAN, factor);
    if (definite)
        read_factor(work.factor, elimination, factor);
    return NATVI_OK;
}
