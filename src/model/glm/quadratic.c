/* A Gaussian likelihood is a quadratic in the coefficients and effects, whose sparse Hessian has
 * far fewer entries than the rows have numbers. Where the standardisation holds all of it, the
 * effects are exactly standard normal given the rest, and so can be integrated out. */
#include "model/glm/groupings.h"

#include "base/random.h"

#define TRIAL_REACH 4  /* of the points at which it must match the rows, in the start's scales */
#define TOLERANCE 1e-4 /* nats */

/* f (o^T H o / 2 - linear . o + constant), for the map's f and its offsets o. */
struct nv_glm_quadratic {
    nv_glm_information hessian;
    nv_subcomm *subcomm; /* whose other ranks have the rest of H; or NULL */
    double *linear, constant;
    nv_lanes *products;
    nv_model marginal;
};

NV_VECTORISED static void multiply(const nv_glm_information *h, int64_t m, const nv_lanes *vectors,
                                   nv_lanes *products)
{
    for (int64_t j = 0; j < m; j++)
        products[j] = (nv_lanes){0};
    for (int64_t j = 0; j < m; j++) {
        const nv_lanes own = vectors[j];
        nv_lanes sum = products[j] + h->values[h->starts[j]] * own;
        for (int64_t n = h->starts[j] + 1, end = h->starts[j + 1]; n < end; n++) {
            sum += h->values[n] * vectors[h->rows[n]];
            products[h->rows[n]] += h->values[n] * own;
        }
        products[j] = sum;
    }
}

NV_VECTORISED const nv_lanes *nv_glm_evaluate_quadratic(nv_glm *glm, int64_t p,
                                                        const nv_batch *part)
{
    const nv_glm_quadratic *self = glm->effects->quadratic;
    const nv_standardisation *map = &glm->effects->map;
    const nv_tally tally = {.rows = glm->total_weight};
    for (int64_t s = 0; s < part->count; s++) {
        const nv_batch one = nv_batch_part(part, p, s, 1);
        if (one.gradients)
            nv_fill(p, 0, one.gradients);
        nv_glm_begin_sums(glm, &(nv_glm_selection){.scale = 1, .tally = &tally},
                          &(nv_glm_point){one.points, one.values, .gradient = one.gradients});
    }
    multiply(&self->hessian, map->size, map->offsets, self->products);
    nv_subcomm_sum(self->subcomm, map->size * NV_LANES, (double *)self->products);
    nv_lanes loss = {0};
    for (int64_t j = 0; j < map->size; j++) {
        loss += map->offsets[j] * (self->products[j] / 2 - self->linear[j]);
        self->products[j] = *map->scale * (self->products[j] - self->linear[j]);
    }
    loss = *map->scale * (loss + self->constant);
    nv_lanes_add(part->count, &loss, part->values, 1);
    loss *= map->power;
    if (part->gradients)
        nv_lanes_add(part->count, &loss, part->gradients + glm->d_at, p);
    return self->products;
}

/* Sets the linear term and the constant so that it meets the rows at the first point. Rounding can
 * still part the two, where columns nearly repeat each other or the noise is tiny. */
static natvi_status match_rows(nv_model *model, bool *matches, natvi_error *error)
{
    nv_glm *glm = model->state;
    nv_glm_quadratic *self = glm->effects->quadratic;
    const nv_standardisation *map = &glm->effects->map;
    const int64_t p = glm->p;
    nv_arena scratch NV_SCOPED = {0};
    double *points = glm->effects->points;
    double *gradients = NV_NEW(&scratch, double, (NV_LANES + 1) * p);
    NV_TRY(nv_arena_check(&scratch, error));
    double *priors = gradients + NV_LANES * p;
    double truth[NV_LANES];
    double values[NV_LANES];
    nv_random_normals((nv_stream){.purpose = NV_RANDOM_CHECK}, 0, NV_LANES * p, points);
    for (int64_t n = 0; n < NV_LANES * p; n++)
        points[n] = model->start_mean[n % p] +
                    (n < p ? 0 : TRIAL_REACH) * model->start_scale[n % p] * points[n];
    nv_unstandardise(map, NV_LANES, p, points);
    NV_TRY(nv_glm_evaluate(model, &(nv_batch){NV_LANES, points, truth, .gradients = gradients},
                           error));
    const nv_lanes *slopes =
        nv_glm_evaluate_quadratic(glm, p, &(nv_batch){1, points, values, .gradients = priors});
    const double scale = (*map->scale)[0];
    for (int64_t j = 0; j < map->size; j++) {
        const int64_t i = map->pattern.order[j];
        self->linear[j] = (slopes[j][0] + priors[i] - gradients[i]) / scale;
    }
    nv_glm_evaluate_quadratic(glm, p, &(nv_batch){1, points, .values = values});
    self->constant = (truth[0] - values[0]) / scale;
    nv_glm_evaluate_quadratic(glm, p, &(nv_batch){NV_LANES, points, .values = values});
    *matches = true;
    for (int l = 0; l < NV_LANES; l++)
        *matches &= fabs(values[l] - truth[l]) <= TOLERANCE;
    return NATVI_OK;
}

