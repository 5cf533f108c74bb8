/* A series is stored with the time as its slower axis, so that the autocovariance at one lag, over
 * all the halves, is one dot product. */
#include "sample/convergence.h"

#include "base/linear.h"
#include "base/simd.h"

#include <float.h>
#include <gsl/gsl_cdf.h>

enum {
    SHORTEST = 4,
    DIRECT_LAGS = 64 /* cost about as much as Fourier transforms, which give every lag */
};

static int64_t split_count(const nv_convergence_work *work)
{
    return work->halves * work->half;
}

nv_convergence_work nv_convergence_allocate(nv_arena *arena, int64_t chains, int64_t length)
{
    nv_convergence_work work = {
        .chains = chains, .length = length, .halves = 2 * chains, .half = length / 2};
    const int64_t n = split_count(&work);
    work.scores = NV_NEW(arena, double, 2 * n);
    work.draws = NV_NEW(arena, double, (chains * length));
    work.series = NV_NEW(arena, double, n);
    work.means = NV_NEW(arena, double, work.halves);
    work.sorted = NV_NEW(arena, nv_keyed, (chains * length));
    work.sort = nv_sort_allocate(arena, chains * length);
    work.folded = work.sort.copy;
    if (work.half > DIRECT_LAGS) {
        work.fourier = nv_fourier_create(arena, 1, 2 * nv_fourier_fast_length(work.half));
        work.power = NV_NEW(arena, double, nv_fourier_wave_size(&work.fourier));
    }
    /* Blom's scores, Phi^-1((rank - 3/8) / (n + 1/4)), are odd about the middle rank. */
    for (int64_t i = 0; work.scores && i < n; i++) {
        work.scores[i] = gsl_cdf_ugaussian_Pinv(((double)i / 2 + 0.625) / ((double)n + 0.25));
        work.scores[2 * n - 2 - i] = -work.scores[i];
    }
    return work;
}

/* ---- Figures of work->series ---- */

/* Within the halves, and the estimate of the marginal variance that adds that between them. */
typedef struct {
    double within, marginal;
} variances;

/* Takes each half's mean from it. */
NV_VECTORISED static variances centre(const nv_convergence_work *work)
{
    const int64_t m = work->halves;
    const int64_t n = split_count(work);
    double *means = work->means;
    nv_fill(m, 0, means);
    for (const double *row = work->series; row < work->series + n; row += m) {
#pragma omp simd
        for (int64_t h = 0; h < m; h++)
            means[h] += row[h];
    }
    double mean = 0;
    for (int64_t h = 0; h < m; h++) {
        means[h] /= (double)work->half;
        mean += means[h] / (double)m;
    }
    for (double *row = work->series; row < work->series + n; row += m) {
#pragma omp simd
        for (int64_t h = 0; h < m; h++)
            row[h] -= means[h];
    }
    double between = 0;
    for (int64_t h = 0; h < m; h++)
        between += (means[h] - mean) * (means[h] - mean) / (double)(m - 1);
    const double squares = nv_dot(n, work->series, work->series);
    return (variances){squares / (double)(n - m), squares / (double)n + between};
}

static double r_hat(variances of)
{
    return sqrt(of.marginal / of.within);
}

/* Leaves in fourier.values the sum of the products at each lag. */
static void transform_lags(const nv_convergence_work *work)
{
    const nv_fourier *fourier = &work->fourier;
    const int64_t size = nv_fourier_wave_size(fourier);
    const double *waves = fourier->waves;
    nv_fill(size, 0, work->power);
    for (int64_t h = 0; h < work->halves; h++) {
        for (int64_t t = 0; t < work->half; t++)
            fourier->values[t] = work->series[t * work->halves + h];
        nv_fourier_forward(fourier, work->half, fourier->values);
        for (int64_t i = 0; i < size; i += 2)
            work->power[i] += waves[i] * waves[i] + waves[i + 1] * waves[i + 1];
    }
    nv_copy(size, work->power, fourier->waves);
    nv_fourier_backward(fourier);
}

/* Lags must be asked for in order, from 1. */
static double autocorrelation(const nv_convergence_work *work, variances of, int64_t lag)
{
    const int64_t n = split_count(work);
    const int64_t shift = lag * work->halves;
    if (lag == DIRECT_LAGS)
        transform_lags(work);
    const double products = lag < DIRECT_LAGS
                                ? nv_dot(n - shift, work->series, work->series + shift)
                                : work->fourier.values[lag];
    return 1 - (of.within - products / (double)n) / of.marginal;
}

/* Geyer's initial monotone sequence, of sums of pairs of autocorrelations. */
static double effective_size(const nv_convergence_work *work, variances of)
{
    const double n = (double)split_count(work);
    if (of.marginal == 0)
        return n;
    double even = 1;
    double pair = even + autocorrelation(work, of, 1);
    double least = pair;
    double time = -1;
    for (int64_t lag = 2; lag + 2 < work->half && pair > 0; lag += 2) {
        least = fmin(least, pair);
        time += 2 * least;
        even = autocorrelation(work, of, lag);
        pair = even + autocorrelation(work, of, lag + 1);
    }
    if (even > 0 || pair >= 0)
        time += even;
    return n / fmax(time, 1 / log10(n));
}

/* ---- Series from the draws ---- */

/* Whether the draws, and any sum of them, are finite. */
NV_VECTORISED static bool is_summable(int64_t count, const double *draws)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += fabs(draws[i]);
    return isfinite(sum * (double)count);
}

