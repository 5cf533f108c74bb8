/* On [0, 1], a histogram is 1 + 2 sum_k c_k cos(pi k x). Smoothing it by a reflected Gaussian of
 * variance t multiplies c_k by exp(-pi^2 k^2 t / 2) (Botev, Grotowski and Kroese 2010). t comes
 * from a plug-in rule of several stages, which unlike a rule of thumb keeps narrow modes narrow. */
#include "report/chart.h"

#include "base/fourier.h"
#include "base/linear.h"

#include <fftw3.h>
#include <math.h>

enum {
    BINS = NV_KERNEL_BINS,
    DEEPEST = 6 /* the derivative whose roughness is taken to be a normal density's */
};

struct nv_kernel {
    double *values; /* BINS: the histogram, then c_k, then the density */
    fftw_plan forward, backward;
};

/* FFTW_ESTIMATE runs no trials, and leaves no wisdom that a host's measured plans would use. */
static fftw_plan plan(nv_arena *arena, double *values, fftw_r2r_kind kind)
{
    return nv_fourier_own(arena, fftw_plan_r2r_1d(BINS, values, values, kind, FFTW_ESTIMATE));
}

natvi_status nv_kernel_create(nv_arena *arena, nv_kernel **kernel, natvi_error *error)
{
    nv_kernel *self = NV_NEW(arena, nv_kernel, 1);
    double *values = NV_NEW(arena, double, BINS);
    NV_TRY(nv_arena_check(arena, error));
    *self =
        (nv_kernel){values, plan(arena, values, FFTW_REDFT10), plan(arena, values, FFTW_REDFT01)};
    *kernel = self;
    return nv_arena_check(arena, error);
}

/* (2s - 1)!! */
static double odd_product(int s)
{
    return s > 1 ? (2 * s - 1) * odd_product(s - 1) : 1;
}

/* R_s = |f^(s)|^2 = 2 sum_k (pi k)^2s c_k^2 exp(-pi^2 k^2 t) */
static double roughness(const double *cosines, int s, double t)
{
    double sum = 0;
    for (int k = 1; k < BINS; k++) {
        const double square = M_PI * M_PI * k * k;
        sum += 2 * pow(square, s) * cosines[k] * cosines[k] * exp(-square * t);
    }
    return sum;
}

/* R_s is best estimated at t^(s + 3/2) = (1 + 2^-(s + 1/2)) (2s - 1)!! / (3 n sqrt(pi / 2) R_s+1),
 * and f itself at t^(5/2) = 1 / (2 n sqrt(pi) R_2). */
static double kernel_variance(const double *cosines, double n, double variance)
{
    double r =
        odd_product(DEEPEST) / (pow(2, DEEPEST + 1) * sqrt(M_PI) * pow(variance, DEEPEST + .5));
    for (int s = DEEPEST - 1; s >= 2; s--) {
        const double power = (1 + pow(2, -s - 0.5)) * odd_product(s) / (3 * n * sqrt(M_PI_2) * r);
        r = roughness(cosines, s, pow(power, 1 / (s + 1.5)));
    }
    /* A kernel narrower than a bin would ring. */
    return fmax(pow(2 * n * sqrt(M_PI) * r, -0.4), 1.0 / (BINS * BINS));
}

static double histogram_variance(const double *shares)
{
    double mean = 0;
    double square = 0;
    for (int i = 0; i < BINS; i++) {
        mean += shares[i] * i;
        square += shares[i] * i * i;
    }
    return (square - mean * mean + 1.0 / 12) / (BINS * BINS);
}

const double *nv_kernel_estimate(nv_kernel *kernel, int64_t count, const double *draws, double low,
                                 double high)
{
    double *values = kernel->values;
    double n = 0;
    nv_fill(BINS, 0, values);
    for (int64_t i = 0; i < count; i++) {
        const double x = (draws[i] - low) / (high - low);
        if (x >= 0 && x <= 1) {
            values[nv_min((int64_t)(x * BINS), BINS - 1)]++;
            n++;
        }
    }
    if (n == 0)
        return values;
    nv_scale(BINS, 1 / n, values);
    const double variance = histogram_variance(values);
    fftw_execute(kernel->forward);
    nv_scale(BINS, 0.5, values);
    const double t = kernel_variance(values, n, variance);
    for (int k = 1; k < BINS; k++)
        values[k] *= exp(-M_PI * M_PI * k * k * t / 2);
    fftw_execute(kernel->backward);
    return values;
}
