#include "base/random.h"

#include "base/simd.h"

#include <Random123/philox.h>
#include <string.h>

/* Normals are always made in whole blocks, so that each takes the same path through the vector
 * unit whatever range was asked for. */
enum {
    COUNTERS = 16,
    PAIRS = 2 * COUNTERS,
    BLOCK = 2 * PAIRS
};

static inline philox4x32_ctr_t philox(const nv_stream *stream, uint32_t uniform, uint64_t index)
{
    const uint32_t kind = (uint32_t)stream->purpose << 1U | uniform;
    const philox4x32_key_t key = {
        {(uint32_t)stream->seed, (uint32_t)(stream->seed >> 32U) | kind << 24U}};
    const philox4x32_ctr_t counter = {{(uint32_t)index, (uint32_t)(index >> 32U),
                                       (uint32_t)stream->component, (uint32_t)stream->iteration}};
    return philox4x32(counter, key);
}

/* Box and Muller: sqrt(-2 log u) (cos 2 pi v, sin 2 pi v) */
NV_VECTORISED static void normal_block(const nv_stream *stream, int64_t block, double *normals)
{
    int32_t bits[BLOCK];
    for (int i = 0; i < COUNTERS; i++) {
        const philox4x32_ctr_t words = philox(stream, 0, (uint64_t)(block * COUNTERS + i));
        for (int j = 0; j < 4; j++)
            bits[j * COUNTERS + i] = (int32_t)words.v[j];
    }
#pragma omp simd
    for (int i = 0; i < PAIRS; i++) {
        const double radius = sqrt(-2 * log((bits[i] + 0.5) * 0x1p-32 + 0.5));
        const double angle = (bits[PAIRS + i] + 0.5) * 0x1p-31 * M_PI;
        normals[i] = radius * sin(angle);
        /* Not cos(angle): the compiler would merge the two calls into a scalar sincos. */
        normals[PAIRS + i] = radius * sin(angle + M_PI_2);
    }
}

void nv_random_normals(nv_stream stream, int64_t first, int64_t count, double *normals)
{
    double block[BLOCK];
    for (int64_t done = 0; done < count;) {
        const int64_t skip = (first + done) % BLOCK;
        const int64_t take = count - done < BLOCK - skip ? count - done : BLOCK - skip;
        normal_block(&stream, (first + done) / BLOCK, block);
        memcpy(normals + done, block + skip, (size_t)take * sizeof *block);
        done += take;
    }
}

double nv_random_uniform(nv_stream stream, int64_t index)
{
    const philox4x32_ctr_t words = philox(&stream, 1, (uint64_t)index);
    const uint64_t bits = (uint64_t)words.v[0] << 20U | words.v[1] >> 12U;
    return ((double)bits + 0.5) * 0x1p-52;
}
