/* The words that the ranks of a sub-communicator have met, each in its own rows. */
#include "io/table/source.h"

#include "base/linear.h"

enum {
    PIECE = 1 << 30
};

/* The words of the rank at `position` reach all ranks as texts that end in a zero byte. */
static natvi_status add_from(nv_subcomm *subcomm, int position, const nv_words *own, nv_words *all,
                             natvi_error *error)
{
    const int64_t sent = position == subcomm->position ? own->count : 0;
    double size = 0;
    for (int64_t k = 0; k < sent; k++)
        size += (double)own->words[k].text.length + 1;
    NV_TRY(nv_subcomm_total(subcomm, 1, &size, error));
    const int64_t bytes = (int64_t)size;
    nv_arena scratch NV_SCOPED = {0};
    char *texts = NV_NEW(&scratch, char, bytes);
    NV_TRY(nv_subcomm_agree(subcomm, nv_arena_check(&scratch, error), error));
    for (int64_t k = 0, at = 0; k < sent; at += own->words[k++].text.length + 1)
        memcpy(texts + at, own->words[k].text.start, (size_t)own->words[k].text.length);
    for (int64_t at = 0; at < bytes; at += PIECE)
        MPI_Bcast(texts + at, nv_int(nv_min(PIECE, bytes - at)), MPI_CHAR, position, subcomm->comm);
    for (int64_t at = 0; at < bytes; at += (int64_t)strlen(texts + at) + 1)
        nv_words_add(all, nv_span_of(texts + at));
    return nv_arena_check(all->arena, error);
}

natvi_status nv_words_unite(nv_subcomm *subcomm, nv_words *words, int64_t count, int64_t *codes,
                            natvi_error *error)
{
    NV_TRY(nv_arena_check(words->arena, error));
    if (!subcomm)
        return NATVI_OK;
    nv_words all = {.arena = words->arena};
    for (int position = 0; position < subcomm->size; position++)
        NV_TRY(add_from(subcomm, position, words, &all, error));
    for (int64_t i = 0; i < count; i++)
        codes[i] = nv_words_add(&all, words->words[codes[i]].text);
    *words = all;
    return NATVI_OK;
}
