/* A change of variables w = T(u), under which a posterior is closer to a Gaussian fit, so that
 * chains need fewer and longer steps. It straightens funnels and curved ridges.
 *
 * T is a chain of layers. In each, one coordinate, the driver, shifts and scales the others by
 * smooth functions of itself, and is itself skewed. Any T leaves the chains exact. Nothing here is
 * collective. */
#ifndef NATVI_SAMPLE_WARP_H
#define NATVI_SAMPLE_WARP_H

#include "base/arena.h"

enum {
    NV_WARP_LAYERS = 8,
    NV_WARP_TERMS = 4 /* in each function of a driver */
};

/* All are doubles, so that a whole warp is one array. With x = (w_d - centre) / spread,
 *     u_d = mean_d + offset + slope nv_skew(x, powers). */
typedef struct {
    double driver; /* d */
    double centre, spread, offset, slope, powers[2];
    /* p: the fit's regression of each coordinate on the driver. Then the coefficients of the shifts
     * and those of the log scales, NV_WARP_TERMS x p each, which act on its residuals. */
    double vectors[];
} nv_layer;

typedef struct {
    int64_t dimension;
    const double *mean; /* p: the fit's */
    double *numbers;    /* the count of layers, and then each, from the model's side inwards */
} nv_warp;

static inline int64_t nv_layer_size(int64_t p)
{
    return (int64_t)(sizeof(nv_layer) / sizeof(double)) + (1 + 2 * NV_WARP_TERMS) * p;
}

/* Of `numbers`. Zeros are the identity. */
static inline int64_t nv_warp_size(int64_t p)
{
    return 1 + NV_WARP_LAYERS * nv_layer_size(p);
}

static inline int64_t nv_warp_depth(const nv_warp *self)
{
    return self->numbers ? (int64_t)self->numbers[0] : 0;
}

static inline nv_layer *nv_warp_layer(const nv_warp *self, int64_t i)
{
    return (nv_layer *)(self->numbers + 1 + i * nv_layer_size(self->dimension));
}

/* Yeo and Johnson's transformation, but with a power of its own below 0 and above. Sets the log of
 * its derivative. */
double nv_skew(double x, const double *powers, double *log_slope);

/* What the coefficients multiply at some w_d, and their derivatives in it. */
typedef struct {
    double values[NV_WARP_TERMS], slopes[NV_WARP_TERMS];
} nv_terms;

/* Far out, the shifts go on straight. The log scales level off, so that a warp cannot make a funnel
 * of its own there. */
nv_terms nv_shift_terms(const nv_layer *layer, double driver);
nv_terms nv_scale_terms(const nv_layer *layer, double driver);

/* Turns u into w, and returns log |dw / du|. */
double nv_warp_apply(const nv_warp *self, double *point);

/* Turns w into u, and the gradient of l into that of l - log |dw / du|; it may be NULL. */
void nv_warp_undo(const nv_warp *self, double *point, double *gradient);

/* Likewise for one layer, which need not be in the warp yet. */
void nv_layer_undo(const nv_warp *self, const nv_layer *layer, double *point, double *gradient);

#endif
