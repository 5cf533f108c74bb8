/* What the machine allows a rank. */
#include "job/sharing.h"

#include "base/memory.h"

double nv_rank_memory(MPI_Comm world)
{
    MPI_Comm node = MPI_COMM_NULL;
    int neighbours = 1;
    MPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &neighbours);
    MPI_Comm_free(&node);
    return nv_process_memory(neighbours);
}
