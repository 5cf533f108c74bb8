/* A 64-bit hash, for fingerprints and checksums (XXH3). */
#ifndef NATVI_BASE_HASH_H
#define NATVI_BASE_HASH_H

#include <stddef.h>
#include <stdint.h>

/* To hash several pieces, pass each result as the next call's `seed`. */
uint64_t nv_hash(uint64_t seed, const void *bytes, size_t count);

/* What `count` words of 8 bytes, from word `first` of an array on, add to its hash, modulo 2^64. So
 * ranks can hash an array that is cut in any way. */
uint64_t nv_hash_words(int64_t first, int64_t count, const void *words);

#endif
