#include "model/scalar.h"

/* With s = logistic(w): slope = width s (1 - s), and log slope has derivatives 1 - 2 s and
 * -2 s (1 - s). x is measured from the nearer bound, which keeps its digits. */
static nv_bound_point between(double lower, double upper, double w)
{
    const double width = upper - lower;
    const double tail = exp(-fabs(w));
    const double small = tail / (1 + tail);
    const double product = small / (1 + tail);
    return (nv_bound_point){
        .x = w < 0 ? lower + width * small : upper - width * small,
        .slope = width * product,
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
    return isinf(upper) ? log(x - lower) : log(x - lower) - log(upper - x);
}
