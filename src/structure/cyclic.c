#include "structure/cyclic.h"

#include "base/linear.h"
#include "parallel/collective.h"
#include "structure/scalapack.h"

int64_t nv_deal_before(const nv_deal *deal, int64_t whole)
{
    const int64_t round = deal->block * deal->places;
    const int64_t rest = whole % round - deal->place * deal->block;
    return whole / round * deal->block + nv_max(0, nv_min(rest, deal->block));
}

static nv_deal deal_out(int64_t n, int64_t block, int places, int place)
{
    nv_deal deal = {.block = block, .places = places};
    deal.most = nv_deal_before(&deal, n);
    deal.place = place;
    deal.count = nv_deal_before(&deal, n);
    return deal;
}

/* The grid is as square as can be. A small matrix has small blocks, so that all ranks get some. */
nv_cyclic nv_cyclic_shape(int64_t n, int ranks, int position)
{
    int down = 1;
    for (int side = 2; side <= ranks / side; side++)
        down = ranks % side == 0 ? side : down;
    const int across = ranks / down;
    const int64_t block = nv_max(1, nv_min(NV_CYCLIC_BLOCK, n / across / 4));
    nv_cyclic self = {.n = nv_int(n),
                      .rows = deal_out(n, block, down, position / across),
                      .columns = deal_out(n, block, across, position % across)};
    self.size = self.rows.most * self.columns.most;
    return self;
}

static void leave_grid(void *resource)
{
    nv_cyclic *self = resource;
    Cblacs_gridexit(self->context);
    MPI_Comm_free(&self->rows.comm);
    MPI_Comm_free(&self->columns.comm);
}

natvi_status nv_cyclic_create(nv_arena *arena, const nv_subcomm *subcomm, int64_t n,
                              nv_cyclic **cyclic, natvi_error *error)
{
    nv_cyclic *self = *cyclic = NV_NEW(arena, nv_cyclic, 1);
    NV_TRY(nv_agree(subcomm->comm, nv_arena_check(arena, error), error));
    *self = nv_cyclic_shape(n, subcomm->size, subcomm->position);
    self->subcomm = subcomm;
    MPI_Comm_split(subcomm->comm, self->columns.place, self->rows.place, &self->rows.comm);
    MPI_Comm_split(subcomm->comm, self->rows.place, self->columns.place, &self->columns.comm);
    const int handle = self->context = Csys2blacs_handle(subcomm->comm);
    Cblacs_gridinit(&self->context, "Row", self->rows.places, self->columns.places);
    Cfree_blacs_system_handle(handle);
    nv_arena_defer(arena, leave_grid, self);
    const int block = nv_int(self->rows.block);
    const int descriptor[] = {1, self->context,          self->n, self->n, block, block, 0,
                              0, nv_int(self->rows.most)};
    for (int i = 0; i < 9; i++)
        self->descriptor[i] = descriptor[i];
    return nv_agree(subcomm->comm, nv_arena_check(arena, error), error);
}

const double *nv_cyclic_diagonal(const nv_cyclic *self, const double *matrix, int64_t column)
{
    const nv_deal *rows = &self->rows;
    const int64_t whole = nv_deal_whole(&self->columns, column);
    if (nv_deal_owner(rows, whole) != rows->place)
        return NULL;
    return matrix + column * rows->most + nv_deal_before(rows, whole);
}

void nv_cyclic_shift(const nv_cyclic *self, double multiple, const double *diagonal, double *matrix)
{
    for (int64_t j = 0; j < self->columns.count; j++) {
        const double *entry = nv_cyclic_diagonal(self, matrix, j);
        if (entry)
            matrix[entry - matrix] +=
                multiple + (diagonal ? diagonal[nv_deal_whole(&self->columns, j)] : 0);
    }
}

void nv_cyclic_combine(const nv_cyclic *self, double multiple, const double *from, double shift,
                       double *to)
{
    for (int64_t i = 0; i < self->size; i++)
        to[i] = multiple * from[i];
    nv_cyclic_shift(self, shift, NULL, to);
}

void nv_cyclic_clear_lower(const nv_cyclic *self, double *matrix)
{
    const int64_t height = self->rows.most;
    for (int64_t j = 0; j < self->columns.count; j++) {
        const int64_t kept = nv_deal_before(&self->rows, nv_deal_whole(&self->columns, j) + 1);
        nv_fill(height - kept, 0, matrix + j * height + kept);
    }
}

static void exchange(const nv_cyclic *self, nv_range columns, bool putting, const double *from,
                     double *to)
{
    const int64_t end = nv_deal_before(&self->columns, columns.first + columns.count);
    for (int64_t j = nv_deal_before(&self->columns, columns.first); j < end; j++) {
        const int64_t column = nv_deal_whole(&self->columns, j) - columns.first;
        for (int64_t i = 0; i < self->rows.count; i += self->rows.block) {
            const nv_run run = nv_deal_run(&self->rows, i);
            const int64_t local = j * self->rows.most + i;
            const int64_t whole = column * self->n + run.whole;
            nv_copy(run.count, from + (putting ? whole : local), to + (putting ? local : whole));
        }
    }
}

void nv_cyclic_put(const nv_cyclic *self, nv_range columns, const double *whole, double *matrix)
{
    exchange(self, columns, true, whole, matrix);
}

void nv_cyclic_get(const nv_cyclic *self, nv_range columns, const double *matrix, double *whole)
{
    exchange(self, columns, false, matrix, whole);
}

/* A strip at a time, since PBLAS takes a buffer as large as what it transposes. */
void nv_cyclic_mirror(const nv_cyclic *self, double *matrix)
{
    const int block = nv_int(self->rows.block);
    for (int first = 1; first <= self->n - block; first += block) {
        const int next = first + block;
        const int rest = self->n + 1 - next;
        pdtran_(&rest, &block, &one, matrix, &first, &next, self->descriptor, &zero, matrix, &next,
                &first, self->descriptor);
    }
    for (int64_t j = 0; j < self->columns.count; j++) {
        const double *entry = nv_cyclic_diagonal(self, matrix, j);
        for (int64_t i = 1; entry && i < nv_deal_run(&self->columns, j).count; i++)
            matrix[entry - matrix + i] = entry[i * self->rows.most];
    }
}
