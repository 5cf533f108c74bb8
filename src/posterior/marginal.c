#include "posterior/marginal.h"

#include "base/linear.h"
#include "base/special.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

const char *const nv_figure_names[NV_FIGURES] = {"mean", "sd", "q05", "q50", "q95"};

static const struct {
    double probability;
    double z; /* the standard normal's quantile */
} levels[NV_FIGURES - NV_Q05] = {{0.05, -1.6448536269514727}, {0.5, 0}, {0.95, 1.6448536269514727}};

static double sample_quantile(int64_t count, double *values, double probability)
{
    const double position = probability * (double)(count - 1);
    const int64_t rank = (int64_t)position;
    const double below = gsl_stats_select(values, 1, (size_t)count, (size_t)rank);
    double above = INFINITY;
    int64_t no_larger = 0;
    for (int64_t i = 0; i < count; i++) {
        const double candidate = values[i] > below ? values[i] : INFINITY;
        above = candidate < above ? candidate : above;
        no_larger += values[i] <= below;
    }
    if (no_larger > rank + 1 || position == (double)rank)
        return below;
    return below + (position - (double)rank) * (above - below);
}

void nv_figures_of_draws(int64_t count, double *values, double *figures)
{
    double sum = 0;
    bool ordered = true;
    for (int64_t i = 0; i < count; i++) {
        sum += values[i];
        ordered = ordered && !isnan(values[i]);
    }
    const double mean = sum / (double)count;
    double squares = 0;
    for (int64_t i = 0; i < count; i++)
        squares += (values[i] - mean) * (values[i] - mean);
    figures[NV_MEAN] = mean;
    figures[NV_SD] = count > 1 ? sqrt(squares / (double)(count - 1)) : NAN;
    for (int f = NV_Q05; f < NV_FIGURES; f++)
        figures[f] = ordered ? sample_quantile(count, values, levels[f - NV_Q05].probability) : NAN;
}

double nv_link(nv_transform link, double w)
{
    if (link == NV_UNIT)
        return 1 / (1 + exp(-w));
    return link == NV_POSITIVE ? exp(w) : w;
}

/* The weighted mean of values that come one at a time, and their weighted squares about it. */
typedef struct {
    double weight, mean, squares;
} moments;

static void pool(moments *sum, double weight, double mean, double variance)
{
    const double gap = mean - sum->mean;
    const double before = sum->weight;
    sum->weight += weight;
    sum->mean += gap * (weight / sum->weight);
    sum->squares += weight * (variance + gap * (before / sum->weight) * gap);
}

/* The trapezoid rule in z. The logistic function's poles are pi / sd from the real line, so a step
 * h errs by about exp(-2 pi^2 / (sd h)). */
static moments logistic_moments(const nv_term *term)
{
    const double step = fmax(fmin(0.75, 0.75 / term->sd), 1e-3);
    const int reach = (int)(8 / step);
    moments sum = {0};
    for (int i = -reach; i <= reach; i++) {
        const double z = i * step;
        pool(&sum, exp(-z * z / 2), term->share * nv_link(NV_UNIT, term->mean + term->sd * z), 0);
    }
    return sum;
}

/* The same rule in u, where z = c sinh u resolves a slant's edge and reaches a heavy tail. */
static moments shaped_logistic_moments(const nv_term *term)
{
    const double c = 1 / (1 + fabs(nv_term_slant(term)));
    const double step = fmax(0.1 / fmax(term->sd, 1), 1e-3);
    const int reach = (int)(asinh((term->dof > 0 ? 1e12 : 9) / c) / step);
    moments sum = {0};
    for (int i = -reach; i <= reach; i++) {
        const double z = c * sinh(i * step);
        const double weight = nv_term_density(term, z) * cosh(i * step);
        if (weight > 0)
            pool(&sum, weight, term->share * nv_link(NV_UNIT, term->mean + term->sd * z), 0);
    }
    return sum;
}

/* log E exp(k sd z) - (k sd)^2 / 2 = log(2 Phi(k sd delta)) */
static double log_tilt(const nv_term *term, int k)
{
    return term->delta == 0 ? 0 : M_LN2 + nv_log_normal_cdf(k * term->sd * term->delta).value;
}

