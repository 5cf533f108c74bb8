/* Terms that do not suit the likelihood, and columns whose effects the data cannot tell apart. */
#include "base/linear.h"
#include "io/text/number.h"
#include "model/design/reader.h"

#include <inttypes.h>

enum {
    ROWS = 256,     /* in a block */
    MOST_NAMED = 3, /* columns in one warning */
    WIDEST = 2000   /* x that is searched for aliases */
};

#define MOST_OPERATIONS 5e10 /* on one rank, in that search */
#define LEAST_SHARE 1e-11    /* of a column's sum of squares that earlier ones must leave */

/* Only the variables that `.` brought in have no position. */
static bool is_in_dot(const nv_terms *fixed, const nv_expression *name)
{
    for (int64_t t = 0; t < fixed->count; t++) {
        const nv_expression *e = fixed->terms[t].variables[0];
        if (e->position == 0 && e->column == name->column)
            return true;
    }
    return false;
}

static void warn_of_dotted_grouping(const nv_formula *formula, nv_log *log)
{
    for (int t = 0; t < formula->random_count; t++)
        for (int k = 0; k < formula->random[t].grouping.order; k++) {
            const nv_expression *name = formula->random[t].grouping.variables[k];
            if (!is_in_dot(&formula->fixed, name))
                continue;
            nv_warn(log,
                    "as in R, `.` makes the grouping factor '%s' a fixed term too; to leave it out "
                    "write `. - %s`",
                    nv_show(name->text).text, nv_show(name->text).text);
            return;
        }
}

natvi_status nv_design_review_terms(const nv_design_reader *r, natvi_error *error)
{
    const nv_formula *formula = &r->formula;
    const nv_config *config = r->frame.config;
    if (formula->trials && r->kind != NV_SUCCESSES)
        return NV_REJECT(config, nv_config_has(config, "trials") ? "trials" : "formula", error,
                         "the %s likelihood has no trials; use binomial", r->likelihood);
    if (!formula->trials && r->kind == NV_SUCCESSES)
        return NV_REJECT(
            config, "likelihood", error,
            "a %s response needs its trials, as in y | trials(n) ~ x, cbind(successes, failures) ~ "
            "x or `trials: n`; for a response of 0 or 1 write 'bernoulli'",
            r->likelihood);
    warn_of_dotted_grouping(formula, r->frame.log);
    if (formula->idle_power) {
        const nv_excerpt power = nv_show(nv_expression_text(r->frame.arena, formula->idle_power));
        nv_warn(r->frame.log,
                "in a formula, %s crosses a term with itself, which changes nothing; for a power "
                "write I(%s)",
                power.text, power.text);
    }
    return NATVI_OK;
}

/* Columns with the same fault. */
typedef struct {
    nv_buffer names;
    int64_t count;
} culprits;

static void accuse(culprits *c, const char *label)
{
    if (++c->count <= MOST_NAMED)
        nv_buffer_add(&c->names,
                      nv_span_of(nv_format(c->names.arena, "%s'%s'", c->count > 1 ? ", " : "",
                                           nv_show(label).text)));
}

static void warn_of(const culprits *c, const char *fault, nv_log *log)
{
    if (c->count == 0)
        return;
    const char *more = c->count > MOST_NAMED ? nv_format(c->names.arena, " and %" PRId64 " more",
                                                         c->count - MOST_NAMED)
                                             : "";
    nv_warn(log, "the column%s %s%s %s %s", nv_plural(c->count), nv_buffer_span(&c->names).start,
            more, c->count > 1 ? "are each" : "is", fault);
}

/* Cutpoints act as an intercept. */
static bool has_constant(const nv_design *design)
{
    return design->intercept || design->categories > 0;
}

static void warn_of_constants(nv_design *design, bool written, nv_log *log)
{
    int64_t first = 0;
    int64_t count = 0;
    for (int64_t k = design->intercept; has_constant(design) && k < design->rows.width; k++) {
        design->constants += design->columns[k].sd == 0;
        if (design->columns[k].sd == 0 && (!written || design->columns[k].largest > 0) &&
            count++ == 0)
            first = k;
    }
    if (count > 0)
        nv_warn(log,
                "the predictor '%s' is %s in every row, so the data cannot tell its effect from "
                "the %s; %s",
                nv_show(design->labels[first]).text,
                nv_number_show(design->columns[first].mean, false).text,
                design->intercept ? "intercept" : "cutpoints",
                written ? "remove it from the formula" : "list the predictors without it");
    if (count > 1)
        nv_warn(log, "%" PRId64 " predictors are constant in all", count);
}

