#include "parallel/subcomm.h"

#include "base/hash.h"
#include "base/linear.h"
#include "base/random.h"
#include "base/simd.h"
#include "parallel/collective.h"

static void free_communicators(void *resource)
{
    nv_subcomm *subcomm = resource;
    MPI_Comm_free(&subcomm->comm);
    MPI_Comm_free(&subcomm->peers);
}

natvi_status nv_subcomm_create(nv_arena *arena, MPI_Comm world, int size, nv_subcomm **subcomm,
                               natvi_error *error)
{
    nv_subcomm *made = NV_NEW(arena, nv_subcomm, 1);
    NV_TRY(nv_agree(world, nv_arena_check(arena, error), error));
    int rank = 0;
    MPI_Comm_rank(world, &rank);
    *made = (nv_subcomm){.position = rank % size, .size = size};
    MPI_Comm_split(world, rank / size, rank, &made->comm);
    MPI_Comm_split(world, made->position, rank, &made->peers);
    nv_arena_defer(arena, free_communicators, made);
    NV_TRY(nv_agree(world, nv_arena_check(arena, error), error));
    *subcomm = made;
    return NATVI_OK;
}

/* The order of each sum depends on the width of the vector unit. */
NV_VECTORISED static double vector_sum(int64_t count, const double *x)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += x[i] * exp(x[i]);
    return sum;
}

/* A sample of the arithmetic that is chosen at run time: libmvec, our own loops, and BLAS. */
natvi_status nv_round_alike(MPI_Comm comm, bool *alike, natvi_error *error)
{
    const int64_t side = 131;
    const int64_t size = side * side;
    nv_arena arena NV_SCOPED = {0};
    double *x = NV_NEW(&arena, double, 2 * size + 2 * side);
    NV_TRY(nv_agree(comm, nv_arena_check(&arena, error), error));
    double *sums = x + 2 * size;
    nv_random_normals((nv_stream){.purpose = NV_RANDOM_CHECK}, 0, size, x);
    nv_gemm(NV_PLAIN, NV_PLAIN, side, side, side, 1, x, side, x, side, 0, x + size, side);
    for (int64_t i = 0; i < side; i++) {
        sums[i] = vector_sum(side, x + i * side);
        sums[side + i] = nv_dot((i + 1) * side, x, x + size);
    }
    *alike = nv_all_equal(comm, nv_hash(0, x, (size_t)(2 * size + 2 * side) * sizeof *x));
    return NATVI_OK;
}

natvi_status nv_subcomm_agree(nv_subcomm *subcomm, natvi_status status, natvi_error *error)
{
    if (!subcomm)
        return status;
    if (subcomm->failure.status != NATVI_OK && status == NATVI_OK)
        *error = subcomm->failure;
    else if (subcomm->failure.status == NATVI_OK &&
             nv_agree(subcomm->comm, status, error) != NATVI_OK)
        subcomm->failure = *error;
    return subcomm->failure.status;
}

void nv_subcomm_sum(const nv_subcomm *subcomm, int64_t count, double *values)
{
    if (subcomm)
        nv_sum(subcomm->comm, count, values);
}

void nv_subcomm_maximum(const nv_subcomm *subcomm, int64_t count, double *values)
{
    if (subcomm)
        nv_maximum(subcomm->comm, count, values);
}

bool nv_subcomm_all(const nv_subcomm *subcomm, bool flag)
{
    return subcomm ? !nv_any(subcomm->comm, !flag) : flag;
}

void nv_subcomm_align(const nv_subcomm *subcomm, int64_t count, double *values)
{
    if (subcomm)
        nv_broadcast(subcomm->comm, 0, count, values);
}

natvi_status nv_subcomm_total(nv_subcomm *subcomm, int64_t count, double *values,
                              natvi_error *error)
{
    NV_TRY(nv_subcomm_agree(subcomm, NATVI_OK, error));
    nv_subcomm_sum(subcomm, count, values);
    return NATVI_OK;
}

natvi_status nv_subcomm_count(nv_subcomm *subcomm, int count, int64_t *counts, int64_t *before,
                              natvi_error *error)
{
    NV_TRY(nv_subcomm_agree(subcomm, NATVI_OK, error));
    if (subcomm && before)
        MPI_Exscan(counts, before, count, MPI_UINT64_T, MPI_SUM, subcomm->comm);
    for (int i = 0; i < count && before && nv_subcomm_leads(subcomm); i++)
        before[i] = 0;
    if (subcomm)
        MPI_Allreduce(MPI_IN_PLACE, counts, count, MPI_UINT64_T, MPI_SUM, subcomm->comm);
    return NATVI_OK;
}
