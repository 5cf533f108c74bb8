/* The input's `prior`, and the defaults for what it leaves out. These are weakly informative and
 * follow the data's units, in the manner of rstanarm (Goodrich, Gabry, Ali and Brilleman). */
#include "model/glm/glm.h"

#include <string.h>

#define WIDTH 2.5     /* of a default normal prior, in typical changes of eta */
#define PHI_SCALE 5.0 /* of the default half-Cauchy */

enum {
    INTERCEPT,
    COEFFICIENTS,
    SIGMA,
    PHI,
    TAU,
    SLOTS
};

static const char *const keys[] = {"intercept", "coefficients", "sigma", "phi", "tau", NULL};
static const char *const absences[] = {
    "`intercept` is false", "it has no predictors", "only the gaussian likelihood has sigma",
    "only the neg-binomial likelihood has phi", "it has no `group`"};

/* The coordinates that a key covers: none if the model lacks the parameter. */
typedef struct {
    int64_t first, end;
} span;

static span coordinates(const nv_glm *glm, int slot)
{
    const char *dispersion = glm->likelihood->dispersion;
    switch (slot) {
    case INTERCEPT:
        return (span){0, glm->design.intercept};
    case COEFFICIENTS:
        return (span){glm->design.intercept, glm->q};
    case TAU:
        return (span){glm->t_at, glm->w_at};
    default:
        return (span){glm->d_at, glm->d_at + (dispersion && strcmp(dispersion, keys[slot]) == 0)};
    }
}

static double coefficient_scale(const nv_glm *glm, const nv_glm_survey *survey, int64_t k)
{
    const double spread = nv_design_spread(&glm->design, glm->design.columns[k]);
    return nv_usable_scale(WIDTH * survey->spread / spread, 1);
}

/* It is eta at the predictors' means that lies near the centre. The intercept is eta at zero, so
 * its prior also spans what the coefficients add between the two. */
static double intercept_scale(const nv_glm *glm, const nv_glm_survey *survey)
{
    double scale = WIDTH * survey->spread;
    for (int64_t k = 1; k < glm->q; k++)
        scale = hypot(scale, glm->design.columns[k].mean * coefficient_scale(glm, survey, k));
    return scale;
}

static nv_prior default_prior(const nv_glm *glm, const nv_glm_survey *survey, int slot, int64_t k)
{
    switch (slot) {
    case INTERCEPT:
        return (nv_prior){NV_PRIOR_NORMAL, .location = survey->centre,
                          .scale = intercept_scale(glm, survey)};
    case COEFFICIENTS:
        return (nv_prior){NV_PRIOR_NORMAL, .scale = coefficient_scale(glm, survey, k)};
    case PHI:
        return (nv_prior){NV_PRIOR_STUDENT_T, .positive = true, .shape = 1, .scale = PHI_SCALE};
    default:
        return (nv_prior){NV_PRIOR_GAMMA, .positive = true, .shape = 1, .scale = survey->spread};
    }
}

static void note_default(nv_log *log, const nv_glm *glm, const nv_glm_survey *survey, int slot)
{
    const nv_prior *prior = &glm->priors[coordinates(glm, slot).first];
    if (slot == COEFFICIENTS)
        nv_note(log, "default prior for coefficients: normal(0, %.3g / the predictor's %s)%s",
                WIDTH * survey->spread, glm->design.intercept ? "sd" : "root mean square",
                glm->design.constants > 0
                    ? "; a constant's size, or 1 for zeros, stands in for its sd"
                    : "");
    else if (prior->family == NV_PRIOR_GAMMA)
        nv_note(log, "default prior for %s: exponential(%.3g)", keys[slot], 1 / prior->scale);
    else
        nv_note(log, "default prior for %s: %s(%.6g, %.3g)", keys[slot],
                slot == PHI ? "cauchy" : "normal", prior->location, prior->scale);
}

static natvi_status read_prior(const nv_config *parent, const char *key, bool positive,
                               nv_prior *prior, natvi_error *error)
{
    const char *text = NULL;
    natvi_error cause;
    NV_TRY(nv_config_text(parent, key, &text, error));
    if (nv_prior_parse(text, positive, prior, &cause))
        return NV_REJECT(parent, key, error, "%s", cause.message);
    return NATVI_OK;
}

/* Reads what the input gives, as one prior for all or as a mapping. */
static natvi_status read_given(const nv_config *config, const nv_glm *glm, nv_prior *priors,
                               bool *given, natvi_error *error)
{
    const nv_config *mapping = NULL;
    natvi_error not_a_mapping;
    const bool one_for_all = nv_config_mapping(config, "prior", &mapping, &not_a_mapping);
    const nv_config *parent = one_for_all ? config : mapping;
    for (int slot = 0; slot < SLOTS; slot++) {
        const span covered = coordinates(glm, slot);
        const bool present = covered.end > covered.first;
        const char *key = one_for_all ? "prior" : keys[slot];
        given[slot] = one_for_all ? present : nv_config_has(mapping, key);
        if (given[slot] && !present)
            return NV_REJECT(mapping, key, error,
                             "the model has no such parameter, since %s; remove this prior",
                             absences[slot]);
        if (given[slot])
            NV_TRY(read_prior(parent, key, slot >= SIGMA, &priors[slot], error));
    }
    return nv_config_allow(mapping, keys, error);
}

natvi_status nv_glm_read_priors(nv_arena *arena, const nv_config *config, nv_log *log,
                                const nv_glm_survey *survey, nv_glm *glm, uint64_t *hash,
                                natvi_error *error)
{
    nv_prior priors[SLOTS] = {0};
    bool given[SLOTS] = {0};
    NV_TRY(read_given(config, glm, priors, given, error));
    glm->priors = NV_NEW(arena, nv_prior, glm->w_at);
    NV_TRY(nv_arena_check(arena, error));
    for (int slot = 0; slot < SLOTS; slot++) {
        const span covered = coordinates(glm, slot);
        for (int64_t k = covered.first; k < covered.end; k++)
            glm->priors[k] = given[slot] ? priors[slot]
                                         : nv_prior_normalise(default_prior(glm, survey, slot, k));
        if (!given[slot] && covered.end > covered.first)
            note_default(log, glm, survey, slot);
        *hash = nv_prior_hash(*hash, &priors[slot]);
    }
    return NATVI_OK;
}

natvi_status nv_glm_locate_priors(nv_arena *arena, const nv_glm_survey *survey, nv_model *model,
                                  natvi_error *error)
{
    const nv_glm *glm = model->state;
    double *mean = NV_NEW(arena, double, glm->p);
    double *scale = NV_NEW(arena, double, glm->p);
    NV_TRY(nv_arena_check(arena, error));
    nv_fill(glm->p, 1, scale);
    for (int slot = 0; slot < SLOTS; slot++) {
        const span covered = coordinates(glm, slot);
        for (int64_t k = covered.first; k < covered.end; k++) {
            const bool flat = glm->priors[k].family == NV_PRIOR_FLAT;
            const nv_prior prior = flat ? default_prior(glm, survey, slot, k) : glm->priors[k];
            nv_prior_locate(&prior, &mean[k], &scale[k]);
            if (flat)
                mean[k] = model->start_mean[k];
        }
    }
    model->prior_mean = mean;
    model->prior_scale = scale;
    return NATVI_OK;
}
