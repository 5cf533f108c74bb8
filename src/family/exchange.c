/* Every member of a group has a copy of its components, so member m of one group is served by
 * member m of another, and no leader is a bottleneck. */
#include "family/mixture.h"

#include <string.h>

enum {
    WORD_BITS = 64,
    FEW_HOSTS = 8,             /* so few that an owner can serve them all by itself */
    LONGEST_MESSAGE = 1 << 27, /* doubles */
    TAG = 1
};

nv_exchange nv_exchange_allocate(nv_arena *arena, const nv_mixture *mixture)
{
    const int64_t words = (mixture->count + WORD_BITS - 1) / WORD_BITS;
    /* Groups differ by one member at most, so a rank serves up to two ranks of each. */
    const int64_t most_sends = 2 * mixture->owned * mixture->grid.groups;
    return (nv_exchange){.words = words,
                         .wanted = NV_NEW(arena, uint64_t, mixture->count * words),
                         .sends = NV_NEW(arena, MPI_Request, most_sends)};
}

void nv_exchange_clear(const nv_mixture *mixture, const nv_exchange *exchange)
{
    memset(exchange->wanted, 0, (size_t)(mixture->count * exchange->words) * sizeof(uint64_t));
}

static uint64_t bit_of(int64_t host)
{
    return UINT64_C(1) << (uint64_t)(host % WORD_BITS);
}

static uint64_t *word_of(const nv_exchange *exchange, int64_t host, int64_t ghost)
{
    return exchange->wanted + ghost * exchange->words + host / WORD_BITS;
}

void nv_exchange_want(const nv_exchange *exchange, int64_t host, int64_t ghost)
{
    if (host != ghost)
        *word_of(exchange, host, ghost) |= bit_of(host);
}

bool nv_exchange_serves(const nv_exchange *exchange, int64_t host, int64_t ghost)
{
    return *word_of(exchange, host, ghost) & bit_of(host);
}

static bool group_wants(const nv_mixture *mixture, const nv_exchange *exchange, int group,
                        int64_t ghost)
{
    for (int64_t host = group; host < mixture->count; host += mixture->grid.groups)
        if (*word_of(exchange, host, ghost) & bit_of(host))
            return true;
    return false;
}

/* A tree serves many groups faster than the owner can, and a broadcast goes in pieces. */
static bool is_broadcast(const nv_mixture *mixture, const nv_exchange *exchange, int64_t ghost)
{
    int64_t hosts = 0;
    for (int64_t i = 0; i < exchange->words; i++)
        hosts += __builtin_popcountll(exchange->wanted[ghost * exchange->words + i]);
    const bool popular = mixture->grid.groups > FEW_HOSTS && 2 * hosts >= mixture->count;
    return popular || (hosts > 0 && mixture->family.whole_size > LONGEST_MESSAGE);
}

static nv_range ranks_of(const nv_grid *grid, int64_t component)
{
    return nv_share(grid->ranks, grid->groups, component % grid->groups);
}

/* The rank that serves `member` of any other group with the component. */
static int server_of(const nv_grid *grid, int64_t component, int member)
{
    const nv_range owners = ranks_of(grid, component);
    return (int)(owners.first + member % owners.count);
}

static int64_t start_sends(const nv_mixture *mixture, const nv_exchange *exchange, int64_t ghost,
                           int64_t sends)
{
    const nv_grid *grid = &mixture->grid;
    for (int group = 0; group < grid->groups; group++) {
        if (group == grid->group || !group_wants(mixture, exchange, group, ghost))
            continue;
        const nv_range hosts = ranks_of(grid, group);
        for (int64_t member = grid->member; member < hosts.count; member += grid->members)
            MPI_Isend(nv_mixture_record(mixture, ghost), nv_int(mixture->family.size), MPI_DOUBLE,
                      (int)(hosts.first + member), TAG, grid->world, &exchange->sends[sends++]);
    }
    return sends;
}

int64_t nv_exchange_begin(const nv_mixture *mixture, const nv_exchange *exchange)
{
    const nv_grid *grid = &mixture->grid;
    if (grid->groups == 1)
        return 0;
    const int64_t words = mixture->count * exchange->words;
    for (int64_t first = 0; first < words; first += LONGEST_MESSAGE)
        MPI_Allreduce(MPI_IN_PLACE, exchange->wanted + first,
                      nv_int(nv_min(words - first, LONGEST_MESSAGE)), MPI_UINT64_T, MPI_BOR,
                      grid->world);
    int64_t sends = 0;
    for (int64_t k = grid->group; k < mixture->count; k += grid->groups)
        if (!is_broadcast(mixture, exchange, k))
            sends = start_sends(mixture, exchange, k, sends);
    return sends;
}

const double *nv_exchange_receive(const nv_mixture *mixture, const nv_exchange *exchange,
                                  int64_t ghost)
{
    const nv_grid *grid = &mixture->grid;
    if (is_broadcast(mixture, exchange, ghost))
        return nv_mixture_broadcast(mixture, ghost);
    if (nv_grid_owns(grid, ghost))
        return nv_mixture_record(mixture, ghost);
    if (!group_wants(mixture, exchange, grid->group, ghost))
        return NULL;
    MPI_Recv(mixture->ghost, nv_int(mixture->family.size), MPI_DOUBLE,
             server_of(grid, ghost, grid->member), TAG, grid->world, MPI_STATUS_IGNORE);
    return mixture->ghost;
}

void nv_exchange_end(const nv_exchange *exchange, int64_t sends)
{
    for (int64_t i = 0; i < sends; i++)
        MPI_Wait(&exchange->sends[i], MPI_STATUS_IGNORE);
}

/* All ranks list the transfers in the same order, so blocking calls cannot deadlock. */
void nv_exchange_record(const nv_mixture *old, int64_t from, const double *source,
                        const nv_mixture *fresh, int64_t to)
{
    const nv_grid *grid = &old->grid;
    const nv_range heirs = ranks_of(&fresh->grid, to);
    const nv_range owners = ranks_of(grid, from);
    double *record = nv_mixture_record(fresh, to);
    if (record && source)
        nv_copy(old->stride, source, record);
    for (int member = 0; member < heirs.count; member++) {
        const int heir = (int)heirs.first + member;
        const int server = server_of(grid, from, member);
        if (heir >= owners.first && heir < owners.first + owners.count)
            continue;
        for (int64_t first = 0; first < old->stride; first += LONGEST_MESSAGE) {
            const int count = nv_int(nv_min(old->stride - first, LONGEST_MESSAGE));
            if (source && grid->rank == server)
                MPI_Send(source + first, count, MPI_DOUBLE, heir, TAG, grid->world);
            else if (record && grid->rank == heir)
                MPI_Recv(record + first, count, MPI_DOUBLE, server, TAG, grid->world,
                         MPI_STATUS_IGNORE);
        }
    }
}
