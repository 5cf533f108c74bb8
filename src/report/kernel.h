/* A Gaussian kernel estimate of a density, from binned draws. */
#ifndef NATVI_REPORT_KERNEL_H
#define NATVI_REPORT_KERNEL_H

#include "base/arena.h"

enum {
    NV_KERNEL_BINS = 256
};

typedef struct nv_kernel nv_kernel;

/* Calls FFTW's planner, as does releasing `arena`; only one thread may be in that at a time. */
natvi_status nv_kernel_create(nv_arena *arena, nv_kernel **kernel, natvi_error *error);

/* The density at the centres of NV_KERNEL_BINS equal bins from `low` to `high`, in units of that
 * width. Draws outside are left out, and the kernel reflects at both ends, so the values' mean is
 * 1; or 0 with no draw inside. They are valid until the next call. */
const double *nv_kernel_estimate(nv_kernel *kernel, int64_t count, const double *draws, double low,
                                 double high);

#endif
