/* One number for each of several points, so that a sparse algorithm, which has no long vectors of
 * its own, still fills the vector unit. No lane depends on another. */
#ifndef NATVI_EFFECTS_LANES_H
#define NATVI_EFFECTS_LANES_H

#include "base/simd.h"

#include <stdint.h>

enum {
    NV_LANES = 8
};

typedef double nv_lanes __attribute__((vector_size(NV_LANES * sizeof(double))));

/* Takes one number from each of `count` rows, `stride` apart. Spare lanes repeat the last. */
NV_INLINE void nv_lanes_load(int64_t count, const double *first, int64_t stride, nv_lanes *lanes)
{
    for (int64_t l = 0; l < NV_LANES; l++)
        (*lanes)[l] = first[(l < count ? l : count - 1) * stride];
}

NV_INLINE void nv_lanes_store(int64_t count, const nv_lanes *lanes, double *first, int64_t stride)
{
    for (int64_t l = 0; l < count; l++)
        first[l * stride] = (*lanes)[l];
}

NV_INLINE void nv_lanes_add(int64_t count, const nv_lanes *lanes, double *first, int64_t stride)
{
    for (int64_t l = 0; l < count; l++)
        first[l * stride] += (*lanes)[l];
}

#endif
