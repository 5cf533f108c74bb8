/* A count that is 0 with the probability zi, and is otherwise Poisson or negative binomial. With
 * v = logit zi, and g for that count's f, which is minus its log probability where y = 0,
 *
 *     f = g   for y > 0,       f = -log(exp(v) + exp(-g))   for y = 0,
 *
 * and every row shares -log(1 - zi). The last coordinate is v. */
#include "base/linear.h"
#include "model/likelihood/count_kernel.h"

/* Each row's nv_count_terms. */
typedef struct {
    double value[NV_LONGEST_STRIP], slope[NV_LONGEST_STRIP], curvature[NV_LONGEST_STRIP];
    double first[NV_LONGEST_STRIP], second[NV_LONGEST_STRIP], mixed[NV_LONGEST_STRIP];
} count_rows;

NV_INLINE void store(count_rows *g, int64_t i, nv_count_terms terms, nv_order order, bool dispersed)
{
    g->value[i] = terms.value;
    g->slope[i] = terms.slope;
    if (order == NV_CURVATURES)
        g->curvature[i] = terms.curvature;
    if (dispersed)
        g->first[i] = terms.first;
    if (dispersed && order == NV_CURVATURES) {
        g->second[i] = terms.second;
        g->mixed[i] = terms.mixed;
    }
}

static void set_sums(nv_strip s, double by_v, double by_vv, double by_d, double by_dd, double by_dv)
{
    s.first[s.m - 1] = by_v;
    s.second[s.m * s.m - 1] = by_vv;
    if (s.m == 1)
        return;
    s.first[0] = by_d;
    s.second[0] = by_dd;
    s.second[1] = s.second[2] = by_dv;
}

/* If the count has phi, it is `dispersed`. `counted` is the weight times the probability that y
 * came from the count. It is exactly 0 where it is tiny, since g's derivatives may be infinite. */
NV_INLINE double inflate(nv_strip s, nv_order order, bool weighted, bool dispersed,
                         const count_rows *g)
{
    const double v = s.d[dispersed];
    double decays[NV_LONGEST_STRIP];
    double logs[NV_LONGEST_STRIP];
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++)
        s.eta[i] = g->value[i] + v;
    nv_logistic_parts(s.count, s.eta, decays, logs);
    double sum = 0;
    double by_v = 0;
    double by_d = 0;
    double by_vv = 0;
    double by_dd = 0;
    double by_dv = 0;
#pragma omp simd reduction(+ : sum, by_v, by_d, by_vv, by_dd, by_dv)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = weighted ? s.weight[i] : 1;
        const double z = s.eta[i];
        const nv_odds odds = nv_odds_of(z, decays[i], logs[i]);
        const double at_zero = z < 0 ? g->value[i] - odds.log_down : -v - odds.log_up;
        const double share = z > -NV_LOWEST_EXPONENT ? 0 : odds.down;
        const double counted = weight * (s.y[i] > 0 ? 1 : share);
        const double extra = s.y[i] > 0 ? 0 : odds.up;
        const double slope = counted == 0 ? 0 : g->slope[i];
        const double first = dispersed ? g->first[i] : 0;
        sum += nv_weigh(weight, s.y[i] > 0 ? g->value[i] : at_zero);
        if (order >= NV_SLOPES) {
            by_v -= weight * extra;
            by_d += counted * first;
            s.eta[i] = counted * slope;
        }
        if (order == NV_CURVATURES) {
            by_vv -= counted * extra;
            s.curvature[i] = nv_weigh(counted, g->curvature[i] - extra * slope * slope);
            s.mixed[dispersed * s.count + i] = -counted * extra * slope;
        }
        if (order == NV_CURVATURES && dispersed) {
            by_dd += counted * (g->second[i] - extra * first * first);
            by_dv -= counted * extra * first;
            s.mixed[i] = counted * (g->mixed[i] - extra * first * slope);
        }
    }
    set_sums(s, by_v, by_vv, by_d, by_dd, by_dv);
    return sum;
}

NV_INLINE double poisson_rows(nv_strip s, nv_order order, bool weighted)
{
    count_rows g;
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++)
        store(&g, i, nv_poisson_terms(s.y[i], s.eta[i] + s.offset[i]), order, false);
    return inflate(s, order, weighted, false, &g);
}

NV_STRIP(poisson)

NV_INLINE double neg_binomial_rows(nv_strip s, nv_order order, bool weighted)
{
    double decays[NV_LONGEST_STRIP];
    double logs[NV_LONGEST_STRIP];
    nv_add_offsets(s, s.d[0]);
    nv_logistic_parts(s.count, s.eta, decays, logs);
    const double phi = exp(s.d[0]);
    count_rows g;
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++)
        store(&g, i, nv_neg_binomial_terms(s.y[i], phi, nv_odds_of(s.eta[i], decays[i], logs[i])),
              order, true);
    return inflate(s, order, weighted, true, &g);
}

NV_STRIP(neg_binomial)

/* -n log(1 - zi) */
static nv_jet shared(const nv_tally *tally, double v)
{
    const double extra = tally->rows * nv_logistic(v);
    return (nv_jet){tally->rows * nv_softplus(v), extra, extra * nv_logistic(-v)};
}

/* The count's overdispersion cannot be told from the extra zeros', so all of it counts. */
static void survey(const nv_data_summary *data, nv_guesses *guesses)
{
    nv_neg_binomial_likelihood.survey(data, guesses);
}

/* The count's own parameters come first, so it can be given the row as it is. */
static const nv_likelihood *count_of(const nv_row_parameters *row)
{
    return row->auxiliary_count > 1 ? &nv_neg_binomial_likelihood : &nv_poisson_likelihood;
}

static double zi_of(const nv_row_parameters *row)
{
    return row->auxiliary[row->auxiliary_count - 1];
}

static double log_density(double y, const nv_row_parameters *row)
{
    const double counted = log1p(-zi_of(row)) + count_of(row)->log_density(y, row);
    return y > 0 ? counted : nv_log_sum_exp(2, (double[]){counted, log(zi_of(row))});
}

static double mean(const nv_row_parameters *row)
{
    return (1 - zi_of(row)) * exp(row->eta);
}

static double draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    return gsl_rng_uniform(generator) < zi_of(row) ? 0 : count_of(row)->draw(row, generator);
}

#define ZI                                                                                         \
    {                                                                                              \
        "zi", NV_UNIT, {NV_PRIOR_BETA, .shape = 1, .scale = 1}, .start = -1, .shared = shared      \
    }

const nv_likelihood nv_zero_inflated_poisson_likelihood = {.name = "zero-inflated-poisson",
                                                           .response = NV_COUNT,
                                                           .auxiliaries = {ZI},
                                                           .cost = 100,
                                                           .discrete = true,
                                                           .heavy = true,
                                                           .strip = poisson_strip,
                                                           .constant = nv_poisson_constant,
                                                           .origin = nv_poisson_origin,
                                                           .survey = survey,
                                                           .log_density = log_density,
                                                           .mean = mean,
                                                           .draw = draw};

const nv_likelihood nv_zero_inflated_neg_binomial_likelihood = {.name =
                                                                    "zero-inflated-neg-binomial",
                                                                .response = NV_COUNT,
                                                                .auxiliaries = {NV_PHI, ZI},
                                                                .cost = 150,
                                                                .discrete = true,
                                                                .heavy = true,
                                                                .tallies_counts = true,
                                                                .strip = neg_binomial_strip,
                                                                .survey = survey,
                                                                .log_density = log_density,
                                                                .mean = mean,
                                                                .draw = draw};