static void add_term(moments *sum, nv_transform link, const nv_term *term)
{
    const double variance = term->sd * term->sd;
    if (link == NV_POSITIVE) {
        const double mean = exp(term->mean + variance / 2 + log_tilt(term, 1));
        pool(sum, term->weight, mean,
             mean * mean * expm1(variance + log_tilt(term, 2) - 2 * log_tilt(term, 1)));
    } else if (link == NV_UNIT) {
        const moments own =
            nv_term_is_normal(term) ? logistic_moments(term) : shaped_logistic_moments(term);
        pool(sum, term->weight, own.mean, own.squares / own.weight);
    } else {
        double mean = 0;
        double spread = 0;
        nv_term_moments(term, &mean, &spread);
        pool(sum, term->weight, term->mean + term->sd * mean, variance * spread);
    }
}

/* Quantiles are found for y = g^-1(x). With a share m, y = log m - log(1 - m + exp(-w)). */
static double y_at(const nv_term *term, double w)
{
    return term->share == 1 ? w : log(term->share) - log(1 - term->share + exp(-w));
}

/* P(Y <= y), and its derivative */
static double distribution(int64_t count, const nv_term *terms, double y, double *density)
{
    double probability = 0;
    *density = 0;
    for (const nv_term *term = terms; term < terms + count; term++) {
        double w = y;
        double slope = 1; /* dw / dy */
        if (term->share != 1) {
            const double room = term->share - (1 - term->share) * exp(y);
            w = room > 0 ? y - log(room) : INFINITY;
            slope = room > 0 ? term->share / room : 0;
        }
        const double z = (w - term->mean) / term->sd;
        probability += term->weight * nv_term_distribution(term, z);
        if (slope > 0)
            *density += term->weight * slope * nv_term_density(term, z) / term->sd;
    }
    return probability;
}

/* The terms' own quantiles bracket the mixture's. Newton's steps are kept inside the bracket. */
static double mixture_quantile(int64_t count, const nv_term *terms, double probability, double z)
{
    double low = INFINITY;
    double high = -INFINITY;
    double y = 0;
    for (const nv_term *term = terms; term < terms + count; term++) {
        double ends[2];
        nv_term_bracket(term, z, &ends[0], &ends[1]);
        for (int i = 0; i < 2; i++) {
            const double own = y_at(term, term->mean + term->sd * ends[i]);
            low = own < low ? own : low;
            high = own > high ? own : high;
            y += term->weight * own / 2;
        }
    }
    for (int step = 0; step < 200 && low < y && y < high; step++) {
        double density = 0;
        const double excess = distribution(count, terms, y, &density) - probability;
        const double newton = y - excess / density;
        const bool inside = low < newton && newton < high;
        if (fabs(excess) < 1e-7) /* one more step squares the error */
            return inside ? newton : y;
        *(excess < 0 ? &low : &high) = y;
        y = inside && step < 20 ? newton : (low + high) / 2;
    }
    return y;
}

double nv_term_quantile(const nv_term *term, double normal)
{
    nv_term alone = *term;
    alone.weight = alone.share = 1;
    return mixture_quantile(1, &alone, erfc(-normal * M_SQRT1_2) / 2, normal);
}

void nv_figures_of_mixture(nv_transform link, int64_t count, const nv_term *terms, double *figures)
{
    moments sum = {0};
    for (int64_t i = 0; i < count; i++)
        add_term(&sum, link, &terms[i]);
    figures[NV_MEAN] = sum.mean;
    figures[NV_SD] = isnan(sum.mean) ? INFINITY : sqrt(sum.squares / sum.weight);
    for (int64_t i = 0; i < count; i++)
        if (link == NV_POSITIVE && terms[i].dof > 0) /* the exponential of a t has no moments */
            figures[NV_MEAN] = figures[NV_SD] = INFINITY;
    for (int i = 0; i < NV_FIGURES - NV_Q05; i++)
        figures[NV_Q05 + i] =
            nv_link(link, mixture_quantile(count, terms, levels[i].probability, levels[i].z));
}
