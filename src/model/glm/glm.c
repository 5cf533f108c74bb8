/* Building a generalised linear model from the input. */
#include "model/glm/glm.h"

#include "base/hash.h"
#include "model/glm/groupings.h"

#include <float.h>
#include <string.h>

enum {
    MOST_VARIABLES = 4 + NV_MOST_AUXILIARIES,
    SPARE_COLUMNS = 6 /* numbers a row besides the predictors, while the table is read */
};

/* Other programs' names, for which the nearest spelling would be the wrong advice. */
static natvi_status refuse_synonyms(const nv_config *config, natvi_error *error)
{
    static const struct {
        const char *words[4], *advice;
    } synonyms[] = {
        {{"logistic", "logit"},
         "for logistic regression write 'bernoulli', or 'binomial' if a row has several trials"},
        {{"normal"}, "for normal errors write 'gaussian'"},
        {{"lognormal", "log-normal"}, "write 'gaussian', with log(y) for the formula's response"},
        {{"t", "student", "robust"}, "for errors with heavy tails write 'student-t'"},
        {{"cumulative", "ordered", "ordered-logistic"}, "for ordered categories write 'ordinal'"},
        {{"multinomial", "categorical"},
         "unordered categories are not supported; for ordered ones write 'ordinal'"},
        {{"nb", "nbinom2", "quasipoisson"}, "for overdispersed counts write 'neg-binomial'"},
        {{"zip", "zinb", "zero-inflated"},
         "write 'zero-inflated-poisson' or 'zero-inflated-neg-binomial'"}};
    const char *text = "";
    NV_TRY(nv_config_text(config, "likelihood", &text, error));
    for (size_t i = 0; i < sizeof synonyms / sizeof *synonyms; i++)
        if (nv_span_among(nv_span_of(text), synonyms[i].words))
            return NV_REJECT(config, "likelihood", error, "unknown value '%s'; %s", text,
                             synonyms[i].advice);
    return NATVI_OK;
}

static natvi_status read_likelihood(nv_arena *arena, const nv_config *config, nv_glm *glm,
                                    natvi_error *error)
{
    int count = 0;
    while (nv_likelihoods[count])
        count++;
    const char **names = NV_NEW(arena, const char *, count + 1);
    NV_TRY(nv_arena_check(arena, error));
    for (int k = 0; k < count; k++)
        names[k] = nv_likelihoods[k]->name;
    int choice = 0;
    NV_TRY(nv_config_require(config, "likelihood", error));
    NV_TRY(refuse_synonyms(config, error));
    NV_TRY(nv_config_choice(config, "likelihood", names, &choice, error));
    glm->likelihood = nv_likelihoods[choice];
    return NATVI_OK;
}

static void place_coordinates(nv_arena *arena, nv_glm *glm)
{
    glm->q = glm->design.rows.width;
    for (int a = 0; a < NV_MOST_AUXILIARIES; a++)
        glm->m += nv_auxiliary_size(glm->likelihood, a, glm->design.categories);
    glm->d_at = glm->q;
    glm->t_at = glm->d_at + glm->m;
    glm->w_at = glm->t_at + (glm->design.groups > 0);
    glm->p = glm->w_at + glm->design.groups;
    if (glm->design.grouping_count > 0)
        nv_glm_place_groupings(arena, glm);
}

/* A cutpoint is labelled by the categories that it parts. A failure marks the arena. */
static nv_variable auxiliary_variable(nv_arena *arena, const nv_glm *glm, int a)
{
    const nv_auxiliary *auxiliary = &glm->likelihood->auxiliaries[a];
    nv_variable variable = {auxiliary->name, glm->d_at + a,
                            nv_auxiliary_size(glm->likelihood, a, glm->design.categories),
                            .transform = auxiliary->transform};
    if (auxiliary->transform != NV_ORDERED)
        return variable;
    const char *const *categories = glm->design.category_labels;
    const char **labels = NV_NEW(arena, const char *, variable.count);
    for (int64_t k = 0; labels && k < variable.count; k++)
        labels[k] = nv_format(arena, "%s|%s", categories[k], categories[k + 1]);
    variable.axis = "cutpoint";
    variable.labels = labels;
    return variable;
}

