/* The standardised model, and the point about which it expands the likelihood.
 *
 * The loss includes the map's Jacobian, so its mode is that of Laplace's approximation to the
 * variances' posterior. Each round expands about the latest point, and descends by L-BFGS. The map
 * is its preconditioner, so it also solves for whatever information the parts leave out. */
#include "model/glm/groupings.h"

#include "solve/descent.h"

/* The point only defines the coordinates, so it need not be accurate. */
static const struct {
    int rounds, steps;
    int quiet_steps; /* in a row, end a round */
    double quiet;    /* nats, in a step */
    double settled;  /* nats, in a round */
} limits = {.rounds = 10, .steps = 60, .quiet_steps = 3, .quiet = 0.002, .settled = 0.05};

#define NARROW 0.1 /* a prior's scale, as a share of the sd that the data leave */
#define HELD 1e6   /* the sd of a coefficient's coordinate, when it is not standardised */

natvi_status nv_glm_evaluate_standardised(nv_model *model, const nv_batch *batch,
                                          natvi_error *error)
{
    nv_glm *glm = model->state;
    const nv_glm_effects *self = glm->effects;
    const int64_t p = model->layout.dimension;
    for (int64_t first = 0; first < batch->count; first += NV_LANES) {
        nv_batch part = nv_batch_part(batch, p, first, NV_LANES);
        const nv_lanes *slopes = NULL;
        nv_copy(part.count * p, part.points, self->points);
        nv_unstandardise(&self->map, part.count, p, self->points);
        part.points = self->points;
        if (self->quadratic && !part.rows)
            slopes = nv_glm_evaluate_quadratic(glm, p, &part);
        else
            NV_TRY(nv_glm_evaluate(model, &part, error));
        nv_standardise_loss(&self->map, part.count, p, slopes, part.values, part.gradients);
    }
    return NATVI_OK;
}

typedef struct {
    nv_model *model;
    nv_glm *glm;
    nv_descent descent;      /* in units of the scales, from the origin */
    double *origin, *scales; /* p */
    double *points;          /* NV_LANES x p */
    natvi_error failure;
} search;

static void evaluate(void *context, int64_t count, const double *steps, double *values,
                     double *gradients)
{
    search *self = context;
    const int64_t p = self->glm->p;
    for (int64_t i = 0; i < p; i++)
        self->points[i] = self->origin[i] + self->scales[i] * steps[i];
    const nv_batch batch = {count, self->points, values, .gradients = gradients};
    if (self->failure.status != NATVI_OK ||
        nv_glm_evaluate_standardised(self->model, &batch, &self->failure) != NATVI_OK)
        *values = NAN;
    for (int64_t i = 0; i < p; i++)
        gradients[i] *= self->scales[i];
}

/* Newton's step takes w to 0. Sets the origin by the best share of it, and returns the loss with
 * none. */
static natvi_status step_newton(search *self, double *before, natvi_error *error)
{
    static const double shares[NV_LANES] = {0, 1, 0.5, 0.25, 0.1, 0.03, 0.01, 0.001};
    const nv_standardisation *map = &self->glm->effects->map;
    const int64_t p = map->dimension;
    double values[NV_LANES];
    nv_standardise(map, 1, p, self->origin);
    for (int64_t l = 0; l < NV_LANES; l++)
        for (int64_t i = 0; i < p; i++)
            self->points[l * p + i] = self->origin[i] * (map->position[i] < 0 ? 1 : 1 - shares[l]);
    const nv_batch batch = {NV_LANES, self->points, .values = values};
    NV_TRY(nv_glm_evaluate_standardised(self->model, &batch, error));
    int64_t best = 0;
    for (int64_t l = 1; l < NV_LANES; l++)
        best = values[l] < values[best] ? l : best;
    nv_copy(p, self->points + best * p, self->origin);
    *before = values[0];
    return NATVI_OK;
}