static natvi_status evaluate_marginal(nv_model *marginal, const nv_batch *batch, natvi_error *error)
{
    const nv_glm *glm = marginal->state;
    NV_TRY(nv_glm_evaluate_standardised(marginal, batch, error));
    for (int64_t s = 0; s < batch->count; s++)
        batch->values[s] -= (double)(glm->p - glm->w_at) * NV_HALF_LOG_TWO_PI;
    return NATVI_OK;
}

static const nv_model_kind marginal_kind = {.name = "glm", .evaluate = evaluate_marginal};

/* Each part's effects are a block, but for those that q couples to everything. */
static natvi_status declare_blocks(nv_arena *arena, nv_model *model, natvi_error *error)
{
    const nv_glm *glm = model->state;
    const int count = glm->design.grouping_count;
    int32_t *blocks = NV_NEW(arena, int32_t, glm->p);
    int32_t *numbers = NV_NEW(arena, int32_t, count + 1); /* of the parts */
    NV_TRY(nv_arena_check(arena, error));
    for (int g = 0; g < count; g++) {
        const nv_variable *u = model->layout.variables + model->layout.variable_count - count + g;
        int32_t *number = numbers + glm->effects->part[g];
        if (nv_is_global(&model->layout, u))
            continue;
        *number = *number > 0 ? *number : ++model->block_count;
        for (int64_t i = 0; i < u->count; i++)
            blocks[u->offset + i] = *number;
    }
    model->blocks = blocks;
    return NATVI_OK;
}

natvi_status nv_glm_use_quadratic(nv_arena *arena, nv_model *model, natvi_error *error)
{
    nv_glm *glm = model->state;
    nv_glm_effects *effects = glm->effects;
    const int64_t m = effects->map.size;
    bool whole = true;
    for (int g = 0; g < glm->design.grouping_count; g++)
        whole &= effects->part[g] == effects->part[glm->design.grouping_count];
    if (!glm->likelihood->least_squares || !effects->dense)
        return NATVI_OK;
    nv_arena *own = nv_arena_child(arena);
    nv_glm_quadratic *self = NV_NEW(arena, nv_glm_quadratic, 1);
    NV_TRY(nv_arena_check(arena, error));
    *self = (nv_glm_quadratic){.hessian = nv_glm_map_information(effects),
                               .subcomm = whole ? NULL : glm->design.subcomm,
                               .linear = NV_NEW(own, double, m),
                               .products = NV_NEW(own, nv_lanes, m)};
    NV_TRY(nv_arena_check(own, error));
    if (!whole) {
        NV_TRY(nv_glm_whole_pattern(own, glm, &self->hessian, error));
        nv_glm_sum_information(glm, glm->design.rows.weight, &self->hessian);
    }
    effects->quadratic = self;
    bool matches = false;
    NV_TRY(match_rows(model, &matches, error));
    if (!matches) {
        effects->quadratic = NULL;
        nv_arena_release(own);
        return NATVI_OK;
    }
    /* The rows bound the entries of H, and do not depend on how they are shared out. */
    model->cost = nv_glm_map_cost(effects) + (whole ? 0 : nv_glm_grouping_cost(&glm->design));
    if (!whole)
        return declare_blocks(arena, model, error);
    self->marginal = nv_glm_marginal_model(model, &marginal_kind, glm, model->cost);
    model->marginal = &self->marginal;
    return NATVI_OK;
}
