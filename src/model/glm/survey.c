/* A first look at the data. Nothing here has to be accurate, but for the sums of weights: it sets
 * default priors, the start and the coordinates of the random intercepts. */
#include "model/data/moments.h"
#include "model/design/design.h"
#include "model/glm/glm.h"

/* Below this share of a column's size, what a projection leaves of it may be rounding error. */
#define ROUNDING 1e-12

/* Sums of the weights, and of their products with a deviation and with its square. */
enum {
    WEIGHT,
    DEVIATION,
    SQUARE,
    SUMS
};

/* Moves each set's mean to the weighted one, and sets its sd, which is accurate if the move was
 * small. `sums` is sets x SUMS. */
static natvi_status reweigh(nv_pool pool, const double *weight, const double *column,
                            nv_moments *moments, double *sums, natvi_error *error)
{
    nv_fill(pool.sets * SUMS, 0, sums);
    for (int64_t j = 0; j < pool.sets; j++)
        for (int64_t i = pool.starts[j]; i < pool.starts[j + 1]; i++) {
            const double deviation = column[i] - moments[j].mean;
            sums[j * SUMS + WEIGHT] += weight[i];
            sums[j * SUMS + DEVIATION] += weight[i] * deviation;
            sums[j * SUMS + SQUARE] += weight[i] * deviation * deviation;
        }
    NV_TRY(nv_subcomm_total(pool.subcomm, pool.sets * SUMS, sums, error));
    for (int64_t j = 0; j < pool.sets; j++) {
        const double *sum = sums + j * SUMS;
        const double total = sum[WEIGHT] > 0 ? sum[WEIGHT] : 1;
        const double move = sum[DEVIATION] / total;
        moments[j].mean += move;
        moments[j].sd = sqrt(nv_at_least(sum[SQUARE] / total - move * move, 0));
    }
    return NATVI_OK;
}

/* The weighted moments of a column over the rows of all ranks: in each group, or in all as one. */
static natvi_status column_moments(const nv_design *design, const double *column, bool grouped,
                                   nv_moments *moments, natvi_error *error)
{
    const int64_t all[] = {0, design->rows.count};
    const nv_pool pool = {design->subcomm, grouped ? design->groups : 1, 1,
                          grouped ? design->group_start : all};
    for (int64_t j = 0; j < pool.sets; j++)
        moments[j] = nv_moments_of(pool.starts[j + 1] - pool.starts[j], column + pool.starts[j]);
    NV_TRY(nv_pool_moments(pool, moments, error));
    if (!design->rows.weight)
        return NATVI_OK;
    nv_arena scratch NV_SCOPED = {0};
    double *sums = NV_NEW(&scratch, double, (pool.sets * SUMS));
    NV_TRY(nv_arena_check(&scratch, error));
    for (int64_t j = 0; j < pool.sets; j++)
        moments[j].mean = 0;
    NV_TRY(reweigh(pool, design->rows.weight, column, moments, sums, error));
    return reweigh(pool, design->rows.weight, column, moments, sums, error);
}

static natvi_status sum_weights(nv_glm *glm, natvi_error *error)
{
    const nv_design *design = &glm->design;
    const nv_observations *rows = &design->rows;
    for (int64_t i = 0; i < rows->count; i++) {
        glm->total_weight += nv_row_weight(rows, i);
        if (rows->group)
            glm->group_weights[rows->group[i]] += nv_row_weight(rows, i);
    }
    NV_TRY(nv_subcomm_total(design->subcomm, 1, &glm->total_weight, error));
    return nv_subcomm_total(design->subcomm, design->groups, glm->group_weights, error);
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
    return column_moments(design, net, false, moments, error);
}

static bool stands_out(double length, nv_moments column, double n)
{
    return fabs(length) > ROUNDING * column.largest * sqrt(n);
}

/* I_j = n_j / sigma^2, with sigma from least squares within the groups where rows are to spare. */
static natvi_status survey_by_least_squares(nv_arena *arena, nv_arena *scratch, nv_glm *glm,
                                            nv_glm_survey *survey, natvi_error *error)
{
    const nv_design *design = &glm->design;
    const double n = glm->total_weight;
    const int64_t q = glm->q;
    const int64_t spare = design->total - q - design->groups;
    const bool stands_in = glm->likelihood->least_squares && glm->p == glm->t_at && spare > 0;
    nv_moments response;
    NV_TRY(response_moments(scratch, design, &response, error));
    survey->centre = response.mean;
    survey->spread = nv_design_spread(design, response);
    double sigma = nv_spread(response, true) * M_SQRT1_2;
    nv_observations reduced = {0};
    if (spare > 0) {
        const bool kept = stands_in || nv_glm_has_marginal(glm);
        NV_TRY(nv_least_squares_reduce(kept ? arena : scratch, design, &reduced, error));
        const bool noisy = stands_out(reduced.y[q], response, n);
        const double spare_weight = (double)spare * (n / (double)design->total);
        if (noisy)
            sigma = nv_usable_scale(fabs(reduced.y[q]) / sqrt(spare_weight), sigma);
        survey->bounded = noisy && glm->likelihood->least_squares && !glm->effects;
    }
    for (int64_t j = 0; j < design->groups; j++)
        glm->information[j] = glm->group_weights[j] / (sigma * sigma);
    survey->signal_to_noise = survey->spread / sigma;
    if (nv_glm_has_marginal(glm))
        survey->within = reduced;
    if (!stands_in)
        return NATVI_OK;
    glm->reduced = reduced;
    survey->well_determined = survey->bounded && n > (double)q + 1;
    for (int64_t k = 0; k < q; k++)
        survey->well_determined &= stands_out(reduced.x[k * q + k], design->columns[k], n);
    return NATVI_OK;
}

