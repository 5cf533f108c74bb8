#include "parallel/grid.h"

#include "base/linear.h"

nv_range nv_share(int64_t total, int64_t parts, int64_t part)
{
    if (parts <= 1)
        return (nv_range){0, total};
    const int64_t each = total / parts;
    const int64_t extra = total % parts;
    return (nv_range){.first = part * each + nv_min(part, extra), .count = each + (part < extra)};
}

/* The busiest rank's work, in components. */
static double heaviest_load(int ranks, int64_t components, int groups)
{
    double heaviest = 0;
    for (int group = 0; group < groups; group++) {
        const double load = (double)nv_share(components, groups, group).count /
                            (double)nv_share(ranks, groups, group).count;
        heaviest = load > heaviest ? load : heaviest;
    }
    return heaviest;
}

int nv_grid_groups(int ranks, int64_t components, int64_t wanted)
{
    const int most = (int)nv_max(1, nv_min(ranks, components));
    if (wanted > 0)
        return (int)nv_min(wanted, most);
    /* Members of a group repeat its factor updates and memory, so fewer groups must win clearly. */
    int best = most;
    double best_load = heaviest_load(ranks, components, best);
    for (int groups = most - 1; 2 * groups >= most && groups > 0; groups--) {
        const double load = heaviest_load(ranks, components, groups);
        if (load < 0.8 * best_load) {
            best = groups;
            best_load = load;
        }
    }
    return best;
}

nv_grid nv_grid_shape(int rank, int ranks, int groups)
{
    nv_grid grid = {.world = MPI_COMM_NULL,
                    .team = MPI_COMM_NULL,
                    .rank = rank,
                    .ranks = ranks,
                    .groups = groups};
    nv_range members = nv_share(ranks, groups, 0);
    while (rank >= members.first + members.count)
        members = nv_share(ranks, groups, ++grid.group);
    grid.member = rank - (int)members.first;
    grid.members = (int)members.count;
    return grid;
}

static void free_communicator(void *communicator)
{
    MPI_Comm_free(communicator);
}

nv_grid nv_grid_create(nv_arena *arena, MPI_Comm world, int groups)
{
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(world, &rank);
    MPI_Comm_size(world, &ranks);
    nv_grid grid = nv_grid_shape(rank, ranks, groups);
    grid.world = world;
    if (groups == 1 || groups == ranks) {
        grid.team = groups == 1 ? world : MPI_COMM_SELF;
        return grid;
    }
    MPI_Comm_split(world, grid.group, rank, &grid.team);
    MPI_Comm *kept = NV_NEW(arena, MPI_Comm, 1);
    if (kept) {
        *kept = grid.team;
        nv_arena_defer(arena, free_communicator, kept);
    }
    return grid;
}

int nv_grid_leader(const nv_grid *grid, int64_t component)
{
    return (int)nv_share(grid->ranks, grid->groups, component % grid->groups).first;
}