static natvi_status lay_out(nv_arena *arena, const nv_glm *glm, nv_layout *layout,
                            natvi_error *error)
{
    const nv_design *design = &glm->design;
    const int64_t beta_at = design->intercept;
    const nv_variable all[MOST_VARIABLES] = {
        {"intercept", 0, beta_at, .transform = NV_IDENTITY},
        {"beta", beta_at, glm->q - beta_at, .axis = "predictor",
         .labels = design->labels + beta_at},
        auxiliary_variable(arena, glm, 0),
        auxiliary_variable(arena, glm, 1),
        {"tau", glm->t_at, glm->w_at - glm->t_at, .transform = NV_POSITIVE},
        {"u", glm->w_at, design->groups, .axis = "level", .labels = design->group_labels,
         .transform = NV_SHRUNK, .partner = glm->t_at, .information = glm->information,
         .local = true}};
    nv_variable *present = NV_NEW(arena, nv_variable, MOST_VARIABLES + 3 * design->grouping_count);
    NV_TRY(nv_arena_check(arena, error));
    *layout = (nv_layout){.dimension = glm->p, .variables = present};
    for (int v = 0; v < MOST_VARIABLES; v++)
        if (all[v].count > 0 && !(glm->effects && all[v].offset >= glm->t_at))
            present[layout->variable_count++] = all[v];
    layout->variable_count += nv_glm_name_groupings(arena, glm, present + layout->variable_count);
    return nv_arena_check(arena, error);
}

static nv_tally allocate_tally(nv_arena *arena, const nv_glm *glm)
{
    const int64_t room = glm->likelihood->tallies_counts ? glm->room : 0;
    return (nv_tally){.counts.large = NV_NEW(arena, nv_large_count, room)};
}

static void list_normal_priors(nv_glm *glm)
{
    for (int64_t k = 0; k < glm->q; k++) {
        const nv_prior *prior = &glm->priors[k];
        if (prior->family != NV_PRIOR_NORMAL)
            continue;
        glm->prior_means[k] = prior->location;
        glm->prior_precisions[k] = 1 / (prior->scale * prior->scale);
        glm->prior_constant += prior->constant;
    }
}

static natvi_status prepare(nv_arena *arena, nv_glm *glm, nv_model *model, natvi_error *error)
{
    const nv_observations *rows = &glm->design.rows;
    const int64_t groups = glm->design.groups;
    nv_glm_prepare_blocks(arena, glm);
    /* A minibatch has a row from each stratum, and n rows in a run meet at most n + 1 strata. */
    glm->room =
        glm->design.subcomm ? nv_max(rows->count + groups + 1, glm->reduced.count) : rows->count;
    for (int i = 0; i < 2 && glm->design.subcomm; i++)
        glm->picks[i] = NV_NEW(arena, int64_t, glm->room);
    glm->tile = NV_NEW(arena, double, glm->points *NV_GLM_ROWS);
    glm->roots = NV_NEW(arena, double, (glm->points * groups));
    glm->tally = allocate_tally(arena, glm);
    glm->mini_tally = allocate_tally(arena, glm);
    glm->prior_means = NV_NEW(arena, double, glm->q);
    glm->prior_precisions = NV_NEW(arena, double, glm->q);
    model->hessian = nv_glm_hessian_create(arena, glm);
    NV_TRY(nv_arena_check(arena, error));
    list_normal_priors(glm);
    nv_glm_tally(glm, NULL, rows->count, &glm->tally);
    if (glm->reduced.count > 0)
        glm->tally.rows = glm->total_weight;
    nv_counts_merge(&glm->tally.counts);
    for (int64_t i = 0; glm->likelihood->origin && i < rows->count; i++)
        rows->offset[i] -= glm->likelihood->origin(rows->y[i]);
    return NATVI_OK;
}

