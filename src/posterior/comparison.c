#include "posterior/comparison.h"

#include "sample/proposals.h"

#include <inttypes.h>
#include <math.h>

enum {
    FEWEST_DRAWS = 100,
    MOST_NAMED_ROWS = 10
};

/* The first row at which two columns differ, or -1. A NULL one holds ones. Text that was written
 * with other digits does not differ. */
static int64_t first_difference(int64_t count, const double *a, const double *b)
{
    for (int64_t i = 0; i < count; i++) {
        const double first = a ? a[i] : 1;
        const double second = b ? b[i] : 1;
        if (!(fabs(first - second) <= 1e-12 * fabs(first)))
            return i;
    }
    return -1;
}

static natvi_status match_rows(const nv_scored_fit *a, const nv_scored_fit *b, natvi_error *error)
{
    static const char advice[] =
        "scores of different rows cannot be compared. Fit both to the same "
        "table, without the rows that either would drop";
    const nv_observed *first = &a->observed;
    const nv_observed *second = &b->observed;
    if (first->count != second->count)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s was fitted to %" PRId64 " rows and %s to %" PRId64 ", and %s", a->path,
                       first->count, b->path, second->count, advice);
    const int64_t i = first->numbers && second->numbers
                          ? first_difference(first->count, first->numbers, second->numbers)
                          : -1;
    if (i < 0)
        return NATVI_OK;
    const nv_scored_fit *owner = first->numbers[i] < second->numbers[i] ? a : b;
    return NV_FAIL(error, NATVI_BAD_INPUT, "%s has row %" PRId64 " and %s has not, and %s",
                   owner->path, nv_observed_number(&owner->observed, i), (owner == a ? b : a)->path,
                   advice);
}

static natvi_status refuse_row(const nv_scored_fit *a, const nv_scored_fit *b, const char *what,
                               int64_t row, natvi_error *error)
{
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "%s and %s have different %s, first at row %" PRId64
                   " (of '%s' and '%s'), so their scores cannot be compared",
                   a->path, b->path, what, nv_observed_number(&a->observed, row),
                   nv_show(a->observed.regression.response).text,
                   nv_show(b->observed.regression.response).text);
}

static natvi_status match_responses(const nv_scored_fit *a, const nv_scored_fit *b, nv_log *log,
                                    natvi_error *error)
{
    const nv_stored_regression *first = &a->observed.regression;
    const nv_stored_regression *second = &b->observed.regression;
    const int64_t n = a->observed.count;
    const int64_t by_y = first_difference(n, a->observed.y, b->observed.y);
    const bool transformed = strcmp(first->response, second->response) != 0 &&
                             strcmp(first->response_column, second->response_column) == 0;
    if (by_y >= 0 && !transformed)
        return refuse_row(a, b, "responses", by_y, error);
    if (by_y >= 0)
        nv_warn(log,
                "%s scores '%s' and %s scores '%s'. A density depends on its response's scale, so "
                "their difference does not say which predicts better; fit both to one response",
                a->path, nv_show(first->response).text, b->path, nv_show(second->response).text);
    const bool discrete = first->likelihood->discrete;
    if (discrete != second->likelihood->discrete)
        nv_warn(log,
                "%s scores probabilities and %s densities, which are comparable only where the "
                "density changes little from one whole number to the next",
                (discrete ? a : b)->path, (discrete ? b : a)->path);
    const int64_t by_trials = a->observed.trials && b->observed.trials
                                  ? first_difference(n, a->observed.trials, b->observed.trials)
                                  : -1;
    const int64_t by_weight = first_difference(n, a->observed.weights, b->observed.weights);
    if (by_trials >= 0)
        return refuse_row(a, b, "trials", by_trials, error);
    return by_weight >= 0 ? refuse_row(a, b, "weights", by_weight, error) : NATVI_OK;
}

/* Matches a fit with the first regression before it, or else with the first fit. */
static natvi_status match(nv_comparison *self, const nv_scored_fit *fit, natvi_error *error)
{
    const nv_scored_fit *other = self->fits;
    while (other < fit && !other->observed.y)
        other++;
    if (other == fit || !fit->observed.y)
        other = self->fits;
    NV_TRY(match_rows(other, fit, error));
    if (other->observed.y && fit->observed.y)
        return match_responses(other, fit, &self->log, error);
    if (other->observed.regression.data_hash != fit->observed.regression.data_hash)
        nv_warn(&self->log,
                "a Stan program does not say what its log_lik is of, and %s and %s read different "
                "data files; make sure that they score the same responses, in the same order",
                other->path, fit->path);
    return NATVI_OK;
}