static void warn_of_zeros(nv_arena *scratch, const nv_design *design, nv_log *log)
{
    culprits zeros = {.names.arena = scratch};
    for (int64_t k = 0; k < design->rows.width; k++)
        if (design->columns[k].largest == 0)
            accuse(&zeros, design->labels[k]);
    for (int g = 0; g < design->grouping_count; g++) {
        const nv_grouping *grouping = &design->groupings[g];
        for (int k = 0; k < grouping->width; k++)
            if (grouping->columns[k].largest == 0)
                accuse(&zeros, nv_format(scratch, "%s | %s", grouping->labels[k], grouping->name));
    }
    warn_of(&zeros,
            "0 in every row, as for an empty cell of an interaction, so only the prior speaks of "
            "its coefficient",
            log);
}

/* Of the columns scaled to about 1, and centred if the model has a constant. */
static natvi_status find_gram(nv_arena *scratch, const nv_design *design, double *gram,
                              natvi_error *error)
{
    const nv_observations *rows = &design->rows;
    const int64_t q = rows->width;
    double *block = NV_NEW(scratch, double, ROWS *q);
    NV_TRY(nv_arena_check(scratch, error));
    const double centred = has_constant(design);
    for (int64_t first = 0; first < rows->count; first += ROWS) {
        const int64_t count = nv_min(ROWS, rows->count - first);
        for (int64_t i = 0; i < count; i++)
            for (int64_t k = 0; k < q; k++) {
                const nv_moments x = design->columns[k];
                const double entry = rows->x[(first + i) * q + k] - centred * x.mean;
                block[i * q + k] = x.largest > 0 ? entry / x.largest : 0;
            }
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, q, q, count, 1, block, q, block, q, 1, gram, q);
    }
    return nv_subcomm_total(design->subcomm, q * q, gram, error);
}

/* A Cholesky factorisation that skips each column that the earlier ones span. */
static natvi_status warn_of_aliases(nv_arena *scratch, const nv_design *design, nv_log *log,
                                    natvi_error *error)
{
    const int64_t q = design->rows.width;
    const double ranks = design->subcomm ? design->subcomm->size : 1;
    if (q > WIDEST || 2 * (double)design->total / ranks * (double)(q * q) > MOST_OPERATIONS) {
        nv_note(log, "the design is too large to be searched for columns that others add up to");
        return NATVI_OK;
    }
    double *gram = NV_NEW(scratch, double, (q * q));
    NV_TRY(find_gram(scratch, design, gram, error));
    culprits aliases = {.names.arena = scratch};
    for (int64_t k = 0; k < q; k++) {
        double *row = gram + k * q;
        for (int64_t j = 0; j < k; j++) {
            const double *earlier = gram + j * q;
            row[j] = earlier[j] > 0 ? (row[j] - nv_dot(j, row, earlier)) / earlier[j] : 0;
        }
        const double left = row[k] - nv_dot(k, row, row);
        const bool spanned = left <= LEAST_SHARE * row[k];
        if (spanned && row[k] > 0)
            accuse(&aliases, design->labels[k]);
        row[k] = spanned ? 0 : sqrt(left);
    }
    warn_of(&aliases,
            "a combination of other columns, so only the priors tell their coefficients apart; "
            "remove a term, or merge levels if an interaction has empty cells",
            log);
    return NATVI_OK;
}

static natvi_status refuse_repeats(nv_arena *scratch, const nv_design *design,
                                   const nv_config *config, natvi_error *error)
{
    nv_words seen = {.arena = scratch};
    for (int64_t k = design->intercept; k < design->rows.width; k++) {
        const int64_t first = nv_words_add(&seen, nv_span_of(design->labels[k]));
        NV_TRY(nv_arena_check(scratch, error));
        if (first != k - design->intercept)
            return NV_REJECT(config, "formula", error,
                             "two terms give the coefficient '%s'; write a factor in the same way "
                             "each time",
                             nv_show(design->labels[k]).text);
    }
    return NATVI_OK;
}

natvi_status nv_design_review_columns(nv_design *design, const nv_config *config, nv_log *log,
                                      natvi_error *error)
{
    const bool written = nv_config_has(config, "formula");
    warn_of_constants(design, written, log);
    if (!written)
        return NATVI_OK;
    nv_arena scratch NV_SCOPED = {0};
    NV_TRY(refuse_repeats(&scratch, design, config, error));
    warn_of_zeros(&scratch, design, log);
    return warn_of_aliases(&scratch, design, log, error);
}
