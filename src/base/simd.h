/* Vector maths, chosen at run time.
 *
 * A function marked NV_VECTORISED is compiled once for each vector unit, and the loader picks the
 * best copy for the machine. Inside it, a `#pragma omp simd` loop that calls exp or log
 * uses glibc's libmvec. Other compilers and processors get the same loops with scalar calls. */
#ifndef NATVI_BASE_SIMD_H
#define NATVI_BASE_SIMD_H

#include <math.h>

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

#endif
