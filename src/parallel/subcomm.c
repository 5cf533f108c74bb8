#include "parallel/subcomm.h"

#include "base/hash.h"
#include "base/linear.h"
#include "base/random.h"
#include "base/simd.h"
#include "parallel/collective.h"

static void free_communicators(void *resource)
{
    nv_crew *crew = resource;
    MPI_Comm_free(&crew->comm);
    MPI_Comm_free(&crew->peers);
}

natvi_status nv_crew_create(nv_arena *arena, MPI_Comm world, int size, nv_crew **crew,
                            natvi_error *error)
{
    nv_crew *made = NV_NEW(arena, nv_crew, 1);
    NV_TRY(nv_agree(world, nv_arena_check(arena, error), error));
    int rank = 0;
    MPI_Comm_rank(world, &rank);
    *made = (nv_crew){.position = rank % size, .size = size};
    MPI_Comm_split(world, rank / size, rank, &made->comm);
    MPI_Comm_split(world, made->position, rank, &made->peers);
    nv_arena_defer(arena, free_communicators, made);
    NV_TRY(nv_agree(world, nv_arena_check(arena, error), error));
    *crew = made;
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
    nv_arena arena = {0};
    double *x = NV_NEW(&arena, double, 2 * size + 2 * side);
    const natvi_status status = nv_agree(comm, nv_arena_check(&arena, error), error);
    if (status == NATVI_OK && x) {
        double *sums = x + 2 * size;
        nv_random_normals((nv_stream){.purpose = NV_RANDOM_CHECK}, 0, size, x);
        nv_gemm(NV_PLAIN, NV_PLAIN, side, side, side, 1, x, side, x, side, 0, x + size, side);
        for (int64_t i = 0; i < side; i++) {
            sums[i] = vector_sum(side, x + i * side);
            sums[side + i] = nv_dot((i + 1) * side, x, x + size);
        }
        *alike = nv_all_equal(comm, nv_hash(0, x, (size_t)(2 * size + 2 * side) * sizeof *x));
    }
    nv_arena_release(&arena);
    return status;
}

natvi_status nv_crew_agree(nv_crew *crew, natvi_status status, natvi_error *error)
{
    if (!crew)
        return status;
    if (crew->failure.status != NATVI_OK && status == NATVI_OK)
        *error = crew->failure;
    else if (crew->failure.status == NATVI_OK && nv_agree(crew->comm, status, error) != NATVI_OK)
        crew->failure = *error;
    return crew->failure.status;
}

void nv_crew_sum(const nv_crew *crew, int64_t count, double *values)
{
    if (crew)
        nv_sum(crew->comm, count, values);
}

void nv_crew_maximum(const nv_crew *crew, int64_t count, double *values)
{
    if (crew)
        nv_maximum(crew->comm, count, values);
}

bool nv_crew_all(const nv_crew *crew, bool flag)
{
    return crew ? !nv_any(crew->comm, !flag) : flag;
}

void nv_crew_align(const nv_crew *crew, int64_t count, double *values)
{
    if (crew)
        nv_broadcast(crew->comm, 0, count, values);
}

natvi_status nv_crew_total(nv_crew *crew, int64_t count, double *values, natvi_error *error)
{
    NV_TRY(nv_crew_agree(crew, NATVI_OK, error));
    nv_crew_sum(crew, count, values);
    return NATVI_OK;
}

natvi_status nv_crew_count(nv_crew *crew, int count, int64_t *counts, int64_t *before,
                           natvi_error *error)
{
    NV_TRY(nv_crew_agree(crew, NATVI_OK, error));
    if (crew && before)
        MPI_Exscan(counts, before, count, MPI_UINT64_T, MPI_SUM, crew->comm);
    for (int i = 0; i < count && before && nv_crew_leads(crew); i++)
        before[i] = 0;
    if (crew)
        MPI_Allreduce(MPI_IN_PLACE, counts, count, MPI_UINT64_T, MPI_SUM, crew->comm);
    return NATVI_OK;
}
