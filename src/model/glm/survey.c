/* A first look at the data. Nothing here has to be accurate: it sets default priors, the start and
 * the coordinates of the random intercepts. */
#include "model/data/moments.h"
#include "model/glm/design.h"
#include "model/glm/glm.h"

/* Below this share of a column's size, what a projection leaves of it may be rounding error. */
#define ROUNDING 1e-12

/* The moments of a column, over the rows of all ranks. */
static natvi_status column_moments(const nv_design *design, const double *column,
                                   nv_moments *moments, natvi_error *error)
{
    const int64_t all[] = {0, design->rows.count};
    *moments = nv_moments_of(design->rows.count, column);
    return nv_pool_moments((nv_pool){design->subcomm, 1, 1, all}, moments, error);
}

/* The moments of y - offset. */
static natvi_status response_moments(nv_arena *scratch, const nv_design *design,
                                     nv_moments *moments, natvi_error *error)
{
    const nv_observations *rows = &design->rows;
    double *net = NV_NEW(scratch, double, rows->count);
    NV_TRY(nv_arena_check(scratch, error));
    for (int64_t i = 0; i < rows->count; i++)
        net[i] = rows->y[i] - rows->offset[i];
    return column_moments(design, net, moments, error);
}

static bool stands_out(double length, nv_moments column, int64_t n)
{
    return fabs(length) > ROUNDING * column.largest * sqrt((double)n);
}

/* I_j = n_j / sigma^2, with sigma from least squares within the groups where rows are to spare. */
static natvi_status survey_gaussian(nv_arena *arena, nv_arena *scratch, nv_glm *glm,
                                    nv_glm_survey *survey, natvi_error *error)
{
    const nv_design *design = &glm->design;
    const int64_t n = design->total;
    const int64_t q = glm->q;
    const int64_t spare = n - q - design->groups;
    nv_moments response;
    NV_TRY(response_moments(scratch, design, &response, error));
    survey->centre = response.mean;
    survey->spread = nv_design_spread(design, response);
    double sigma = nv_spread(response, true) * M_SQRT1_2;
    nv_observations reduced = {0};
    if (spare > 0) {
        const bool kept = design->groups == 0 || nv_glm_has_marginal(glm);
        NV_TRY(nv_least_squares_reduce(kept ? arena : scratch, design, &reduced, error));
        survey->noisy = stands_out(reduced.y[q], response, n);
        if (survey->noisy)
            sigma = nv_usable_scale(fabs(reduced.y[q]) / sqrt((double)spare), sigma);
    }
    for (int64_t j = 0; j < design->groups; j++)
        glm->information[j] = nv_design_group_size(design, j) / (sigma * sigma);
    survey->signal_to_noise = survey->spread / sigma;
    if (nv_glm_has_marginal(glm))
        survey->within = reduced;
    if (design->groups > 0 || spare <= 0)
        return NATVI_OK;
    glm->reduced = reduced;
    survey->well_determined = survey->noisy && spare > 1;
    for (int64_t k = 0; k < q; k++)
        survey->well_determined &= stands_out(reduced.x[k * q + k], design->columns[k], n);
    return NATVI_OK;
}

/* The moments of y. */
typedef struct {
    nv_moments all;
    nv_moments *groups; /* J */
} responses;

static natvi_status measure_responses(nv_arena *scratch, const nv_design *design, responses *y,
                                      natvi_error *error)
{
    const int64_t *start = design->group_start;
    y->groups = NV_NEW(scratch, nv_moments, design->groups);
    NV_TRY(nv_arena_check(scratch, error));
    for (int64_t j = 0; j < design->groups; j++)
        y->groups[j] = nv_moments_of(start[j + 1] - start[j], design->rows.y + start[j]);
    NV_TRY(nv_pool_moments((nv_pool){design->subcomm, design->groups, 1, start}, y->groups, error));
    return column_moments(design, design->rows.y, &y->all, error);
}

/* 1 / phi, from how far the counts' variance within the groups exceeds their mean. */
static double overdispersion(const nv_design *design, const nv_moments *groups)
{
    double excess = 0;
    double squares = 0;
    for (int64_t j = 0; j < design->groups; j++) {
        const double size = nv_design_group_size(design, j);
        const nv_moments y = groups[j];
        excess += size * y.sd * y.sd - (size - 1) * y.mean;
        squares += (size - 1) * y.mean * y.mean;
    }
    return squares > 0 ? nv_at_least(excess / squares, 0) : 1;
}

/* The share of ones, with one more row whose response is `guess`. */
static double smoothed_share(double mean, double size, double guess)
{
    return (mean * size + guess) / (size + 1);
}

/* I_j = n_j m_j (1 - m_j) */
static natvi_status survey_binary(nv_glm *glm, const responses *y, nv_glm_survey *survey,
                                  natvi_error *error)
{
    const nv_design *design = &glm->design;
    const double share = smoothed_share(y->all.mean, (double)design->total, 0.5);
    nv_moments offset;
    NV_TRY(column_moments(design, design->rows.offset, &offset, error));
    survey->centre = log(share / (1 - share)) - offset.mean;
    for (int64_t j = 0; j < design->groups; j++) {
        const double size = nv_design_group_size(design, j);
        const double own = smoothed_share(y->groups[j].mean, size, share);
        glm->information[j] = size * own * (1 - own);
    }
    return NATVI_OK;
}

/* log sum exp(offset) */
static double log_exposure(const nv_design *design)
{
    const double own = nv_log_sum_exp(design->rows.count, design->rows.offset);
    double largest = own;
    nv_subcomm_maximum(design->subcomm, 1, &largest);
    double sum = exp(own - largest);
    nv_subcomm_sum(design->subcomm, 1, &sum);
    return largest + log(sum);
}

/* I_j = n_j m_j / (1 + m_j / phi), with half a count added to each total */
static void survey_counts(nv_glm *glm, const responses *y, nv_glm_survey *survey)
{
    const nv_design *design = &glm->design;
    survey->centre = log(y->all.mean * (double)design->total + 0.5) - log_exposure(design);
    const double inverse_phi = glm->likelihood->dispersion ? overdispersion(design, y->groups) : 0;
    for (int64_t j = 0; j < design->groups; j++) {
        const double size = nv_design_group_size(design, j);
        const double mean = y->groups[j].mean + 0.5 / size;
        glm->information[j] = size * mean / (1 + mean * inverse_phi);
    }
}

static natvi_status survey_discrete(nv_arena *scratch, nv_glm *glm, nv_glm_survey *survey,
                                    natvi_error *error)
{
    responses y;
    NV_TRY(measure_responses(scratch, &glm->design, &y, error));
    if (glm->likelihood->link == NV_LINK_LOGIT)
        NV_TRY(survey_binary(glm, &y, survey, error));
    else
        survey_counts(glm, &y, survey);
    survey->spread = glm->design.intercept ? 1 : hypot(1, survey->centre);
    return NATVI_OK;
}

natvi_status nv_glm_survey_data(nv_arena *arena, nv_glm *glm, nv_glm_survey *survey,
                                natvi_error *error)
{
    *survey = (nv_glm_survey){.signal_to_noise = 1};
    glm->information = NV_NEW(arena, double, glm->design.groups);
    nv_arena *scratch = nv_arena_child(arena);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(glm->likelihood->link == NV_LINK_IDENTITY
               ? survey_gaussian(arena, scratch, glm, survey, error)
               : survey_discrete(scratch, glm, survey, error));
    nv_arena_release(scratch);
    return NATVI_OK;
}
