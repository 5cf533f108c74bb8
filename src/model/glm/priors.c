/* The input's `prior`: one for all the parameters, or a mapping. Its keys name classes of
 * parameters, variables and single elements, and the most specific one holds. */
#include "base/hash.h"
#include "model/glm/glm.h"

#include <string.h>

#define FAR_FROM_ZERO 10 /* a column's mean, in its sds */

/* A hash covers the first of the classes whether the input gives them or not. */
enum {
    HASHED_CLASSES = 5,
    FIXED_CLASSES = 7
};

static const char *const classes[FIXED_CLASSES] = {"intercept", "coefficients", "sigma", "phi",
                                                   "tau",       "sd",           "cor"};

typedef struct {
    nv_arena *scratch;
    const nv_config *config;
    const nv_config *mapping; /* or NULL */
    bool one_for_all;
    const nv_glm_survey *survey;
    nv_glm *glm;
    nv_layout layout;   /* of the coordinates before w_at */
    const char **names; /* of those, w_at; NULL for a scalar's */
    const char **keys;  /* that gave their priors, w_at; NULL for a default */
} reader;

/* The variables that have priors. */
static nv_layout head_of(const nv_model *model)
{
    const nv_glm *glm = model->state;
    nv_layout head = {.dimension = glm->w_at, .variables = model->layout.variables};
    while (head.variable_count < model->layout.variable_count &&
           head.variables[head.variable_count].offset < glm->w_at)
        head.variable_count++;
    return head;
}

static const char *class_of(const reader *r, const nv_variable *variable)
{
    if (nv_glm_grouping_of(r->glm, &r->layout, variable))
        return variable->transform == NV_CORRELATION ? "cor" : "sd";
    return strcmp(variable->name, "beta") == 0 ? "coefficients" : variable->name;
}

/* A variable of the class, or NULL. */
static const nv_variable *member_of(const reader *r, const char *class)
{
    for (int v = 0; v < r->layout.variable_count; v++)
        if (strcmp(class_of(r, &r->layout.variables[v]), class) == 0)
            return &r->layout.variables[v];
    return NULL;
}

/* The likelihoods that have this parameter, as in "a or b"; or "". */
static const char *owners(nv_arena *arena, const char *name)
{
    const char *text = "";
    for (const nv_likelihood *const *at = nv_likelihoods; *at; at++)
        for (int a = 0; a < NV_MOST_AUXILIARIES && (*at)->auxiliaries[a].name; a++)
            if (strcmp((*at)->auxiliaries[a].name, name) == 0)
                text = nv_format(arena, "%s%s%s", text, *text ? " or " : "", (*at)->name);
    return text;
}

/* Why the model lacks a class. */
static const char *absence(const reader *r, const char *class)
{
    const bool formula = nv_config_has(r->config, "formula");
    if (*owners(r->scratch, class))
        return nv_format(r->scratch, "only the %s likelihood has %s", owners(r->scratch, class),
                         class);
    if (strcmp(class, "intercept") == 0 && r->glm->design.categories > 0)
        return "`cutpoints` take its place";
    if (strcmp(class, "intercept") == 0)
        return formula ? "the formula leaves it out" : "`intercept` is false";
    if (strcmp(class, "coefficients") == 0)
        return "it has no predictors";
    if (strcmp(class, "cor") == 0)
        return "it has no correlated random effects";
    return formula ? "the formula has no random effects" : "it has no `group`";
}

static natvi_status refuse_if_absent(const reader *r, const char *class, natvi_error *error)
{
    if (!nv_config_has(r->mapping, class) || member_of(r, class))
        return NATVI_OK;
    if (strcmp(class, "tau") == 0 && member_of(r, "sd"))
        return NV_REJECT(r->mapping, class, error,
                         "with a formula, the random effects' scales are named otherwise; "
                         "write `sd`");
    if (strcmp(class, "sd") == 0 && member_of(r, "tau"))
        return NV_REJECT(r->mapping, class, error,
                         "with `group`, the random intercepts' scale is named otherwise; "
                         "write `tau`");
    return NV_REJECT(r->mapping, class, error,
                     "the model has no such parameter, since %s; remove this prior",
                     absence(r, class));
}