/* A bound on the starting scale of coordinate k, for where the curvature is small or negative. */
static double widest_start(const nv_glm *glm, const nv_glm_survey *survey, int64_t k)
{
    if (k < glm->q)
        return survey->spread / nv_usable_scale(glm->design.columns[k].largest, 1);
    if (k >= glm->w_at)
        return 1;
    const double evidence = k < glm->t_at ? glm->total_weight : (double)glm->design.groups;
    return 1 / sqrt(2 * evidence + 4);
}

/* The model with an intercept alone, and the conditional standard deviations there. */
static natvi_status choose_start(nv_arena *arena, const nv_glm_survey *survey, nv_model *model,
                                 natvi_error *error)
{
    const nv_glm *glm = model->state;
    double *mean = NV_NEW(arena, double, glm->p);
    double *scale = NV_NEW(arena, double, glm->p);
    NV_TRY(nv_arena_check(arena, error));
    if (glm->design.intercept)
        mean[0] = survey->centre;
    nv_copy(glm->m, survey->start, mean + glm->d_at);
    if (glm->design.groups > 0)
        mean[glm->t_at] = log(survey->spread / 2);
    double value = 0;
    const double weight = 1;
    const nv_batch batch = {1, mean, &value, .gradients = scale, .hessian_weights = &weight};
    NV_TRY(nv_glm_evaluate(model, &batch, error));
    nv_fill(glm->p, 0, scale);
    model->hessian.diagonal(model->hessian.context, scale);
    for (int64_t k = 0; k < glm->p; k++) {
        const double widest = widest_start(glm, survey, k);
        scale[k] = nv_at_most(nv_usable_scale(1 / sqrt(scale[k]), widest), widest);
    }
    model->start_mean = mean;
    model->start_scale = scale;
    return NATVI_OK;
}

/* A predictor that explains the spread puts the intercept mean / sd spreads from zero. Doubles
 * there must lie closer than the intercept's sd given the rest, which the start's scale tells. */
static natvi_status refuse_distant_predictors(const nv_config *config, const nv_glm_survey *survey,
                                              const nv_model *model, natvi_error *error)
{
    const nv_glm *glm = model->state;
    const double resolution = model->start_scale[0] / survey->signal_to_noise;
    for (int64_t k = 1; k < glm->q && glm->design.intercept && model->stiff_hessian; k++) {
        const nv_moments x = glm->design.columns[k];
        if (x.sd > 0 && DBL_EPSILON * fabs(x.mean) / x.sd * survey->spread > resolution)
            return NV_REJECT(config, nv_terms_key(config), error,
                             "'%s' has a mean of %.6g but an sd of only %.3g, so the intercept "
                             "would need more than 16 digits; centre it, by subtracting its mean",
                             nv_show(glm->design.labels[k]).text, x.mean, x.sd);
    }
    return NATVI_OK;
}

/* Proper priors and a bounded likelihood give a proper posterior. One mode is certain for a convex
 * loss, and for least squares, where the best coefficients do not depend on sigma. */
static void classify(const nv_glm *glm, const nv_glm_survey *survey, nv_model *model)
{
    bool proper = survey->bounded;
    bool convex = true;
    bool flat_coefficients = true;
    for (int64_t k = 0; k < glm->w_at; k++) {
        const bool flat = glm->priors[k].family == NV_PRIOR_FLAT;
        proper &= !flat;
        convex &= nv_prior_is_convex(&glm->priors[k]);
        flat_coefficients &= flat || k >= glm->q;
    }
    model->proper = proper || survey->well_determined;
    model->unimodal = convex && ((glm->likelihood->convex && glm->p == glm->t_at) ||
                                 (survey->well_determined && flat_coefficients));
}

/* The row itself, its terms in the Hessian, and what the tallies keep of it. */
static double row_bytes(const nv_glm *glm)
{
    const int64_t numbers = glm->q + 3 + glm->m + (glm->design.rows.weight != NULL) +
                            (glm->design.rows.trials != NULL) + (glm->design.groups > 0 ? 4 : 0) +
                            (glm->likelihood->tallies_counts ? 4 : 0);
    return (double)numbers * sizeof(double);
}

