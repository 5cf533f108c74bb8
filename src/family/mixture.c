#include "family/mixture.h"

#include "parallel/collective.h"

#include <math.h>

nv_mixture nv_mixture_allocate(nv_arena *arena, nv_family family, nv_grid grid, int64_t count,
                               int64_t stride)
{
    const int64_t owned = (count - grid.group + grid.groups - 1) / grid.groups;
    return (nv_mixture){.family = family,
                        .grid = grid,
                        .count = count,
                        .owned = owned,
                        .stride = stride,
                        .log_weights = NV_NEW(arena, double, count),
                        .records = nv_arena_allocate(arena, owned, (size_t)stride * sizeof(double)),
                        .ghost = NV_NEW(arena, double, grid.groups > 1 ? stride : 0)};
}

double *nv_mixture_record(const nv_mixture *mixture, int64_t component)
{
    if (!nv_grid_owns(&mixture->grid, component))
        return NULL;
    return mixture->records + component / mixture->grid.groups * mixture->stride;
}

const double *nv_mixture_broadcast(const nv_mixture *mixture, int64_t component)
{
    const nv_grid *grid = &mixture->grid;
    double *record = nv_mixture_record(mixture, component);
    if (!record)
        record = mixture->ghost;
    if (grid->groups > 1)
        nv_broadcast(grid->world, nv_grid_leader(grid, component), mixture->family.size, record);
    return record;
}

void nv_mixture_normalise(nv_mixture *mixture)
{
    const double total = nv_log_sum_exp(mixture->count, mixture->log_weights);
    for (int64_t k = 0; k < mixture->count; k++)
        mixture->log_weights[k] -= total;
}

int64_t nv_mixture_heaviest(const nv_mixture *mixture)
{
    int64_t heaviest = nv_argmax(mixture->count, mixture->log_weights);
    MPI_Bcast(&heaviest, 1, MPI_INT64_T, 0, mixture->grid.world);
    return heaviest;
}

int64_t nv_mixture_pick(const nv_mixture *mixture, double uniform)
{
    for (int64_t k = 0; k + 1 < mixture->count; k++) {
        uniform -= exp(mixture->log_weights[k]);
        if (uniform < 0)
            return k;
    }
    return mixture->count - 1;
}