static natvi_status refuse_absent_classes(const reader *r, natvi_error *error)
{
    for (int c = 0; c < FIXED_CLASSES; c++)
        NV_TRY(refuse_if_absent(r, classes[c], error));
    for (const nv_likelihood *const *at = nv_likelihoods; *at; at++)
        for (int a = 0; a < NV_MOST_AUXILIARIES && (*at)->auxiliaries[a].name; a++)
            NV_TRY(refuse_if_absent(r, (*at)->auxiliaries[a].name, error));
    return NATVI_OK;
}

static void name_elements(const reader *r)
{
    for (int v = 0; v < r->layout.variable_count; v++) {
        const nv_variable *variable = &r->layout.variables[v];
        for (int64_t i = 0; variable->axis && i < variable->count; i++) {
            const int64_t k = variable->offset + i;
            const size_t size = (size_t)nv_layout_name(&r->layout, k, NULL, 0) + 1;
            char *name = NV_NEW(r->scratch, char, (int64_t)size);
            if (name)
                nv_layout_name(&r->layout, k, name, size);
            r->names[k] = name;
        }
    }
}

/* Null stands for an absent key, so any of the fixed classes may be that. They come last. */
static natvi_status refuse_unknown_keys(const reader *r, natvi_error *error)
{
    const int64_t most = 2 * (int64_t)r->layout.variable_count + r->glm->w_at + FIXED_CLASSES;
    const char **allowed = NV_NEW(r->scratch, const char *, most + 1);
    NV_TRY(nv_arena_check(r->scratch, error));
    int64_t count = 0;
    for (int v = 0; v < r->layout.variable_count; v++) {
        const nv_variable *variable = &r->layout.variables[v];
        const char *class = class_of(r, variable);
        if (strcmp(class, variable->name) != 0 && member_of(r, class) == variable)
            allowed[count++] = class;
        allowed[count++] = variable->name;
    }
    for (int64_t k = 0; k < r->glm->w_at; k++)
        if (r->names[k])
            allowed[count++] = r->names[k];
    const natvi_status status = nv_config_allow(r->mapping, allowed, error);
    for (int c = 0; c < FIXED_CLASSES; c++)
        allowed[count++] = classes[c];
    return nv_config_allow(r->mapping, allowed, &(natvi_error){0}) ? status : NATVI_OK;
}

/* Leaves *prior and *giver alone if the mapping lacks the key. */
static natvi_status read_key(const nv_config *parent, const char *key, const nv_variable *variable,
                             nv_prior *prior, const char **giver, natvi_error *error)
{
    const char *text = NULL;
    natvi_error cause;
    if (!key || !nv_config_has(parent, key))
        return NATVI_OK;
    NV_TRY(nv_config_text(parent, key, &text, error));
    if (nv_prior_parse(text, nv_prior_transform(variable->transform), prior, &cause))
        return NV_REJECT(parent, key, error, "%s", cause.message);
    *giver = key;
    return NATVI_OK;
}

/* One prior for all passes over a probability or a correlation that it does not suit. */
static natvi_status read_class(const reader *r, const nv_variable *variable, nv_prior *prior,
                               const char **giver, natvi_error *error)
{
    if (!r->one_for_all)
        return read_key(r->mapping, class_of(r, variable), variable, prior, giver, error);
    const natvi_status status = read_key(r->config, "prior", variable, prior, giver, error);
    const bool confined = variable->transform == NV_UNIT || variable->transform == NV_CORRELATION;
    return confined ? NATVI_OK : status;
}

/* Adds to the hash each prior that one of the first classes does not account for. */
static natvi_status read_variable(const reader *r, const nv_variable *variable, uint64_t *hash,
                                  natvi_error *error)
{
    nv_prior common = {0};
    const char *key = NULL;
    NV_TRY(read_class(r, variable, &common, &key, error));
    const char *class = class_of(r, variable);
    const char *accounted = NULL;
    for (int c = 0; c < HASHED_CLASSES; c++)
        accounted = strcmp(class, classes[c]) == 0 ? key : accounted;
    if (strcmp(class, variable->name) != 0)
        NV_TRY(read_key(r->mapping, variable->name, variable, &common, &key, error));
    for (int64_t k = variable->offset; k < variable->offset + variable->count; k++) {
        nv_prior *prior = &r->glm->priors[k];
        *prior = key ? common : nv_glm_default_prior(r->glm, r->survey, &r->layout, variable, k);
        r->keys[k] = key;
        NV_TRY(read_key(r->mapping, r->names[k], variable, prior, &r->keys[k], error));
        if (r->keys[k] != accounted)
            *hash = nv_prior_hash(nv_hash(*hash, &k, sizeof k), prior);
    }
    return NATVI_OK;
}

