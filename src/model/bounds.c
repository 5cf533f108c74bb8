#include "model/scalar.h"

#include <float.h>

/* A ratio of sizes that no fit has trouble with. */
static const double wide = 1000;

/* With s = logistic(w): slope = width s (1 - s), and log slope has derivatives 1 - 2 s and
 * -2 s (1 - s). x is measured from the nearest of the bounds and the middle, which keeps its
 * digits. */
static nv_bound_point between(double lower, double upper, double w)
{
    const double width = upper - lower;
    const double tail = exp(-fabs(w));
    const double small = tail / (1 + tail);
    const double product = small / (1 + tail);
    const double inset = tail < DBL_MIN ? exp(log(width) - fabs(w)) : width * small;
    const double from_bound = w < 0 ? lower + inset : upper - inset;
    return (nv_bound_point){
        .x = fabs(w) < 1 ? (lower / 2 + upper / 2) + width / 2 * tanh(w / 2) : from_bound,
        .slope = inset / (1 + tail),
        .jacobian = {log(width) - fabs(w) - 2 * log1p(tail), -tanh(w / 2), -2 * product}};
}

nv_bound_point nv_bind(double lower, double upper, double w)
{
    if (isinf(lower) && isinf(upper))
        return (nv_bound_point){.x = w, .slope = 1};
    nv_bound_point point = {.jacobian = {w, 1, 0}};
    if (isinf(lower) || isinf(upper)) {
        point.slope = isinf(upper) ? exp(w) : -exp(w);
        point.x = (isinf(upper) ? lower : upper) + point.slope;
    } else {
        point = between(lower, upper, w);
    }
    if (point.x <= lower)
        point.x = nextafter(lower, upper);
    if (point.x >= upper)
        point.x = nextafter(upper, lower);
    return point;
}

double nv_unbind(double lower, double upper, double x)
{
    if (isinf(lower))
        return isinf(upper) ? x : log(upper - x);
    if (isinf(upper))
        return log(x - lower);
    const double offset = (x - (lower / 2 + upper / 2)) / (upper - lower);
    return fabs(offset) < 0.25 ? 2 * atanh(2 * offset) : log(x - lower) - log(upper - x);
}

/* 0, if it is well inside. Otherwise as far from the nearer bound as that is from 0, or 1. */
static double ordinary(double lower, double upper)
{
    if (lower > -1)
        return lower + fmax(1, lower);
    return upper < 1 ? upper - fmax(1, -upper) : 0;
}

bool nv_bounds_are_wide(double lower, double upper)
{
    const double x = ordinary(lower, upper);
    const nv_bound_point origin = nv_bind(lower, upper, 0);
    return lower < x && x < upper &&
           fmax(fabs(origin.x), fabs(origin.slope)) > wide * fmax(1, fabs(x));
}

double nv_bound_start(double lower, double upper)
{
    return nv_bounds_are_wide(lower, upper) ? nv_unbind(lower, upper, ordinary(lower, upper)) : 0;
}

double nv_bound_scale(double lower, double upper, double w)
{
    if (!nv_bounds_are_wide(lower, upper))
        return 1;
    const nv_bound_point point = nv_bind(lower, upper, w);
    const double scale = fmin(1, fmax(1, fabs(point.x)) / fabs(point.slope));
    return fmax(scale, 100 * nv_least_scale(w));
}

double nv_least_scale(double w)
{
    return fmax(4 * DBL_EPSILON * fabs(w), 1e-150);
}
