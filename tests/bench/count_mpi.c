/* A PMPI library that counts a rank's traffic; preload it. At the end each rank writes a line for
 * each kind of call to $NATVI_COUNTS.RANK: the kind, the calls, and the bytes of their payloads.
 * Collectives over a single rank move nothing, and are left out. */
#include <limits.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    ALLREDUCE,
    BROADCAST,
    SEND,
    RECEIVE,
    KINDS
};

static struct {
    long long calls, bytes;
} totals[KINDS];

static void add(int kind, int count, MPI_Datatype type, MPI_Comm comm)
{
    int ranks = 0;
    int size = 0;
    PMPI_Comm_size(comm, &ranks);
    PMPI_Type_size(type, &size);
    if (ranks == 1)
        return;
    totals[kind].calls++;
    totals[kind].bytes += (long long)count * size;
}

int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm)
{
    add(ALLREDUCE, count, datatype, comm);
    return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Bcast(void *buffer, int count, MPI_Datatype datatype, int root, MPI_Comm comm)
{
    add(BROADCAST, count, datatype, comm);
    return PMPI_Bcast(buffer, count, datatype, root, comm);
}

int MPI_Send(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm)
{
    add(SEND, count, datatype, comm);
    return PMPI_Send(buf, count, datatype, dest, tag, comm);
}

int MPI_Isend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
              MPI_Request *request)
{
    add(SEND, count, datatype, comm);
    return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

int MPI_Recv(void *buf, int count, MPI_Datatype datatype, int source, int tag, MPI_Comm comm,
             MPI_Status *status)
{
    add(RECEIVE, count, datatype, comm);
    return PMPI_Recv(buf, count, datatype, source, tag, comm, status);
}

int MPI_Finalize(void)
{
    static const char *const names[KINDS] = {"allreduce", "broadcast", "send", "receive"};
    const char *prefix = getenv("NATVI_COUNTS");
    char path[PATH_MAX];
    int rank = 0;
    PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
    (void)snprintf(path, sizeof path, "%s.%d", prefix ? prefix : "counts", rank);
    FILE *file = fopen(path, "w");
    for (int kind = 0; kind < KINDS && file; kind++)
        (void)fprintf(file, "%s %lld %lld\n", names[kind], totals[kind].calls, totals[kind].bytes);
    if (!file || fclose(file) != 0)
        perror(path);
    return PMPI_Finalize();
}