static natvi_status score_rows(nv_arena *arena, const nv_pointwise *source, nv_scored_fit *fit,
                               natvi_error *error)
{
    const int64_t draws = source->draws;
    double *block = NV_NEW(arena, double, (draws * source->block));
    double *column = NV_NEW(arena, double, 2 * draws);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t first = 0; first < fit->observed.count; first += source->block) {
        const nv_range rows = {first, nv_min(source->block, fit->observed.count - first)};
        NV_TRY(nv_pointwise_get(source, rows, block, error));
        for (int64_t i = 0; i < rows.count; i++) {
            for (int64_t s = 0; s < draws; s++)
                column[s] = block[s * rows.count + i];
            if (!nv_all_finite(draws, column))
                return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                               "%s: the log likelihood of row %" PRId64
                               " is not finite at some draws, so it has no leave-one-out score",
                               fit->path, nv_observed_number(&fit->observed, first + i));
            NV_TRY(nv_leave_out(draws, column, column + draws, &fit->rows[first + i], error));
        }
    }
    return NATVI_OK;
}

static void warn_of_tails(nv_arena *arena, nv_scored_fit *fit)
{
    const char *named = "";
    for (int64_t i = 0, count = 0; i < fit->observed.count && count < MOST_NAMED_ROWS; i++)
        if (nv_is_unreliable(fit, i))
            named = nv_format(arena, "%s%s%" PRId64, named, count++ ? ", " : "",
                              nv_observed_number(&fit->observed, i));
    nv_warn(
        &fit->log,
        "Pareto k is above %.2g for %" PRId64 " of %" PRId64 " rows (row%s %s%s), and up to "
        "%.2f, so elpd_loo is unreliable, and probably too high. Such a row moves the posterior "
        "too far: check it, or try %sa likelihood with heavier tails or fewer effects for each "
        "row",
        fit->k_limit, fit->unreliable, fit->observed.count, nv_plural(fit->unreliable), named,
        fit->unreliable > MOST_NAMED_ROWS ? ", ...; --format json lists all" : "", fit->largest_k,
        fit->k_limit < NV_LARGEST_PARETO_K
            ? "more draws in output.draws and output.log_likelihood: true, or "
            : "");
}

static void summarise(nv_arena *arena, nv_scored_fit *fit)
{
    const nv_outcome *outcome = &fit->result->outcome;
    const bool reliable = outcome->pareto_k <= NV_LARGEST_PARETO_K &&
                          !natvi_result_warning(fit->result, 0) &&
                          fit->observed.regression.proper_priors;
    fit->log_evidence = reliable ? outcome->log_evidence : NAN;
    fit->elpd = nv_loo_sum(fit->observed.count, fit->rows, NULL);
    fit->largest_k = -INFINITY;
    for (int64_t i = 0; i < fit->observed.count; i++) {
        fit->p_loo += fit->rows[i].lpd - fit->rows[i].elpd;
        fit->largest_k = fmax(fit->largest_k, fit->rows[i].pareto_k);
        fit->unreliable += nv_is_unreliable(fit, i);
    }
    if (fit->unreliable > 0)
        warn_of_tails(arena, fit);
}

static natvi_status score(nv_arena *arena, nv_comparison *self, nv_scored_fit *fit,
                          const char *data, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_pointwise source;
    NV_TRY(nv_pointwise_open(&scratch, fit->result, data, &source, error));
    fit->observed = source.observed;
    NV_TRY(match(self, fit, error));
    nv_repeat_warnings(fit->result, &fit->log);
    NV_TRY(nv_draws_review(fit->result, FEWEST_DRAWS, "leave-one-out needs", &fit->log, error));
    fit->rows = NV_NEW(arena, nv_loo_row, fit->observed.count);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(score_rows(&scratch, &source, fit, error));
    fit->k_limit = nv_largest_loo_k(source.draws);
    summarise(arena, fit);
    return NATVI_OK;
}

static void rank_fits(nv_comparison *self)
{
    nv_scored_fit *fits = self->fits;
    for (int i = 1; i < self->count; i++) {
        const nv_scored_fit fit = fits[i];
        int at = i;
        for (; at > 0 && fits[at - 1].elpd.sum < fit.elpd.sum; at--)
            fits[at] = fits[at - 1];
        fits[at] = fit;
    }
    for (int i = 0; i < self->count; i++)
        fits[i].difference = nv_loo_sum(fits->observed.count, fits[i].rows, fits->rows);
}

natvi_status nv_compare(nv_arena *arena, int count, const char *const *paths, const char *data,
                        nv_comparison *comparison, natvi_error *error)
{
    *comparison = (nv_comparison){count, NV_NEW(arena, nv_scored_fit, count), {.arena = arena}};
    NV_TRY(nv_arena_check(arena, error));
    for (int i = 0; i < count; i++) {
        natvi_result *result = NULL;
        NV_TRY(nv_result_open(arena, paths[i], &result, error));
        comparison->fits[i] = (nv_scored_fit){paths[i], result, .log = {.arena = arena}};
    }
    for (int i = 0; i < count; i++)
        NV_TRY(score(arena, comparison, &comparison->fits[i], data, error));
    rank_fits(comparison);
    return nv_arena_check(arena, error);
}
