/* Vector maths, chosen at run time.
 *
 * A function marked NV_VECTORISED is compiled once for each vector unit, and the loader picks the
 * best copy for the machine. Inside it, a `#pragma omp simd` loop that calls exp or log
 * uses glibc's libmvec. Other compilers and processors get the same loops with scalar calls. */
#ifndef NATVI_BASE_SIMD_H
#define NATVI_BASE_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#if __GNUC__ >= 12 /* can choose AVX2 together with fused multiply-add */
#define NV_VECTORISED __attribute__((target_clones("avx512f", "arch=x86-64-v3", "default")))
#else
#define NV_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#define NV_AVX512 __attribute__((target("avx512f"))) /* its caller checks the processor */
__attribute__((simd("notinbranch"))) double exp(double);
__attribute__((simd("notinbranch"))) double log(double);
#else
#define NV_VECTORISED
#endif

/* A part of an NV_VECTORISED function. It is compiled into each copy, and an argument that is a
 * constant there selects a loop of its own. */
#define NV_INLINE static inline __attribute__((always_inline))

/* exp for the innermost loops. Inlined into a vectorised loop it needs no call and no table, and
 * takes a third of libmvec's time. For |x| <= 708 or NaN, to within 2 ulps. With x = k log 2 + r
 * and |r| <= log(2) / 2, it is 2^k times the Taylor polynomial of degree 13 in r. */
NV_INLINE double nv_exp(double x)
{
    const double rounder = 0x1.8p52; /* the sum's last bits are those of k */
    const double shifted = x * 0x1.71547652b82fep0 + rounder;
    const double k = shifted - rounder;
    /* The first part of log 2 is so short that its product with k is exact. */
    const double r = (x - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33;
    const double s = r * r;
    const double even =
        1.0 / 2 +
        s * (1.0 / 24 +
             s * (1.0 / 720 + s * (1.0 / 40320 + s * (1.0 / 3628800 + s * (1.0 / 479001600)))));
    const double odd =
        1.0 / 6 +
        s * (1.0 / 120 +
             s * (1.0 / 5040 + s * (1.0 / 362880 + s * (1.0 / 39916800 + s * (1.0 / 6227020800)))));
    uint64_t bits = 0;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    double power = 0;
    memcpy(&power, &bits, sizeof power);
    return power * (1 + (r + s * (even + r * odd)));
}

#endif