static natvi_status hash_classes(const reader *r, uint64_t *hash, natvi_error *error)
{
    for (int c = 0; c < HASHED_CLASSES; c++) {
        const nv_variable *member = member_of(r, classes[c]);
        nv_prior prior = {0};
        const char *key = NULL;
        if (member)
            NV_TRY(read_class(r, member, &prior, &key, error));
        *hash = nv_prior_hash(*hash, &prior);
    }
    return NATVI_OK;
}

static void note_defaults(const reader *r, const nv_variable *variable, nv_log *log)
{
    const bool each = strcmp(class_of(r, variable), "sd") == 0;
    for (int64_t k = variable->offset; k < variable->offset + variable->count; k++) {
        if (r->keys[k])
            continue;
        if (k >= r->glm->design.intercept && k < r->glm->q)
            nv_glm_note_default_coefficients(r->glm, r->survey, log);
        else
            nv_note(log, "default prior for %s: %s",
                    nv_show(each && r->names[k] ? r->names[k] : variable->name).text,
                    nv_prior_show(&r->glm->priors[k]).text);
        if (!each)
            return;
    }
}

/* The first of `count` priors from `first` on that differs from it; or 0. */
static int64_t first_unlike(const nv_prior *first, int64_t count)
{
    for (int64_t i = 1; i < count; i++)
        if (nv_prior_hash(0, first + i) != nv_prior_hash(0, first))
            return i;
    return 0;
}

/* Under lkj(eta) on k effects, the partial correlation of effect a with a later one is independent
 * of the others, and is like the correlation of two effects under lkj(eta + (k - 2 - a) / 2)
 * (Lewandowski, Kurowicka and Joe 2009). */
static natvi_status spread_lkj(const reader *r, const nv_variable *variable, natvi_error *error)
{
    const nv_grouping *grouping = nv_glm_grouping_of(r->glm, &r->layout, variable);
    nv_prior *prior = r->glm->priors + variable->offset;
    for (int first = 0, k = 0; first < grouping->width; first += k) {
        for (k = 1; first + k < grouping->width && grouping->term[first + k] == first;)
            k++;
        if (first_unlike(prior, nv_triangle_size(k - 1)) > 0)
            return NV_REJECT(r->config, "prior", error,
                             "the correlations of a term of %d effects share one prior; give it "
                             "to '%s' as a whole",
                             k, nv_show(variable->name).text);
        for (int b = 1; b < k; b++)
            for (int a = 0; a < b; a++, prior++) {
                prior->shape += (k - 2 - a) / 2.0;
                *prior = nv_prior_normalise(*prior);
            }
    }
    return NATVI_OK;
}

/* Of m independent numbers with one distribution, a share of 1 / m! are in order. */
static void normalise_cutpoints(const reader *r, const nv_variable *variable, nv_log *log)
{
    const nv_prior *priors = r->glm->priors + variable->offset;
    if (first_unlike(priors, variable->count) > 0)
        nv_note(log, "the cutpoints' priors differ, so the evidence leaves out the chance that "
                     "they put the cutpoints in order; do not compare models by it");
    else if (priors->family != NV_PRIOR_FLAT)
        r->glm->prior_constant -= lgamma((double)variable->count + 1);
}

static bool is_intercept(const nv_grouping *grouping, int a)
{
    return grouping->columns[a].sd == 0 && grouping->columns[a].mean == 1;
}

/* Such slopes need intercepts that vary far more than the response, and that nearly cancel them. */
static void warn_of_distant_slopes(const reader *r, const nv_variable *sds, nv_log *log)
{
    const nv_grouping *grouping = nv_glm_grouping_of(r->glm, &r->layout, sds);
    for (int a = 0; a < grouping->width; a++) {
        const nv_moments x = grouping->columns[a];
        const int first = grouping->term[a];
        const bool given = r->keys[sds->offset + a] && r->keys[sds->offset + first];
        if (!given && is_intercept(grouping, first) && x.sd > 0 &&
            fabs(x.mean) > FAR_FROM_ZERO * x.sd)
            nv_warn(log,
                    "'%s' has a mean of %.6g but an sd of only %.3g, so the default priors all but "
                    "forbid its slope to vary by '%s'; centre it, by subtracting its mean",
                    nv_show(grouping->labels[a]).text, x.mean, x.sd, nv_show(grouping->name).text);
    }
}

