/* The words that the ranks of a sub-communicator have met, each in its own rows. */
#ifndef NATVI_IO_TABLE_WORDS_UNION_H
#define NATVI_IO_TABLE_WORDS_UNION_H

#include "io/table/cell.h"
#include "parallel/subcomm.h"

/* Collective. Replaces `words` by all ranks' words, in the order in which one rank would have met
 * them. `codes` holds `count` indices of words, which are brought up to date. */
natvi_status nv_words_unite(nv_subcomm *subcomm, nv_words *words, int64_t count, int64_t *codes,
                            natvi_error *error);

#endif
