/* Ordered categories, with P(y <= k) = logistic(c_k - eta). A difference of two of those is
 *
 *     P(y) = logistic(c_y - eta) logistic(eta - c_(y-1)) (1 - exp(c_(y-1) - c_y)),
 *
 * in which nothing cancels. The first and the last category have one of the factors alone. */
#include "model/likelihood/kernel.h"

/* One of the two logistic factors, for each row. */
typedef struct {
    double slopes[NV_LONGEST_STRIP], curvatures[NV_LONGEST_STRIP]; /* in eta */
} factors;

/* Minus the log of the factor with the cutpoint below each row's category, or above it. */
NV_INLINE double sum_factors(nv_strip s, nv_order order, bool weighted, const double *places,
                             bool below, factors *out)
{
    const double sign = below ? -1 : 1;
    const double without = below ? 0 : (double)s.m; /* the category that has no such cutpoint */
    double z[NV_LONGEST_STRIP];
    double decays[NV_LONGEST_STRIP];
    double logs[NV_LONGEST_STRIP];
    for (int64_t i = 0; i < s.count; i++)
        z[i] = places[(int)nv_at_most(nv_at_least(s.y[i] - below, 0), (double)s.m - 1)];
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++)
        z[i] = sign * (s.eta[i] + s.offset[i] - z[i]);
    nv_logistic_parts(s.count, z, decays, logs);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = (weighted ? s.weight[i] : 1) * (s.y[i] == without ? 0.0 : 1.0);
        const nv_odds odds = nv_odds_of(z[i], decays[i], logs[i]);
        sum += weight * odds.log_down;
        if (order >= NV_SLOPES)
            out->slopes[i] = sign * weight * odds.up;
        if (order == NV_CURVATURES)
            out->curvatures[i] = weight * odds.up * odds.down;
    }
    return sum;
}

/* Minus the log of the third factors, given each category's weight; they add to the derivatives. */
static double sum_gaps(const nv_strip *s, const nv_cutpoints *cutpoints, const double *weights)
{
    double sum = 0;
    for (int64_t j = 1; j < s->m; j++) {
        const double gap = cutpoints->rates[j];
        const double share = -expm1(-gap);
        const double pull = gap * exp(-gap) / share;
        sum -= nv_weigh(weights[j], log(share));
        if (s->order >= NV_SLOPES)
            s->first[j] -= nv_weigh(weights[j], pull);
        if (s->order == NV_CURVATURES)
            s->second[j * s->m + j] += nv_weigh(weights[j], pull * (gap + pull - 1));
    }
    return sum;
}

NV_INLINE void set_row_derivatives(nv_strip s, nv_order order, const double *rates,
                                   const factors *below, const factors *above)
{
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++) {
        s.eta[i] = below->slopes[i] + above->slopes[i];
        if (order == NV_CURVATURES)
            s.curvature[i] = below->curvatures[i] + above->curvatures[i];
    }
    for (int64_t j = 0; j < s.m && order == NV_CURVATURES; j++) {
        const double rate = rates[j];
        const double category = (double)j;
#pragma omp simd
        for (int64_t i = 0; i < s.count; i++)
            s.mixed[j * s.count + i] = -rate * ((s.y[i] > category ? below->curvatures[i] : 0) +
                                                (s.y[i] >= category ? above->curvatures[i] : 0));
    }
}

NV_INLINE double ordinal_rows(nv_strip s, nv_order order, bool weighted)
{
    nv_cutpoints cutpoints;
    nv_cutpoints_place(s.m, s.d, &cutpoints);
    factors below;
    factors above;
    const double sum = sum_factors(s, order, weighted, cutpoints.places, true, &below) +
                       sum_factors(s, order, weighted, cutpoints.places, false, &above);
    double weights[NV_MOST_CUTPOINTS + 1] = {0};
    nv_jet terms[NV_MOST_CUTPOINTS + 2] = {0}; /* cutpoint j is at j + 1 */
    for (int64_t i = 0; i < s.count; i++) {
        const int y = (int)s.y[i];
        weights[y] += weighted ? s.weight[i] : 1;
        if (order >= NV_SLOPES) {
            terms[y].first -= below.slopes[i];
            terms[y + 1].first -= above.slopes[i];
        }
        if (order == NV_CURVATURES) {
            terms[y].second += below.curvatures[i];
            terms[y + 1].second += above.curvatures[i];
        }
    }
    if (order >= NV_SLOPES) {
        nv_cutpoints_chain(&cutpoints, terms + 1, order, s.first, s.second);
        set_row_derivatives(s, order, cutpoints.rates, &below, &above);
    }
    return sum + sum_gaps(&s, &cutpoints, weights);
}

NV_STRIP(ordinal)

/* The cutpoints start where they give the categories' shares p, with half a row added to each. A
 * row's information is then (1 - sum p^3) / 3. */
static void survey(const nv_data_summary *data, nv_guesses *guesses)
{
    const double total = data->all.rows + (double)data->categories / 2;
    double lower = 0;
    double cubes = 0;
    for (int64_t k = 0; k < data->categories; k++) {
        const double share = nv_at_least((data->frequencies[k] + 0.5) / total, 1e-12);
        const double upper = nv_at_least(1 - lower - share, 1e-12);
        if (k == 0)
            guesses->start[k] = log(share / upper) + data->offset;
        else if (k + 1 < data->categories)
            guesses->start[k] = log(log1p(share / lower) + log1p(share / upper));
        lower += share;
        cubes += share * share * share;
    }
    guesses->centre = data->offset;
    for (int64_t j = 0; j < data->groups; j++)
        guesses->information[j] = data->within[j].rows * nv_at_least(1 - cubes, 0) / 3;
}

static double log_density(double y, const nv_row_parameters *row)
{
    const int64_t k = (int64_t)y;
    const double below = k > 0 ? row->auxiliary[k - 1] : -INFINITY;
    const double above = k < row->auxiliary_count ? row->auxiliary[k] : INFINITY;
    return log(-expm1(below - above)) - nv_softplus(row->eta - above) -
           nv_softplus(below - row->eta);
}

/* Of the category's number. */
static double mean(const nv_row_parameters *row)
{
    double sum = 0;
    for (int64_t k = 0; k < row->auxiliary_count; k++)
        sum += nv_logistic(row->eta - row->auxiliary[k]);
    return sum;
}

static double draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    const double u = gsl_rng_uniform(generator);
    const double latent = row->eta + log(u / (1 - u));
    int64_t k = 0;
    while (k < row->auxiliary_count && latent > row->auxiliary[k])
        k++;
    return (double)k;
}

const nv_likelihood nv_ordinal_likelihood = {
    .name = "ordinal",
    .response = NV_RANKED,
    .auxiliaries = {{"cutpoints", .transform = NV_ORDERED}},
    .cost = 130,
    .discrete = true,
    .convex = true,
    .shifts_with_eta = true,
    .strip = ordinal_strip,
    .survey = survey,
    .log_density = log_density,
    .mean = mean,
    .draw = draw};
