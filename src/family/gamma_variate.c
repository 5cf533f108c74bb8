#include "family/general.h"

#include "base/special.h"
#include "model/scalar.h"

double nv_gamma_variate(double a, double uniform)
{
    return a > 0 ? log(nv_mean_chi_square_quantile(2 * a, uniform)) : NAN;
}

double nv_gamma_variate_slope(double a, double uniform)
{
    const double h = 1e-3 * a;
    return (nv_gamma_variate(a + h, uniform) - nv_gamma_variate(a - h, uniform)) / (2 * h);
}

double nv_gamma_variate_log_density(double a, double t)
{
    return 0.5 * log(a) - NV_HALF_LOG_TWO_PI - nv_stirling_rest(a) - a * (expm1(t) - t);
}