static void describe(const nv_glm *glm, nv_model *model)
{
    const nv_likelihood *likelihood = glm->likelihood;
    const int64_t rows = glm->reduced.count > 0 ? glm->reduced.count : glm->design.total;
    model->has_gradient = true;
    model->rows = glm->design.total;
    model->held_rows = glm->design.rows.count;
    model->row_bytes = row_bytes(glm);
    model->cost = (double)rows * (2 * (double)glm->q + likelihood->cost) + 30 * (double)glm->p;
    model->data_hash = glm->design.hash;
    const bool terms[] = {glm->design.intercept, glm->design.groups > 0, glm->design.has_offset};
    model->settings_hash = nv_hash(0, likelihood->name, strlen(likelihood->name));
    model->settings_hash = nv_hash(model->settings_hash, terms, sizeof terms);
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    static const char *const keys[] = {"kind",       "likelihood", "data",    "response",
                                       "predictors", "intercept",  "offset",  "group",
                                       "missing",    "prior",      "formula", "trials",
                                       "weights",    "categories", NULL};
    NV_TRY(nv_config_allow(config, keys, error));
    nv_glm *glm = model->state = NV_NEW(arena, nv_glm, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(read_likelihood(arena, config, glm, error));
    NV_TRY(
        nv_design_read(arena, config, glm->likelihood, model->portion, log, &glm->design, error));
    place_coordinates(arena, glm);
    NV_TRY(nv_arena_check(arena, error));
    if (glm->p == 0)
        return NV_REJECT(config, nv_terms_key(config), error,
                         "the model has no parameters; add a predictor or the intercept");
    nv_glm_survey survey;
    NV_TRY(nv_glm_survey_data(arena, glm, &survey, error));
    describe(glm, model);
    NV_TRY(lay_out(arena, glm, &model->layout, error));
    NV_TRY(nv_glm_read_priors(arena, config, log, &survey, model, error));
    classify(glm, &survey, model);
    NV_TRY(prepare(arena, glm, model, error));
    NV_TRY(choose_start(arena, &survey, model, error));
    NV_TRY(nv_glm_hessian_review(glm, error));
    model->stiff_hessian = glm->hessian.stiff;
    NV_TRY(refuse_distant_predictors(config, &survey, model, error));
    NV_TRY(nv_glm_locate_priors(arena, &survey, model, error));
    if (glm->effects)
        return nv_glm_standardise(arena, &survey, log, model, error);
    return nv_glm_has_marginal(glm) ? nv_glm_marginalise(arena, &survey, model, error) : NATVI_OK;
}

/* Takes every predictor for a column of numbers. */
static nv_data_size measure(const nv_config *config)
{
    const char *source = NULL;
    const char *const *listed = NULL;
    int64_t rows = 0;
    int64_t columns = 0;
    natvi_error later; /* create() fails in the same way */
    if (nv_config_path(config, "data", &source, &later) != NATVI_OK || !source ||
        !nv_table_measure(source, &rows, &columns) ||
        nv_config_texts(config, "predictors", &listed, &columns, &later) != NATVI_OK)
        return (nv_data_size){0};
    if (nv_config_has(config, "formula"))
        columns = nv_design_count_columns(config, source);
    return (nv_data_size){rows, (double)(columns + SPARE_COLUMNS) * sizeof(double)};
}

/* Groups' effects meet only the other parameters, unless they are standardised. */
static bool couplings(const nv_model *model, nv_arena *arena, nv_pairs *pairs)
{
    const nv_layout *layout = &model->layout;
    const nv_variable *last = layout->variables + layout->variable_count - 1;
    const bool known = last->transform == NV_SHRUNK;
    for (int64_t i = 0; known && i < layout->dimension; i++)
        for (int64_t j = 0; j < nv_min(i, last->offset); j++)
            nv_pairs_add(arena, pairs, i, j);
    return known;
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    const nv_glm *glm = model->state;
    return (glm->effects ? nv_glm_evaluate_standardised : nv_glm_evaluate)(model, batch, error);
}

const nv_model_kind nv_glm_model = {.name = "glm",
                                    .create = create,
                                    .evaluate = evaluate,
                                    .measure = measure,
                                    .couplings = couplings};
