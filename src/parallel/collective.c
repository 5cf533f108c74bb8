#include "parallel/collective.h"

#include "base/linear.h"

/* Long arrays go in pieces, which keeps counts within int and MPI's own buffers small. */
enum {
    PIECE = 1 << 22
};

static bool alone(MPI_Comm comm)
{
    int size = 0;
    MPI_Comm_size(comm, &size);
    return size == 1;
}

natvi_status nv_agree(MPI_Comm comm, natvi_status status, natvi_error *error)
{
    int culprit = INT_MAX;
    if (status != NATVI_OK) {
        error->status = status;
        MPI_Comm_rank(comm, &culprit);
    }
    MPI_Allreduce(MPI_IN_PLACE, &culprit, 1, MPI_INT, MPI_MIN, comm);
    if (culprit == INT_MAX)
        return NATVI_OK;
    MPI_Bcast(error, sizeof *error, MPI_BYTE, culprit, comm);
    return error->status;
}

static void reduce(MPI_Comm comm, MPI_Op op, int64_t count, double *values)
{
    if (alone(comm))
        return;
    for (int64_t first = 0; first < count; first += PIECE)
        MPI_Allreduce(MPI_IN_PLACE, values + first, nv_int(nv_min(count - first, PIECE)),
                      MPI_DOUBLE, op, comm);
}

void nv_sum(MPI_Comm comm, int64_t count, double *values)
{
    reduce(comm, MPI_SUM, count, values);
}

void nv_maximum(MPI_Comm comm, int64_t count, double *values)
{
    reduce(comm, MPI_MAX, count, values);
}

void nv_broadcast(MPI_Comm comm, int root, int64_t count, double *values)
{
    if (alone(comm))
        return;
    for (int64_t first = 0; first < count; first += PIECE)
        MPI_Bcast(values + first, nv_int(nv_min(count - first, PIECE)), MPI_DOUBLE, root, comm);
}

bool nv_any(MPI_Comm comm, bool flag)
{
    double raised = flag;
    nv_maximum(comm, 1, &raised);
    return raised > 0;
}

/* Compared in two halves, which doubles hold exactly. */
bool nv_all_equal(MPI_Comm comm, uint64_t number)
{
    const double high = (double)(number >> 32U);
    const double low = (double)(uint32_t)number;
    double extremes[] = {high, -high, low, -low};
    nv_maximum(comm, 4, extremes);
    return extremes[0] == -extremes[1] && extremes[2] == -extremes[3];
}
