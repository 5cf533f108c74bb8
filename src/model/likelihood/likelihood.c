#include "model/likelihood/likelihood.h"

#include "base/linear.h"

/* The registry. The table of NAME is nv_NAME_likelihood. */
#define EACH_LIKELIHOOD(X)                                                                         \
    X(gaussian)                                                                                    \
    X(student_t)                                                                                   \
    X(gamma)                                                                                       \
    X(bernoulli)                                                                                   \
    X(binomial)                                                                                    \
    X(ordinal)                                                                                     \
    X(poisson)                                                                                     \
    X(neg_binomial)                                                                                \
    X(zero_inflated_poisson)                                                                       \
    X(zero_inflated_neg_binomial)

#define DECLARE(name) extern const nv_likelihood nv_##name##_likelihood;
#define LIST(name) &nv_##name##_likelihood,

EACH_LIKELIHOOD(DECLARE)

const nv_likelihood *const nv_likelihoods[] = {EACH_LIKELIHOOD(LIST) NULL};

const nv_likelihood *nv_likelihood_named(const char *name)
{
    const nv_likelihood *const *at = nv_likelihoods;
    while (*at && strcmp((*at)->name, name) != 0)
        at++;
    return *at;
}

double nv_likelihood_draw(const nv_likelihood *likelihood, const nv_row_parameters *row,
                          nv_stream stream, int64_t index)
{
    if (!isfinite(row->eta) || !nv_all_finite(row->auxiliary_count, row->auxiliary))
        return NAN;
    nv_generator_state state;
    const gsl_rng generator = nv_generator(stream, index, &state);
    return likelihood->draw(row, &generator);
}

void nv_tally_clear(nv_tally *tally)
{
    *tally = (nv_tally){.counts.large = tally->counts.large};
}

void nv_tally_add(nv_tally *tally, const nv_likelihood *likelihood, double y, double trials,
                  double weight)
{
    tally->rows += weight;
    if (likelihood->constant)
        tally->constant += weight * likelihood->constant(y, trials);
    if (likelihood->tallies_counts)
        nv_counts_add(&tally->counts, y, weight);
}
