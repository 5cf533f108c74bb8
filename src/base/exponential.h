/* exp for the innermost loops. Inlined into a vectorised loop it needs no call and no table, and
 * takes a third of libmvec's time. */
#ifndef NATVI_BASE_EXPONENTIAL_H
#define NATVI_BASE_EXPONENTIAL_H

#include "base/simd.h"

#include <stdint.h>
#include <string.h>

/* For |x| <= 708 or NaN, to within 2 ulps. With x = k log 2 + r and |r| <= log(2) / 2, it is 2^k
 * times the Taylor polynomial of degree 13 in r. */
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
