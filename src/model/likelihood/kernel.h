/* What the likelihoods' kernels share. Each is written once, and compiled for each order, with
 * weights and without. Arguments of exp are clamped to its range, and further, since subnormal
 * slopes would slow the matrix products. */
#ifndef NATVI_MODEL_LIKELIHOOD_KERNEL_H
#define NATVI_MODEL_LIKELIHOOD_KERNEL_H

#include "model/likelihood/likelihood.h"

#define NV_LOWEST_EXPONENT (-500.0)
#define NV_HIGHEST_EXPONENT 700.0

#define NV_BY_ORDER(rows, strip, weighted)                                                         \
    ((strip)->order == NV_VALUES   ? rows(*(strip), NV_VALUES, weighted)                           \
     : (strip)->order == NV_SLOPES ? rows(*(strip), NV_SLOPES, weighted)                           \
                                   : rows(*(strip), NV_CURVATURES, weighted))

/* Defines NAME_strip(), which picks the copy of NAME_rows(strip, order, weighted) that suits. */
#define NV_STRIP(name)                                                                             \
    NV_VECTORISED static double name##_strip(const nv_strip *strip)                                \
    {                                                                                              \
        return strip->weight ? NV_BY_ORDER(name##_rows, strip, true)                               \
                             : NV_BY_ORDER(name##_rows, strip, false);                             \
    }

/* A row of no weight adds nothing, even where its term has overflowed. */
NV_INLINE double nv_weigh(double weight, double term)
{
    return weight == 0 ? 0 : weight * term;
}

/* exp(-|z|) */
NV_INLINE double nv_decay(double z)
{
    return nv_exp(nv_at_least(-fabs(z), NV_LOWEST_EXPONENT));
}

/* exp(z), which may be infinite */
NV_INLINE double nv_clamped_exp(double z)
{
    const double e = nv_exp(nv_at_most(nv_at_least(z, NV_LOWEST_EXPONENT), NV_HIGHEST_EXPONENT));
    return z > NV_HIGHEST_EXPONENT ? INFINITY : e;
}

/* eta += offset - origin */
NV_INLINE void nv_add_offsets(nv_strip s, double origin)
{
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++)
        s.eta[i] += s.offset[i] - origin;
}

/* For the logistic functions of an array z: decays = exp(-|z|), and logs = log(1 + decays). A loop
 * that calls log keeps nothing in registers, so that one does nothing else. */
NV_INLINE void nv_logistic_parts(int64_t count, const double *z, double *decays, double *logs)
{
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        decays[i] = nv_decay(z[i]);
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        logs[i] = log(1 + decays[i]);
}

/* The logistic function at z and -z. */
typedef struct {
    double up, down;         /* 1 / (1 + exp(-z)), and 1 minus that */
    double log_up, log_down; /* minus their logs */
} nv_odds;

NV_INLINE nv_odds nv_odds_of(double z, double decay, double log_sum)
{
    const double larger = 1 / (1 + decay);
    const double common = log_sum + (decay - ((1 + decay) - 1)) * larger; /* log1p(decay) */
    return (nv_odds){larger * (z < 0 ? decay : 1), larger * (z < 0 ? 1 : decay),
                     nv_at_least(-z, 0) + common, nv_at_least(z, 0) + common};
}

#endif
