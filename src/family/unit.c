#include "family/neural.h"

#include <math.h>

/* The trapezoidal rule, which for these functions is good to about 1e-8. */
enum {
    NODES = 49
};

static const double spacing = 0.3;

static double node(int n)
{
    return spacing * (n - (NODES - 1) / 2.0);
}

static double weight(int n)
{
    return spacing * exp(-node(n) * node(n) / 2) / sqrt(2 * M_PI);
}

nv_unit nv_skewed_unit(double bias, double skew)
{
    nv_unit unit = {.bias = bias, .cosh_skew = cosh(skew), .sinh_skew = sinh(skew), .spread = 1};
    double values[NODES];
    double centre = 0;
    double variance = 0;
    for (int n = 0; n < NODES; n++) {
        values[n] = nv_unit_at(&unit, node(n)).y;
        centre += weight(n) * values[n];
    }
    for (int n = 0; n < NODES; n++)
        variance += weight(n) * (values[n] - centre) * (values[n] - centre);
    unit.centre = centre;
    unit.spread = sqrt(variance);
    return unit;
}

/* sinh(asinh u + skew) = u cosh(skew) + sqrt(1 + u^2) sinh(skew) */
nv_unit_output nv_unit_at(const nv_unit *unit, double e)
{
    const double u = e + unit->bias;
    const double root = sqrt(1 + u * u);
    if (unit->sigmoid) {
        const double y = 1 / (1 + exp(-u));
        return (nv_unit_output){y, 1 / (2 + 2 * cosh(u)), 1 - 2 * y, root};
    }
    const double slope = unit->cosh_skew + unit->sinh_skew * u / root;
    return (nv_unit_output){.y = (u * unit->cosh_skew + root * unit->sinh_skew - unit->centre) /
                                 unit->spread,
                            .slope = slope / unit->spread,
                            .bend = unit->sinh_skew / (root * root * root * slope),
                            .root = root};
}

double nv_unit_sensitivity(const nv_unit_moments *moments, nv_unit_output at, int t)
{
    return (t == NV_UNIT_BIAS ? 1 : at.root) * at.slope - moments->drift[t] -
           moments->growth[t] * at.y;
}

/* A parameter that moves y as a shift a(e) of e would has the score e a - da/de. */
static double score(const nv_unit *unit, const nv_unit_moments *moments, double e, int t)
{
    const nv_unit_output at = nv_unit_at(unit, e);
    const double own = t == NV_UNIT_BIAS ? 0 : (e + unit->bias) / at.root;
    const double held = (moments->drift[t] + moments->growth[t] * at.y) / at.slope;
    return e * nv_unit_sensitivity(moments, at, t) / at.slope -
           (own - moments->growth[t] + held * at.bend);
}

nv_unit_moments nv_unit_integrate(const nv_unit *unit)
{
    const nv_unit_moments unheld = {0};
    nv_unit_moments moments = {0};
    double weights[NODES];
    for (int n = 0; n < NODES; n++) {
        const nv_unit_output at = nv_unit_at(unit, node(n));
        const double d = (node(n) + at.bend) / at.slope;
        const double w = weights[n] = weight(n);
        moments.mean += w * at.y;
        moments.variance += w * at.y * at.y;
        moments.information += w * d * d;
        for (int t = 0; t < NV_UNIT_PARAMETERS && !unit->sigmoid; t++) {
            moments.drift[t] += w * nv_unit_sensitivity(&unheld, at, t);
            moments.growth[t] += w * nv_unit_sensitivity(&unheld, at, t) * at.y;
        }
    }
    moments.variance -= moments.mean * moments.mean;
    for (int n = 0; n < NODES; n++)
        for (int t = 0; t < NV_UNIT_PARAMETERS; t++)
            moments.fisher[t] += weights[n] * pow(score(unit, &moments, node(n), t), 2);
    return moments;
}
