/* The priors that the input leaves out. They are weakly informative and follow the data's units,
 * in the manner of rstanarm (Goodrich, Gabry, Ali and Brilleman). */
#include "model/glm/glm.h"

#define WIDTH 2.5 /* of a normal prior, in typical changes of eta */
#define LKJ_SHAPE 2.0

static double coefficient_scale(const nv_glm *glm, const nv_glm_survey *survey, int64_t k)
{
    const double spread = nv_design_spread(&glm->design, glm->design.columns[k]);
    return nv_usable_scale(WIDTH * survey->spread / spread, 1);
}

/* It is eta at the predictors' means that lies near the centre. The intercept is eta at zero, so
 * its prior also spans what the coefficients add between the two. So does a cutpoint's. */
static nv_prior intercept_prior(const nv_glm *glm, const nv_glm_survey *survey)
{
    double scale = WIDTH * survey->spread;
    for (int64_t k = glm->design.intercept; k < glm->q; k++)
        scale = hypot(scale, glm->design.columns[k].mean * coefficient_scale(glm, survey, k));
    return (nv_prior){NV_PRIOR_NORMAL, .shape = 1, .location = survey->centre, .scale = scale};
}

static nv_prior exponential(double mean)
{
    return (nv_prior){NV_PRIOR_GAMMA, .shape = 1, .scale = mean};
}

static nv_prior auxiliary_prior(const nv_auxiliary *auxiliary, const nv_glm_survey *survey)
{
    nv_prior prior = auxiliary->prior;
    if (auxiliary->scales_with_eta)
        prior.scale *= survey->spread;
    return prior;
}

const nv_grouping *nv_glm_grouping_of(const nv_glm *glm, const nv_layout *layout,
                                      const nv_variable *variable)
{
    int scales = 0;
    for (const nv_variable *v = layout->variables; v <= variable; v++)
        scales += v->offset >= glm->t_at && v->transform == NV_POSITIVE;
    return scales > 0 && glm->design.groups == 0 ? &glm->design.groupings[scales - 1] : NULL;
}

static nv_prior choose(const nv_glm *glm, const nv_glm_survey *survey, const nv_layout *layout,
                       const nv_variable *variable, int64_t k)
{
    if (k < glm->design.intercept || variable->transform == NV_ORDERED)
        return intercept_prior(glm, survey);
    if (k < glm->q)
        return (nv_prior){NV_PRIOR_NORMAL, .scale = coefficient_scale(glm, survey, k)};
    if (k < glm->t_at)
        return auxiliary_prior(&glm->likelihood->auxiliaries[k - glm->d_at], survey);
    if (variable->transform == NV_CORRELATION)
        return (nv_prior){NV_PRIOR_LKJ, .shape = LKJ_SHAPE, .scale = 1};
    const nv_grouping *grouping = nv_glm_grouping_of(glm, layout, variable);
    const double size = grouping ? nv_spread(grouping->columns[k - variable->offset], false) : 1;
    return exponential(survey->spread / size);
}

nv_prior nv_glm_default_prior(const nv_glm *glm, const nv_glm_survey *survey,
                              const nv_layout *layout, const nv_variable *variable, int64_t k)
{
    nv_prior prior = choose(glm, survey, layout, variable, k);
    prior.transform = nv_prior_transform(variable->transform);
    return nv_prior_normalise(prior);
}

void nv_glm_note_default_coefficients(const nv_glm *glm, const nv_glm_survey *survey, nv_log *log)
{
    nv_note(log, "default prior for coefficients: normal(0, %.3g / the predictor's %s)%s",
            WIDTH * survey->spread, nv_design_is_centred(&glm->design) ? "sd" : "root mean square",
            glm->design.constants > 0 ? "; a constant's size, or 1 for zeros, stands in for its sd"
                                      : "");
}
