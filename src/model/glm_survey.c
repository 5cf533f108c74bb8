/* A first look at the data. Nothing here has to be accurate: it sets default priors, the start and
 * the coordinates of the random intercepts. */
#include "model/glm.h"
#include "model/least_squares.h"

/* Below this share of a column's size, what a projection leaves of it may be rounding error. */
#define ROUNDING 1e-12

/* The moments of y - offset. */
static natvi_status response_moments(nv_arena *scratch, const nv_rows *rows, nv_moments *moments,
                                     natvi_error *error)
{
    double *net = NV_NEW(scratch, double, rows->count);
    NV_TRY(nv_arena_check(scratch, error));
    for (int64_t i = 0; i < rows->count; i++)
        net[i] = rows->y[i] - rows->offset[i];
    *moments = nv_moments_of(rows->count, net);
    return NATVI_OK;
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
    const int64_t n = design->rows.count;
    const int64_t q = glm->q;
    const int64_t spare = n - q - design->groups;
    nv_moments response;
    NV_TRY(response_moments(scratch, &design->rows, &response, error));
    survey->centre = response.mean;
    survey->spread = nv_spread(response, design->intercept);
    double sigma = nv_spread(response, true) * M_SQRT1_2;
    nv_rows reduced = {0};
    if (spare > 0) {
        NV_TRY(nv_least_squares_reduce(design->groups ? scratch : arena, design, &reduced, error));
        survey->noisy = stands_out(reduced.y[q], response, n);
        if (survey->noisy)
            sigma = nv_usable_scale(fabs(reduced.y[q]) / sqrt((double)spare), sigma);
    }
    for (int64_t j = 0; j < design->groups; j++)
        glm->information[j] =
            (double)(design->group_start[j + 1] - design->group_start[j]) / (sigma * sigma);
    if (design->groups > 0 || spare <= 0)
        return NATVI_OK;
    glm->reduced = reduced;
    survey->well_determined = survey->noisy && spare > 1;
    for (int64_t k = 0; k < q; k++)
        survey->well_determined &= stands_out(reduced.x[k * q + k], design->columns[k], n);
    return NATVI_OK;
}

static nv_moments group_moments(const nv_design *design, int64_t j, double *size)
{
    const int64_t count = design->group_start[j + 1] - design->group_start[j];
    *size = (double)count;
    return nv_moments_of(count, design->rows.y + design->group_start[j]);
}

/* 1 / phi, from how far the counts' variance within the groups exceeds their mean. */
static double overdispersion(const nv_design *design)
{
    double excess = 0;
    double squares = 0;
    for (int64_t j = 0; j < design->groups; j++) {
        double size = 0;
        const nv_moments y = group_moments(design, j, &size);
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
static void survey_binary(nv_glm *glm, nv_glm_survey *survey)
{
    const nv_rows *rows = &glm->design.rows;
    const double share =
        smoothed_share(nv_moments_of(rows->count, rows->y).mean, (double)rows->count, 0.5);
    survey->centre = log(share / (1 - share)) - nv_moments_of(rows->count, rows->offset).mean;
    for (int64_t j = 0; j < glm->design.groups; j++) {
        double size = 0;
        const nv_moments y = group_moments(&glm->design, j, &size);
        const double own = smoothed_share(y.mean, size, share);
        glm->information[j] = size * own * (1 - own);
    }
}

/* I_j = n_j m_j / (1 + m_j / phi), with half a count added to each total */
static void survey_counts(nv_glm *glm, nv_glm_survey *survey)
{
    const nv_rows *rows = &glm->design.rows;
    const double total = nv_moments_of(rows->count, rows->y).mean * (double)rows->count + 0.5;
    survey->centre = log(total) - nv_log_sum_exp(rows->count, rows->offset);
    const double inverse_phi = glm->likelihood->dispersion ? overdispersion(&glm->design) : 0;
    for (int64_t j = 0; j < glm->design.groups; j++) {
        double size = 0;
        const nv_moments y = group_moments(&glm->design, j, &size);
        const double mean = y.mean + 0.5 / size;
        glm->information[j] = size * mean / (1 + mean * inverse_phi);
    }
}

natvi_status nv_glm_survey_data(nv_arena *arena, nv_glm *glm, nv_glm_survey *survey,
                                natvi_error *error)
{
    *survey = (nv_glm_survey){0};
    glm->information = NV_NEW(arena, double, glm->design.groups);
    nv_arena *scratch = nv_arena_child(arena);
    NV_TRY(nv_arena_check(arena, error));
    if (glm->likelihood->link == NV_LINK_IDENTITY) {
        NV_TRY(survey_gaussian(arena, scratch, glm, survey, error));
        nv_arena_release(scratch);
        return NATVI_OK;
    }
    if (glm->likelihood->link == NV_LINK_LOGIT)
        survey_binary(glm, survey);
    else
        survey_counts(glm, survey);
    survey->spread = glm->design.intercept ? 1 : hypot(1, survey->centre);
    return NATVI_OK;
}
