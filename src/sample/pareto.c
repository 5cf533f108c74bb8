/* Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024), with the
 * generalised Pareto fit of Zhang and Stephens (2009). */
#include "sample/pareto.h"

#include "base/linear.h"

#include <float.h>
#include <math.h>

enum {
    SHORTEST_TAIL = 5
};

typedef struct {
    double value; /* a log ratio */
    int64_t index;
} ratio;

/* Survival function (1 + k x / sigma)^(-1/k) */
typedef struct {
    double k, sigma;
} pareto;

/* Puts `entry` in place of the root of a heap whose root is its smallest. */
static void replace_root(ratio *heap, int64_t size, ratio entry)
{
    int64_t at = 0;
    for (int64_t child = 1; child < size; child = 2 * at + 1) {
        child += child + 1 < size && heap[child + 1].value < heap[child].value;
        if (entry.value <= heap[child].value)
            break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = entry;
}

/* The `size` largest values, in descending order, from one pass. */
static void select_largest(int64_t count, const double *values, int64_t size, ratio *largest)
{
    for (int64_t i = 0; i < size; i++)
        largest[i] = (ratio){-INFINITY, -1};
    for (int64_t i = 0; i < count; i++)
        if (values[i] > largest[0].value)
            replace_root(largest, size, (ratio){values[i], i});
    for (int64_t last = size - 1; last > 0; last--) {
        const ratio smallest = largest[0];
        replace_root(largest, last, largest[last]);
        largest[last] = smallest;
    }
}

/* The most likely distribution with k / sigma = theta: k = mean log(1 + theta x) */
static pareto profile(int64_t n, const double *x, double theta)
{
    double k = 0;
    double mean = 0;
    for (int64_t i = 0; i < n; i++) {
        k += log1p(theta * x[i]) / (double)n;
        mean += x[i] / (double)n;
    }
    return (pareto){k, k == 0 ? mean : k / theta};
}

/* theta is the mean of a grid, weighted by the profile likelihood exp(-n (log sigma + k + 1)).
 * The shape is then drawn towards 1/2, as if by ten more values. `x` is positive and descends. */
static pareto fit(int64_t n, const double *x)
{
    const int points = 30 + (int)sqrt((double)n);
    const double quartile = x[n - (n + 2) / 4];
    double peak = -INFINITY;
    double total = 0;
    double moment = 0;
    for (int j = 0; j < points; j++) {
        const double theta = (sqrt(points / (j + 0.5)) - 1) / (3 * quartile) - 1 / x[0];
        const pareto candidate = profile(n, x, theta);
        const double likelihood = -(double)n * (log(candidate.sigma) + candidate.k + 1);
        const double higher = fmax(peak, likelihood);
        total = total * exp(peak - higher) + exp(likelihood - higher);
        moment = moment * exp(peak - higher) + theta * exp(likelihood - higher);
        peak = higher;
    }
    const pareto best = profile(n, x, moment / total);
    return (pareto){((double)n * best.k + 5) / ((double)n + 10), best.sigma};
}

/* The x that is exceeded with probability s: sigma (s^-k - 1) / k */
static double upper_quantile(pareto tail, double s)
{
    return tail.sigma * (tail.k == 0 ? -log(s) : expm1(-tail.k * log(s)) / tail.k);
}

/* Replaces the ratios above largest[size] by the fitted quantiles, up to the largest ratio, and
 * returns k. `excess` has room for `size` numbers. */
static double smooth_tail(int64_t size, const ratio *largest, double *excess, double *log_ratios)
{
    const double top = largest[0].value;
    const double cut = fmax(largest[size].value - top, log(DBL_MIN));
    /* Log ratios are differences of larger numbers, so their rounding exceeds their own last bit.
     */
    if (-cut <= 1e-7 + 64 * DBL_EPSILON * fabs(top))
        return 0;
    int64_t n = 0;
    for (; n < size && largest[n].value - top > cut; n++)
        excess[n] = -exp(largest[n].value - top) * expm1(cut - (largest[n].value - top));
    if (n < SHORTEST_TAIL)
        return INFINITY;
    const pareto tail = fit(n, excess);
    if (!isfinite(tail.k) || !(tail.sigma > 0))
        return INFINITY;
    for (int64_t i = 0; i < n; i++) {
        const double smoothed = exp(cut) + upper_quantile(tail, ((double)i + 0.5) / (double)n);
        log_ratios[largest[i].index] = top + fmin(log(smoothed), 0);
    }
    return tail.k;
}

/* The largest goes first, so that the sum is exact however far the ratios are from 0. */
static void normalise(int64_t count, double top, double *log_ratios)
{
    for (int64_t i = 0; i < count; i++)
        log_ratios[i] -= top;
    const double total = nv_log_sum_exp(count, log_ratios);
    for (int64_t i = 0; i < count; i++)
        log_ratios[i] -= total;
}

natvi_status nv_pareto_smooth(int64_t count, double *log_ratios, double *k, natvi_error *error)
{
    const int64_t size = (int64_t)ceil(fmin((double)count / 5, 3 * sqrt((double)count)));
    nv_arena arena = {0};
    ratio *largest = NV_NEW(&arena, ratio, size + 1);
    double *excess = NV_NEW(&arena, double, size);
    const natvi_status status = nv_arena_check(&arena, error);
    if (status == NATVI_OK) {
        select_largest(count, log_ratios, size + 1, largest);
        *k = size < SHORTEST_TAIL ? INFINITY : smooth_tail(size, largest, excess, log_ratios);
        normalise(count, largest[0].value, log_ratios);
    }
    nv_arena_release(&arena);
    return status;
}