/* Moves the origin, and returns the loss there. */
static double descend(search *self)
{
    nv_walker *walker = self->descent.walkers;
    nv_fill(self->glm->p, 0, walker->point);
    nv_walker_launch(walker);
    for (int step = 0, quiet = 0; step < limits.steps && quiet < limits.quiet_steps; step++) {
        const double before = walker->value;
        if (nv_descent_advance(&self->descent) == 0)
            break;
        if (walker->value != before)
            quiet = before - walker->value < limits.quiet ? quiet + 1 : 0;
    }
    for (int64_t i = 0; i < self->glm->p; i++)
        self->origin[i] += self->scales[i] * walker->point[i];
    return walker->value;
}

/* Takes the origin from the effects themselves to the standardised mode. */
static natvi_status find_mode(search *self, const nv_glm_survey *survey, natvi_error *error)
{
    for (int round = 1;; round++) {
        double before = 0;
        NV_TRY(nv_glm_expand(self->model, survey, self->origin, error));
        NV_TRY(step_newton(self, &before, error));
        const double after = descend(self);
        if (self->failure.status != NATVI_OK) {
            *error = self->failure;
            return error->status;
        }
        if (!(before - after > limits.settled) || round == limits.rounds)
            return NATVI_OK;
        nv_unstandardise(&self->glm->effects->map, 1, self->glm->p, self->origin);
    }
}

/* The effects start at 0, and each standard deviation at a share of the spread of eta. */
static void start_variances(const nv_glm *glm, const nv_glm_survey *survey, double *mean,
                            double *scales)
{
    const nv_standardisation *map = &glm->effects->map;
    const nv_effect_term *term = map->terms;
    for (int g = 0; g < glm->design.grouping_count; g++) {
        const nv_grouping *grouping = &glm->design.groupings[g];
        for (int b = 0; b < grouping->width; b += (int)term++->width) {
            const double scale = 1 / sqrt(2 * (double)term->levels + 4);
            for (int64_t a = 0; a < term->width; a++)
                mean[term->sd_at + a] =
                    log(survey->spread / 2 / nv_spread(grouping->columns[b + a], false));
            nv_fill(term->width, scale, scales + term->sd_at);
            nv_fill(term->width * (term->width - 1) / 2, scale, scales + term->cor_at);
        }
    }
    for (int64_t j = 0; j < map->size; j++)
        scales[map->pattern.order[j]] = 1;
}

/* Leaves `points` holding the origin's effects, and the map factorised there. */
static void unstandardise_origin(const search *self)
{
    nv_copy(self->glm->p, self->origin, self->points);
    nv_unstandardise(&self->glm->effects->map, 1, self->glm->p, self->points);
}

/* A coefficient's sd given the later ones, at the latest factorisation. */
static double sd_of(const nv_standardisation *map, int64_t k)
{
    return map->factor.inverses[map->position[k]][0];
}

/* Whether a heavy-tailed prior is far narrower than the likelihood. Leaves the map factorised with
 * weak priors in the place of the heavy-tailed ones. */
static bool has_narrow_peak(const search *self, const nv_glm_survey *survey)
{
    const nv_glm *glm = self->glm;
    const nv_standardisation *map = &glm->effects->map;
    double *precisions = map->prior_precision + map->position[0];
    double *saved = self->points + glm->p;
    nv_copy(glm->q, precisions, saved);
    for (int64_t k = 0; k < glm->q; k++)
        if (glm->priors[k].family == NV_PRIOR_STUDENT_T)
            precisions[k] = pow(nv_spread(glm->design.columns[k], false) / survey->spread, 2);
    unstandardise_origin(self);
    nv_copy(glm->q, saved, precisions);
    bool narrow = false;
    for (int64_t k = 0; k < glm->q; k++)
        narrow |= glm->priors[k].family == NV_PRIOR_STUDENT_T &&
                  glm->priors[k].scale < NARROW * sd_of(map, k);
    return narrow;
}

