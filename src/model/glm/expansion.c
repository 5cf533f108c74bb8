/* The exact sparse Hessian of the rows, and with it the loss's expansion to second order. */
#include "model/glm/groupings.h"

/* With it the factorisation survives rounding, however nearly the columns repeat each other. */
#define JITTER 1e-12
#define LEAST_PRECISION 1e-8 /* of a prior, in a coefficient's usual scale */

static int64_t place_of(const nv_glm *glm, int g, int64_t row)
{
    const nv_grouping *grouping = &glm->design.groupings[g];
    return glm->effects->place[g] + (int64_t)grouping->level[row] * grouping->width;
}

/* Adds `multiple` times the row's coefficients' columns from `first` on, to the end of a column. */
NV_INLINE void add_fixed(const nv_glm *glm, int64_t row, int64_t first, double multiple,
                         double *end)
{
    const double *x = glm->design.rows.x + row * glm->q;
    double *sums = end - glm->effects->fixed;
#pragma omp simd
    for (int64_t k = first; k < glm->q; k++)
        sums[k] += multiple * x[k];
    if (glm->effects->fixed > glm->q)
        sums[glm->q] -= multiple;
}

/* The column of effect a of grouping g. */
NV_INLINE void add_effect(const nv_glm *glm, int64_t row, int g, int64_t a, double multiple,
                          const nv_glm_information *to)
{
    const nv_glm_effects *self = glm->effects;
    const int count = glm->design.grouping_count;
    const int64_t column = place_of(glm, g, row) + a;
    for (int h = 0; h < count; h++) {
        const nv_grouping *other = &glm->design.groupings[h];
        if ((self->part[h] != self->part[g] && !to->whole) || self->place[h] < self->place[g])
            continue;
        const int64_t first = h == g ? a : 0;
        double *sums = to->values + nv_seek(to->rows, to->starts[column], to->starts[column + 1],
                                            place_of(glm, h, row) + first);
        for (int64_t b = first; b < other->width; b++)
            sums[b - first] += multiple * nv_grouping_z(other, row, b);
    }
    if (self->part[g] == self->part[count] || to->whole)
        add_fixed(glm, row, 0, multiple, to->values + to->starts[column + 1]);
}

NV_VECTORISED static void add_row(const nv_glm *glm, int64_t row, double curvature,
                                  const nv_glm_information *to)
{
    const nv_glm_effects *self = glm->effects;
    const int count = glm->design.grouping_count;
    for (int g = 0; g < count; g++)
        for (int64_t a = 0; a < glm->design.groupings[g].width; a++)
            add_effect(glm, row, g, a, curvature * nv_grouping_z(&glm->design.groupings[g], row, a),
                       to);
    const int64_t *starts = to->starts + self->place[count];
    for (int64_t k = 0; k < self->fixed; k++) {
        const double x = k < glm->q ? glm->design.rows.x[row * glm->q + k] : -1;
        if (!self->dense)
            to->values[starts[k]] += curvature * x * x;
        else if (x != 0)
            add_fixed(glm, row, k, curvature * x, to->values + starts[k + 1]);
    }
}

void nv_glm_sum_information(const nv_glm *glm, const double *curvatures,
                            const nv_glm_information *sums)
{
    nv_fill(sums->starts[glm->effects->map.size], 0, sums->values);
    for (int64_t i = 0; i < glm->design.rows.count; i++)
        add_row(glm, i, curvatures ? fmax(curvatures[i], 0) : 1, sums);
}

/* A heavy-tailed prior stands in as the normal about its centre that has its slope here. */
static void expand_prior(const nv_glm *glm, const nv_glm_survey *survey, int64_t k, double value,
                         int64_t place)
{
    const nv_standardisation *map = &glm->effects->map;
    const nv_jet loss = k < glm->q ? nv_prior_loss(&glm->priors[k], value) : (nv_jet){0};
    const double secant = k < glm->q ? loss.first / (value - glm->priors[k].location) : 0;
    const double size = k < glm->q ? nv_usable_scale(glm->design.columns[k].largest, 1) : 1;
    const double least = LEAST_PRECISION * pow(size / survey->spread, 2);
    map->centre[place] = value;
    map->prior_precision[place] = fmax(isfinite(secant) ? secant : loss.second, least);
    map->prior_linear[place] = -loss.first;
}

/* The likelihood's slope at the centre, from that at the point. */
static void set_linear(const nv_standardisation *map, const double *point, const double *gradient,
                       double *offsets)
{
    const nv_elimination *pattern = &map->pattern;
    for (int64_t j = 0; j < map->size; j++) {
        map->information[pattern->starts[j]] *= 1 + JITTER;
        map->linear[j] = -gradient[pattern->order[j]] - map->prior_linear[j];
        offsets[j] = point[pattern->order[j]] - map->centre[j];
    }
    nv_add_information_product(map, offsets, map->linear);
}

natvi_status nv_glm_expand(nv_model *model, const nv_glm_survey *survey, const double *point,
                           natvi_error *error)
{
    nv_glm *glm = model->state;
    const nv_standardisation *map = &glm->effects->map;
    const int64_t entries = map->pattern.starts[map->size];
    double *gradient = glm->effects->points;
    double value = 0;
    const double weight = 1;
    const nv_batch batch = {1, point, &value, gradient, .hessian_weights = &weight};
    NV_TRY(nv_glm_evaluate(model, &batch, error));
    const nv_glm_information information = nv_glm_map_information(glm->effects);
    nv_glm_sum_information(glm, glm->hessian.curvature, &information);
    NV_TRY(nv_subcomm_total(glm->design.subcomm, entries, map->information, error));
    for (int64_t k = 0; k < glm->effects->fixed; k++)
        expand_prior(glm, survey, k, point[k], map->position[k]);
    set_linear(map, point, gradient, gradient + glm->p);
    const double scale = exp(-map->power * point[map->dispersion_at]);
    nv_scale(entries, scale, map->information);
    nv_scale(map->size, scale, map->linear);
    return NATVI_OK;
}