/* With a flat intercept integrated out, the likelihood of J levels' sd falls as sd^(1 - J). */
static natvi_status refuse_improper_sd(const reader *r, const nv_variable *sds, natvi_error *error)
{
    const nv_glm *glm = r->glm;
    const nv_grouping *grouping = nv_glm_grouping_of(glm, &r->layout, sds);
    const bool flat = glm->design.intercept && glm->priors[0].family == NV_PRIOR_FLAT;
    for (int a = 0; a < grouping->width && flat && grouping->levels <= 2; a++)
        if (is_intercept(grouping, a) && glm->priors[sds->offset + a].family == NV_PRIOR_FLAT)
            return NV_REJECT(r->config, "prior", error,
                             "'%s' has only two levels, so flat priors on the intercept and on "
                             "'%s' make the posterior improper; give the sd a proper prior",
                             nv_show(grouping->name).text, nv_show(sds->name).text);
    return NATVI_OK;
}

natvi_status nv_glm_read_priors(nv_arena *arena, const nv_config *config, nv_log *log,
                                const nv_glm_survey *survey, nv_model *model, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_glm *glm = model->state;
    reader r = {&scratch, config, .survey = survey, .glm = glm, .layout = head_of(model)};
    r.one_for_all = nv_config_mapping(config, "prior", &r.mapping, &(natvi_error){0});
    r.names = NV_NEW(&scratch, const char *, glm->w_at);
    r.keys = NV_NEW(&scratch, const char *, glm->w_at);
    glm->priors = NV_NEW(arena, nv_prior, glm->w_at);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_arena_check(&scratch, error));
    name_elements(&r);
    NV_TRY(refuse_absent_classes(&r, error));
    NV_TRY(hash_classes(&r, &model->settings_hash, error));
    for (int v = 0; v < r.layout.variable_count; v++)
        NV_TRY(read_variable(&r, &r.layout.variables[v], &model->settings_hash, error));
    NV_TRY(refuse_unknown_keys(&r, error));
    for (int v = 0; v < r.layout.variable_count; v++) {
        const nv_variable *variable = &r.layout.variables[v];
        note_defaults(&r, variable, log);
        if (strcmp(class_of(&r, variable), "sd") == 0) {
            NV_TRY(refuse_improper_sd(&r, variable, error));
            warn_of_distant_slopes(&r, variable, log);
        }
        if (variable->transform == NV_CORRELATION)
            NV_TRY(spread_lkj(&r, variable, error));
        if (variable->transform == NV_ORDERED)
            normalise_cutpoints(&r, variable, log);
    }
    return NATVI_OK;
}

natvi_status nv_glm_locate_priors(nv_arena *arena, const nv_glm_survey *survey, nv_model *model,
                                  natvi_error *error)
{
    const nv_glm *glm = model->state;
    const nv_layout head = head_of(model);
    double *mean = NV_NEW(arena, double, glm->p);
    double *scale = NV_NEW(arena, double, glm->p);
    NV_TRY(nv_arena_check(arena, error));
    nv_fill(glm->p, 1, scale);
    const nv_variable *variable = head.variables;
    for (int64_t k = 0; k < glm->w_at; k++) {
        variable += k == variable->offset + variable->count;
        if (variable->transform == NV_ORDERED && k > variable->offset) {
            mean[k] = model->start_mean[k]; /* the log of a gap */
            continue;
        }
        const bool flat = glm->priors[k].family == NV_PRIOR_FLAT;
        const nv_prior prior =
            flat ? nv_glm_default_prior(glm, survey, &head, variable, k) : glm->priors[k];
        nv_prior_locate(&prior, &mean[k], &scale[k]);
        if (flat)
            mean[k] = model->start_mean[k];
    }
    model->prior_mean = mean;
    model->prior_scale = scale;
    return NATVI_OK;
}
