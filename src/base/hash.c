#include "base/hash.h"

#include "base/simd.h"

#include <xxhash.h>

uint64_t nv_hash(uint64_t seed, const void *bytes, size_t count)
{
    return XXH3_64bits_withSeed(bytes, count, seed);
}

/* sum_i mix(word_i + gamma * position_i), with the constants of SplitMix64 (Steele, Lea and Flood
 * 2014) */
NV_VECTORISED uint64_t nv_hash_words(int64_t first, int64_t count, const void *words)
{
    const uint64_t gamma = 0x9e3779b97f4a7c15U;
    uint64_t key = gamma * (uint64_t)first;
    uint64_t sum = 0;
    for (int64_t i = 0; i < count; i++, key += gamma) {
        uint64_t x = 0;
        memcpy(&x, (const char *)words + i * (int64_t)sizeof x, sizeof x);
        x += key;
        x = (x ^ x >> 30U) * 0xbf58476d1ce4e5b9U;
        x = (x ^ x >> 27U) * 0x94d049bb133111ebU;
        sum += x ^ x >> 31U;
    }
    return sum;
}