/* Fills work->draws, and says whether they have figures. */
static bool split(const nv_convergence_work *work, const double *draws)
{
    const int64_t second = work->length - work->half;
    for (int64_t t = 0; t < work->half; t++) {
        double *row = work->draws + t * work->halves;
        for (int64_t c = 0; c < work->chains; c++) {
            row[2 * c] = draws[c * work->length + t];
            row[2 * c + 1] = draws[c * work->length + second + t];
        }
    }
    for (int64_t c = 0; second > work->half && c < work->chains; c++)
        work->draws[split_count(work) + c] = draws[c * work->length + work->half];
    return work->length >= SHORTEST && is_summable(work->chains * work->length, draws);
}

/* Moves work->series to start at 0 and have a range near 1, so that a constant is exactly one and
 * no product overflows or underflows. Then gives its effective size. Differences up to `rounding`
 * count as none. */
NV_VECTORISED static double rescaled_size(const nv_convergence_work *work, double rounding)
{
    const int64_t n = split_count(work);
    double *series = work->series;
    const double origin = series[0];
    double reach = 0;
#pragma omp simd reduction(max : reach)
    for (int64_t i = 0; i < n; i++) {
        series[i] -= origin;
        reach = fabs(series[i]) > reach ? fabs(series[i]) : reach;
    }
    nv_scale(n, reach > rounding ? 1 / fmax(reach, DBL_MIN) : 0, series);
    return effective_size(work, centre(work));
}

NV_VECTORISED static double squares_size(const nv_convergence_work *work, double range)
{
    const int64_t count = work->chains * work->length;
    const int64_t n = split_count(work);
    const double *draws = work->draws;
    const double origin = draws[0];
    const double scale = 1 / fmax(range, DBL_MIN);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += draws[i] - origin;
    const double mean = origin + sum / (double)count;
    double *series = work->series;
#pragma omp simd
    for (int64_t i = 0; i < n; i++) {
        const double deviation = (draws[i] - mean) * scale;
        series[i] = deviation * deviation;
    }
    return rescaled_size(work, 4 * DBL_EPSILON);
}

/* Of type 7 (Hyndman and Fan 1996), rounded as SciPy's mquantiles, since ties may lie on it. */
static double quantile(int64_t count, const nv_keyed *sorted, double probability)
{
    const double rank = (double)count * probability + (1 - probability);
    const int64_t below = (int64_t)rank;
    const double share = rank - (double)below;
    return (1 - share) * sorted[below - 1].key + share * sorted[below].key;
}

NV_VECTORISED static double indicator_size(const nv_convergence_work *work, double level)
{
    const int64_t n = split_count(work);
    const double *draws = work->draws;
    double *series = work->series;
#pragma omp simd
    for (int64_t i = 0; i < n; i++)
        series[i] = draws[i] <= level ? 1 : 0;
    return rescaled_size(work, 0);
}

/* The normal scores of the halves' draws. Ties share the mean of their ranks. */
static variances score(const nv_convergence_work *work, const nv_keyed *sorted)
{
    const int64_t n = split_count(work);
    for (int64_t first = 0, last = 0; first < n; first = ++last) {
        while (last + 1 < n && sorted[last + 1].key == sorted[first].key)
            last++;
        for (int64_t i = first; i <= last; i++)
            work->series[sorted[i].index] = work->scores[first + last];
    }
    return centre(work);
}

static void drop_middle_draws(const nv_convergence_work *work)
{
    const int64_t n = split_count(work);
    for (int64_t i = 0, kept = 0; kept < n; i++) {
        work->sorted[kept] = work->sorted[i];
        kept += work->sorted[i].index < n;
    }
}

/* The distances from the median, in order: a merge of the two sides, from their far ends. */
static void fold(const nv_convergence_work *work)
{
    const int64_t n = split_count(work);
    const nv_keyed *sorted = work->sorted;
    const double median = (sorted[n / 2 - 1].key + sorted[n / 2].key) / 2;
    for (int64_t low = 0, high = n - 1; low <= high;) {
        const bool lower = median - sorted[low].key > sorted[high].key - median;
        const nv_keyed farthest = sorted[lower ? low : high];
        work->folded[high - low] = (nv_keyed){fabs(farthest.key - median), farthest.index};
        low += lower;
        high -= !lower;
    }
}

nv_convergence nv_convergence_of(const nv_convergence_work *work, const double *draws)
{
    const int64_t count = work->chains * work->length;
    nv_convergence found = {NAN, NAN, NAN, NAN};
    if (!split(work, draws))
        return found;
    for (int64_t i = 0; i < count; i++)
        work->sorted[i] = (nv_keyed){work->draws[i], i};
    nv_sort(&work->sort, count, work->sorted);
    found.squares = squares_size(work, work->sorted[count - 1].key - work->sorted[0].key);
    found.tail = fmin(indicator_size(work, quantile(count, work->sorted, 0.05)),
                      indicator_size(work, quantile(count, work->sorted, 0.95)));
    if (count > split_count(work))
        drop_middle_draws(work);
    const variances bulk = score(work, work->sorted);
    found.bulk = effective_size(work, bulk);
    fold(work);
    found.r_hat = fmax(r_hat(bulk), r_hat(score(work, work->folded)));
    return found;
}

double nv_quick_effective_size(const nv_convergence_work *work, const double *draws)
{
    if (!split(work, draws))
        return NAN;
    nv_copy(split_count(work), work->draws, work->series);
    return rescaled_size(work, 0);
}