/* For each group, or for all the rows as one. */
static natvi_status measure_responses(nv_arena *scratch, const nv_glm *glm, bool grouped,
                                      nv_responses *responses, natvi_error *error)
{
    const nv_design *design = &glm->design;
    const int64_t sets = grouped ? design->groups : 1;
    nv_moments *y = NV_NEW(scratch, nv_moments, sets);
    nv_moments *trials = NV_NEW(scratch, nv_moments, sets);
    NV_TRY(nv_arena_check(scratch, error));
    NV_TRY(column_moments(design, design->rows.y, grouped, y, error));
    if (design->rows.trials)
        NV_TRY(column_moments(design, design->rows.trials, grouped, trials, error));
    for (int64_t j = 0; j < sets; j++)
        responses[j] = (nv_responses){grouped ? glm->group_weights[j] : glm->total_weight,
                                      y[j].mean, y[j].sd, design->rows.trials ? trials[j].mean : 1};
    return NATVI_OK;
}

static natvi_status measure_offsets(nv_arena *scratch, const nv_design *design,
                                    nv_data_summary *data, natvi_error *error)
{
    const nv_observations *rows = &design->rows;
    double *logs = rows->weight ? NV_NEW(scratch, double, rows->count) : rows->offset;
    NV_TRY(nv_arena_check(scratch, error));
    nv_moments offset;
    NV_TRY(column_moments(design, rows->offset, false, &offset, error));
    data->offset = offset.mean;
    for (int64_t i = 0; rows->weight && i < rows->count; i++)
        logs[i] = rows->offset[i] + log(rows->weight[i]);
    const double own = nv_log_sum_exp(rows->count, logs);
    double largest = own;
    nv_subcomm_maximum(design->subcomm, 1, &largest);
    double sum = exp(own - largest);
    nv_subcomm_sum(design->subcomm, 1, &sum);
    data->log_exposure = largest + log(sum);
    return NATVI_OK;
}

static natvi_status survey_by_likelihood(nv_arena *scratch, nv_glm *glm, nv_glm_survey *survey,
                                         natvi_error *error)
{
    const nv_design *design = &glm->design;
    nv_responses *within = NV_NEW(scratch, nv_responses, design->groups);
    double *frequencies = NV_NEW(scratch, double, design->categories);
    NV_TRY(nv_arena_check(scratch, error));
    nv_data_summary data = {.groups = design->groups,
                            .within = within,
                            .categories = design->categories,
                            .frequencies = frequencies};
    NV_TRY(measure_responses(scratch, glm, false, &data.all, error));
    NV_TRY(measure_responses(scratch, glm, true, within, error));
    NV_TRY(measure_offsets(scratch, design, &data, error));
    for (int64_t i = 0; design->categories > 0 && i < design->rows.count; i++)
        frequencies[(int64_t)design->rows.y[i]] += nv_row_weight(&design->rows, i);
    NV_TRY(nv_subcomm_total(design->subcomm, design->categories, frequencies, error));
    nv_guesses guesses = {.information = glm->information, .start = survey->start};
    glm->likelihood->survey(&data, &guesses);
    survey->centre = guesses.centre;
    survey->spread = nv_design_is_centred(design) ? 1 : hypot(1, survey->centre);
    survey->bounded = glm->likelihood->discrete;
    return NATVI_OK;
}

natvi_status nv_glm_survey_data(nv_arena *arena, nv_glm *glm, nv_glm_survey *survey,
                                natvi_error *error)
{
    const nv_auxiliary *auxiliaries = glm->likelihood->auxiliaries;
    *survey = (nv_glm_survey){.signal_to_noise = 1};
    glm->information = NV_NEW(arena, double, glm->design.groups);
    glm->group_weights = NV_NEW(arena, double, glm->design.groups);
    nv_arena *scratch = nv_arena_child(arena);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(sum_weights(glm, error));
    for (int a = 0; a < NV_MOST_AUXILIARIES; a++)
        survey->start[a] = auxiliaries[a].start;
    NV_TRY(glm->likelihood->survey ? survey_by_likelihood(scratch, glm, survey, error)
                                   : survey_by_least_squares(arena, scratch, glm, survey, error));
    for (int a = 0; a < NV_MOST_AUXILIARIES; a++)
        if (auxiliaries[a].scales_with_eta)
            survey->start[a] += log(survey->spread);
    nv_arena_release(scratch);
    return NATVI_OK;
}
