/* With the regression v, the residuals of a point are r = w - mean - v (w_d - mean_d). A layer sets
 *     r(w) = shift(w_d) + exp(scale(w_d)) r(u).
 * The driver has v = 1 and no residual, shift or scale, so the loops need not pass over it. */
#include "sample/warp.h"

#include "base/simd.h"

static const double reach = 4; /* spreads of the driver, at which the log scales level off */

/* A line, and two bends that end in lines. `slope` is y's. */
static nv_terms terms_of(double y, double slope)
{
    const double below = sqrt(1 + (y + 1) * (y + 1));
    const double above = sqrt(1 + (y - 1) * (y - 1));
    return (nv_terms){{1, y, below + above - sqrt(8), below - above - y},
                      {0, slope, slope * ((y + 1) / below + (y - 1) / above),
                       slope * ((y + 1) / below - (y - 1) / above - 1)}};
}

nv_terms nv_shift_terms(const nv_layer *layer, double driver)
{
    return terms_of((driver - layer->centre) / layer->spread, 1 / layer->spread);
}

nv_terms nv_scale_terms(const nv_layer *layer, double driver)
{
    const double x = (driver - layer->centre) / layer->spread;
    const double ratio = x * x / (reach * reach);
    const double fourth = 1 / (1 + ratio * ratio);
    const double shrink = sqrt(sqrt(fourth));
    return terms_of(x * shrink, fourth * shrink / layer->spread);
}

NV_INLINE double combine(int64_t p, const double *coefficients, const double *terms)
{
    _Static_assert(NV_WARP_TERMS == 4, "the sum is written out");
    return terms[0] * coefficients[0] + terms[1] * coefficients[p] +
           terms[2] * coefficients[2 * p] + terms[3] * coefficients[3 * p];
}

double nv_skew(double x, const double *powers, double *log_slope)
{
    const double power = powers[x > 0];
    const double logarithm = log1p(fabs(x));
    *log_slope = (power - 1) * logarithm;
    return copysign(expm1(power * logarithm) / power, x);
}

static double unskew(double t, const double *powers, double *log_slope)
{
    const double power = powers[t > 0];
    const double logarithm = log1p(power * fabs(t)) / power;
    *log_slope = (power - 1) * logarithm;
    return copysign(expm1(logarithm), t);
}

NV_VECTORISED static double apply_layer(const nv_warp *self, const nv_layer *layer, double *point)
{
    const int64_t p = self->dimension;
    const int64_t d = (int64_t)layer->driver;
    const double *mean = self->mean;
    const double *v = layer->vectors;
    const double *shifts = v + p;
    const double *scales = shifts + NV_WARP_TERMS * p;
    const double inner = point[d] - mean[d];
    double log_slope = 0;
    const double x = unskew((inner - layer->offset) / layer->slope, layer->powers, &log_slope);
    const double driver = layer->centre + layer->spread * x;
    const double outer = driver - mean[d];
    const nv_terms shifting = nv_shift_terms(layer, driver);
    const nv_terms scaling = nv_scale_terms(layer, driver);
    double volume = 0;
#pragma omp simd reduction(+ : volume)
    for (int64_t i = 0; i < p; i++) {
        const double scale = combine(p, scales + i, scaling.values);
        point[i] = mean[i] + v[i] * outer + combine(p, shifts + i, shifting.values) +
                   nv_exp(scale) * (point[i] - mean[i] - v[i] * inner);
        volume += scale;
    }
    point[d] = driver;
    return volume - log_slope - log(layer->slope / layer->spread);
}

NV_VECTORISED static void undo_gradient(const nv_warp *self, const nv_layer *layer,
                                        const double *point, double *gradient)
{
    const int64_t p = self->dimension;
    const int64_t d = (int64_t)layer->driver;
    const double *mean = self->mean;
    const double *v = layer->vectors;
    const double *shifts = v + p;
    const double *scales = shifts + NV_WARP_TERMS * p;
    const double outer = point[d] - mean[d];
    const double own = gradient[d];
    const nv_terms shifting = nv_shift_terms(layer, point[d]);
    const nv_terms scaling = nv_scale_terms(layer, point[d]);
    double along = 0; /* the derivative in w_d, with r(u) held */
    double carried = 0;
#pragma omp simd reduction(+ : along, carried)
    for (int64_t i = 0; i < p; i++) {
        const double offset =
            point[i] - mean[i] - v[i] * outer - combine(p, shifts + i, shifting.values);
        const double growth = combine(p, scales + i, scaling.slopes);
        along += gradient[i] * (v[i] + combine(p, shifts + i, shifting.slopes) + growth * offset) -
                 growth;
        gradient[i] *= nv_exp(combine(p, scales + i, scaling.values));
        carried += v[i] * gradient[i];
    }
    const double x = (point[d] - layer->centre) / layer->spread;
    double log_slope = 0;
    nv_skew(x, layer->powers, &log_slope);
    along += (layer->powers[x > 0] - 1) / (copysign(1 + fabs(x), x) * layer->spread);
    gradient[d] = along * exp(-log_slope) * layer->spread / layer->slope - (carried - own);
}

NV_VECTORISED static void undo_point(const nv_warp *self, const nv_layer *layer, double *point)
{
    const int64_t p = self->dimension;
    const int64_t d = (int64_t)layer->driver;
    const double *mean = self->mean;
    const double *v = layer->vectors;
    const double *shifts = v + p;
    const double *scales = shifts + NV_WARP_TERMS * p;
    const double x = (point[d] - layer->centre) / layer->spread;
    double log_slope = 0;
    const double inner = layer->offset + layer->slope * nv_skew(x, layer->powers, &log_slope);
    const double outer = point[d] - mean[d];
    const nv_terms shifting = nv_shift_terms(layer, point[d]);
    const nv_terms scaling = nv_scale_terms(layer, point[d]);
#pragma omp simd
    for (int64_t i = 0; i < p; i++)
        point[i] =
            mean[i] + v[i] * inner +
            nv_exp(-combine(p, scales + i, scaling.values)) *
                (point[i] - mean[i] - v[i] * outer - combine(p, shifts + i, shifting.values));
}

void nv_layer_undo(const nv_warp *self, const nv_layer *layer, double *point, double *gradient)
{
    if (gradient)
        undo_gradient(self, layer, point, gradient);
    undo_point(self, layer, point);
}

double nv_warp_apply(const nv_warp *self, double *point)
{
    double volume = 0;
    for (int64_t i = nv_warp_depth(self) - 1; i >= 0; i--)
        volume += apply_layer(self, nv_warp_layer(self, i), point);
    return volume;
}

void nv_warp_undo(const nv_warp *self, double *point, double *gradient)
{
    for (int64_t i = 0; i < nv_warp_depth(self); i++)
        nv_layer_undo(self, nv_warp_layer(self, i), point, gradient);
}
