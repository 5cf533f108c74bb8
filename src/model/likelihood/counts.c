/* The ratio is the product of (phi + k) / (1 + k) over k < y. The first K = NV_SMALL_COUNT factors
 * are taken one by one, and the rest by Stirling's series, which is exact to rounding from K on:
 *
 *     log Gamma(x) = (x - 1/2) log x - x + log(2 pi) / 2 + R(x). */
#include "model/likelihood/likelihood.h"

#include <stdlib.h>

void nv_counts_add(nv_counts *counts, double y, double weight)
{
    for (int k = 0; k < NV_SMALL_COUNT; k++)
        counts->above[k] += y > k ? weight : 0;
    if (y > NV_SMALL_COUNT)
        counts->large[counts->large_count++] = (nv_large_count){y, weight};
}

/* The weights break ties, so that their sums do not depend on how qsort does. */
static int compare(const void *left, const void *right)
{
    const nv_large_count *a = left;
    const nv_large_count *b = right;
    if (a->y != b->y)
        return a->y < b->y ? -1 : 1;
    return (a->weight > b->weight) - (a->weight < b->weight);
}

void nv_counts_merge(nv_counts *counts)
{
    nv_large_count *large = counts->large;
    qsort(large, (size_t)counts->large_count, sizeof *large, compare);
    int64_t distinct = 0;
    for (int64_t i = 0; i < counts->large_count; i++) {
        if (distinct > 0 && large[i].y == large[distinct - 1].y)
            large[distinct - 1].weight += large[i].weight;
        else
            large[distinct++] = large[i];
    }
    counts->large_count = distinct;
}

/* R(x) */
NV_INLINE double tail(double x)
{
    const double r = 1 / x;
    const double s = r * r;
    return r * (1. / 12 - s * (1. / 360 - s * (1. / 1260 - s * (1. / 1680 - s * (1. / 1188)))));
}

/* log x - digamma(x) */
NV_INLINE double digamma_tail(double x)
{
    const double r = 1 / x;
    const double s = r * r;
    return r / 2 +
           s * (1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (1. / 240 - s * (1. / 132)))));
}

/* trigamma(x) - 1 / x */
NV_INLINE double trigamma_tail(double x)
{
    const double r = 1 / x;
    const double s = r * r;
    return s / 2 + r * s * (1. / 6 - s * (1. / 30 - s * (1. / 42 - s * (1. / 30 - s * (5. / 66)))));
}

/* A large count adds log(Gamma(b) Gamma(c) / (Gamma(a) Gamma(e))), where a = phi + y, b = 1 + y,
 * c = phi + K and e = 1 + K. Since a + e = b + c, the series needs only logs of ratios. */
NV_VECTORISED nv_jet nv_counts_loss(const nv_counts *counts, double d)
{
    const double phi = exp(d);
    double value = 0;
    double first = 0;  /* in phi */
    double second = 0; /* in phi */
#pragma omp simd reduction(+ : value, first, second)
    for (int k = 0; k < NV_SMALL_COUNT; k++) {
        const double inverse = 1 / (phi + k);
        value += counts->above[k] * log((1 + k) * inverse);
        first -= counts->above[k] * inverse;
        second += counts->above[k] * inverse * inverse;
    }
    const double c = phi + NV_SMALL_COUNT;
    const double e = 1 + NV_SMALL_COUNT;
    const nv_large_count *large = counts->large;
#pragma omp simd reduction(+ : value, first, second)
    for (int64_t i = 0; i < counts->large_count; i++) {
        const double a = phi + large[i].y;
        const double b = 1 + large[i].y;
        const double excess = (large[i].y - NV_SMALL_COUNT) / c;
        const double log_a_c = nv_log1p(excess);
        value += large[i].weight * ((e - 0.5) * log(a / e) - (b - 0.5) * nv_log1p((phi - 1) / b) -
                                    (c - 0.5) * log_a_c + tail(b) + tail(c) - tail(a) - tail(e));
        first -= large[i].weight * (log_a_c + digamma_tail(c) - digamma_tail(a));
        second += large[i].weight * (excess / a + trigamma_tail(c) - trigamma_tail(a));
    }
    return (nv_jet){value, phi * first, phi * (first + phi * second)};
}