/* Standardising would bend a narrow peak into a thin ridge along the variances, which neither the
 * search nor the chains can follow. With a precision that outweighs the rest, a coefficient's
 * coordinate is only a multiple of it. */
static bool hold_coefficients(const search *self, const nv_glm_survey *survey)
{
    const nv_glm *glm = self->glm;
    const nv_standardisation *map = &glm->effects->map;
    if (glm->q == 0 || glm->hessian.stiff || !has_narrow_peak(self, survey))
        return false;
    for (int64_t k = 0; k < glm->effects->fixed; k++)
        self->scales[k] = sd_of(map, k);
    nv_unstandardise(map, 1, glm->p, self->origin);
    for (int64_t k = 0; k < glm->effects->fixed; k++) {
        map->prior_precision[map->position[k]] = pow(HELD / self->scales[k], 2);
        self->scales[k] = HELD;
    }
    nv_standardise(map, 1, glm->p, self->origin);
    return true;
}

/* The map follows a normal prior by itself. A heavy-tailed one may have a mode of its own. */
static void locate_priors(const search *self, bool held, double *mean, double *scale)
{
    const nv_glm *glm = self->glm;
    const nv_standardisation *map = &glm->effects->map;
    double *point = self->points;
    unstandardise_origin(self);
    for (int64_t k = 0; k < glm->q; k++)
        point[k] = glm->priors[k].family == NV_PRIOR_STUDENT_T ? mean[k] : point[k];
    nv_standardise(map, 1, glm->p, point);
    for (int64_t j = 0; j < map->size; j++) {
        const int64_t k = map->pattern.order[j];
        const bool peaked = held && k < glm->q && glm->priors[k].family == NV_PRIOR_STUDENT_T;
        mean[k] = point[k];
        scale[k] = peaked ? scale[k] / sd_of(map, k) : self->scales[k];
    }
}

natvi_status nv_glm_standardise(nv_arena *arena, const nv_glm_survey *survey, nv_log *log,
                                nv_model *model, natvi_error *error)
{
    nv_glm *glm = model->state;
    nv_standardisation *map = &glm->effects->map;
    const int64_t p = glm->p;
    map->power = glm->likelihood->information_power;
    map->dispersion_at = glm->d_at;
    glm->effects->fixed = glm->q + glm->likelihood->shifts_with_eta;
    NV_TRY(nv_glm_choose_pattern(arena, glm, log, error));
    nv_standardisation_allocate(arena, map);
    nv_arena scratch NV_SCOPED = {0};
    search self = {model,
                   glm,
                   nv_descent_allocate(&scratch, p, 1),
                   .origin = NV_NEW(arena, double, p),
                   .scales = NV_NEW(arena, double, p),
                   .points = NV_NEW(&scratch, double, (NV_LANES * p))};
    double *prior_mean = NV_NEW(arena, double, p);
    double *prior_scale = NV_NEW(arena, double, p);
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_arena_check(arena, error));
    nv_copy(p, model->start_mean, self.origin);
    nv_copy(p, model->start_scale, self.scales);
    nv_copy(p, model->prior_mean, prior_mean);
    nv_copy(p, model->prior_scale, prior_scale);
    self.descent.evaluate = evaluate;
    self.descent.context = &self;
    start_variances(glm, survey, self.origin, self.scales);
    NV_TRY(find_mode(&self, survey, error));
    locate_priors(&self, hold_coefficients(&self, survey), prior_mean, prior_scale);
    model->start_mean = self.origin;
    model->start_scale = self.scales;
    model->prior_mean = prior_mean;
    model->prior_scale = prior_scale;
    model->hessian = (nv_operator){0};
    model->layout.standardisation = map;
    model->cost += nv_glm_map_cost(glm->effects) + nv_glm_grouping_cost(&glm->design);
    return nv_glm_use_quadratic(arena, model, error);
}
