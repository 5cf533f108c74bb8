/* A 64-bit hash, for fingerprints and checksums (XXH3). */
#ifndef NATVI_BASE_HASH_H
#define NATVI_BASE_HASH_H

#include <stddef.h>
#include <stdint.h>

/* To hash several pieces, pass each result as the next call's `seed`. */
uint64_t nv_hash(uint64_t seed, const void *bytes, size_t count);

#endif
