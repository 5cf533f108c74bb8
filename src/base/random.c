#include "base/random.h"

#include "base/simd.h"

#include <Random123/philox.h>

#ifdef NV_AVX512
#include <immintrin.h>
#endif

/* Normals are always made in whole blocks, so that each takes the same path through the vector
 * unit whatever range was asked for. */
enum {
    COUNTERS = 16,
    PAIRS = 2 * COUNTERS,
    BLOCK = 2 * PAIRS
};

static philox4x32_key_t key_of(const nv_stream *stream, uint32_t uniform)
{
    const uint32_t kind = (uint32_t)stream->purpose << 1U | uniform;
    return (philox4x32_key_t){
        {(uint32_t)stream->seed, (uint32_t)(stream->seed >> 32U) | kind << 24U}};
}

NV_INLINE philox4x32_ctr_t philox(const nv_stream *stream, uint32_t uniform, uint64_t index)
{
    const philox4x32_ctr_t counter = {{(uint32_t)index, (uint32_t)(index >> 32U),
                                       (uint32_t)stream->component, (uint32_t)stream->iteration}};
    return philox4x32(counter, key_of(stream, uniform));
}

#ifdef NV_AVX512
/* Philox on a block's even and odd counters, with each word in the low half of a lane. Given the
 * plain loop, GCC spends three multiplications on each product. */
NV_AVX512 static void fill_bits_at_once(const nv_stream *stream, int64_t block, int32_t *bits)
{
    __m512i x[2][4];
    for (int odd = 0; odd < 2; odd++) {
        x[odd][0] = _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14) + (block * COUNTERS + odd);
        x[odd][1] = _mm512_srli_epi64(x[odd][0], 32);
        x[odd][2] = _mm512_set1_epi64(stream->component);
        x[odd][3] = _mm512_set1_epi64(stream->iteration);
        philox4x32_key_t key = key_of(stream, 0);
        for (int round = 0; round < philox4x32_rounds; round++) {
            const __m512i a = _mm512_mul_epu32(x[odd][0], _mm512_set1_epi64(PHILOX_M4x32_0));
            const __m512i b = _mm512_mul_epu32(x[odd][2], _mm512_set1_epi64(PHILOX_M4x32_1));
            x[odd][0] = _mm512_srli_epi64(b, 32) ^ x[odd][1] ^ key.v[0];
            x[odd][1] = b;
            x[odd][2] = _mm512_srli_epi64(a, 32) ^ x[odd][3] ^ key.v[1];
            x[odd][3] = a;
            key.v[0] += PHILOX_W32_0;
            key.v[1] += PHILOX_W32_1;
        }
    }
    for (int64_t j = 0; j < 4; j++)
        _mm512_storeu_si512(
            bits + j * COUNTERS,
            _mm512_mask_blend_epi32(0xaaaa, x[0][j], _mm512_slli_epi64(x[1][j], 32)));
}
#endif

/* bits (4 x COUNTERS) = the words of a block's counters */
NV_INLINE void fill_bits(const nv_stream *stream, int64_t block, int32_t *bits)
{
#ifdef NV_AVX512
    if (__builtin_cpu_supports("avx512f")) {
        fill_bits_at_once(stream, block, bits);
        return;
    }
#endif
    for (int i = 0; i < COUNTERS; i++) {
        const philox4x32_ctr_t words = philox(stream, 0, (uint64_t)(block * COUNTERS + i));
        for (int j = 0; j < 4; j++)
            bits[j * COUNTERS + i] = (int32_t)words.v[j];
    }
}

/* sin(pi x) for |x| <= 1/2, by Taylor's series, whose remainder is below rounding. */
NV_INLINE double sine(double x)
{
    const double angle = M_PI * x;
    double sum = 1.0 / 51090942171709440000.0; /* 1 / 21! */
    double coefficient = sum;
#pragma GCC unroll 10
    for (int n = 20; n > 0; n -= 2) {
        coefficient *= -n * (n + 1);
        sum = sum * (angle * angle) + coefficient;
    }
    return angle * sum;
}

/* Box and Muller: sqrt(-2 log u) (sin pi v, cos pi v), with u on (0, 1) and v on (-1, 1) */
NV_VECTORISED static void normal_block(nv_stream stream, int64_t block, double *normals)
{
    int32_t bits[BLOCK];
    fill_bits(&stream, block, bits);
    double logs[PAIRS];
#pragma omp simd
    for (int i = 0; i < PAIRS; i++)
        logs[i] = log((bits[i] + 0.5) * 0x1p-32 + 0.5);
#pragma omp simd
    for (int i = 0; i < PAIRS; i++) {
        const double radius = sqrt(-2 * logs[i]);
        const double v = (bits[PAIRS + i] + 0.5) * 0x1p-31;
        const double rest = 0.5 - fabs(v);
        normals[i] = radius * sine(copysign(0.5 - fabs(rest), v));
        normals[PAIRS + i] = radius * sine(rest);
    }
}

void nv_random_normals(nv_stream stream, int64_t first, int64_t count, double *normals)
{
    double block[BLOCK];
    for (int64_t done = 0; done < count;) {
        const int64_t skip = (first + done) % BLOCK;
        const int64_t take = count - done < BLOCK - skip ? count - done : BLOCK - skip;
        normal_block(stream, (first + done) / BLOCK, take == BLOCK ? normals + done : block);
        if (take < BLOCK)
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
