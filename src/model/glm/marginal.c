/* A Gaussian regression with its random intercepts integrated out.
 *
 * A rotation turns the residuals of a group of m rows into sqrt(m) times their mean, of variance
 * sigma^2 + m tau^2, and m - 1 contrasts, of variance sigma^2. All are independent. So they fall
 * into strata of one variance, as in the analysis of variance: one for each size of group, and one
 * for the contrasts. A QR factorisation reduces each to at most q + 1 rows.
 *
 * With weights the same holds, for m their sum, which need not be whole. */
#include "model/glm/glm.h"

#include <stdlib.h>

enum {
    WIDEST = 512, /* q, beyond which the factorisations would be a large part of a fit */
    POINTS = 16   /* that pass over the rows together */
};

typedef struct {
    double log_size;    /* log m, or minus infinity for the contrasts */
    double count;       /* of its residuals */
    int64_t first, end; /* its reduced rows */
} stratum;

typedef struct {
    nv_model model;
    const nv_glm *glm;
    double *means; /* of x and y - offset in each group, J x (q + 1) */
    int64_t stratum_count;
    stratum *strata;
    nv_observations rows;
    double *tile; /* POINTS x rows.count */
} marginal;

/* Adds a stratum's terms. `eta` holds x . theta for all the rows, and its own become slopes. */
static void add_stratum(const marginal *self, const stratum *s, const double *w, double *eta,
                        double *value, double *gradient)
{
    const nv_glm *glm = self->glm;
    const double noise = 2 * w[glm->d_at];
    const double effect = 2 * w[glm->t_at] + s->log_size;
    const double ratio = exp(-fabs(noise - effect));
    const double log_variance = fmax(noise, effect) + log1p(ratio);
    const double precision = exp(-log_variance);
    double squares = 0;
    for (int64_t i = s->first; i < s->end; i++) {
        const double residual = eta[i] - self->rows.y[i];
        eta[i] = precision * residual;
        squares += eta[i] * residual;
    }
    *value += s->count * (log_variance / 2 + NV_HALF_LOG_TWO_PI) + squares / 2;
    if (!gradient)
        return;
    const double by_larger = (s->count - squares) / (1 + ratio);
    gradient[noise > effect ? glm->d_at : glm->t_at] += by_larger;
    gradient[noise > effect ? glm->t_at : glm->d_at] += by_larger * ratio;
}

static void evaluate_part(const marginal *self, const nv_batch *part)
{
    const nv_glm *glm = self->glm;
    const int64_t p = glm->w_at;
    const int64_t q = glm->q;
    const int64_t n = self->rows.count;
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, part->count, n, q, 1, part->points, p, self->rows.x, q, 0,
            self->tile, n);
    for (int64_t s = 0; s < part->count; s++) {
        const double *w = part->points + s * p;
        double *gradient = part->gradients ? part->gradients + s * p : NULL;
        part->values[s] = 0;
        for (int64_t k = 0; k < p; k++) {
            const nv_jet prior = nv_prior_loss(&glm->priors[k], w[k]);
            part->values[s] += prior.value;
            if (gradient)
                gradient[k] = prior.first;
        }
        for (int64_t c = 0; c < self->stratum_count; c++)
            add_stratum(self, &self->strata[c], w, self->tile + s * n, part->values + s, gradient);
    }
    if (part->gradients)
        nv_gemm(NV_PLAIN, NV_PLAIN, part->count, q, n, 1, self->tile, n, self->rows.x, q, 1,
                part->gradients, p);
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    for (int64_t first = 0; first < batch->count; first += POINTS) {
        const nv_batch part = nv_batch_part(batch, model->layout.dimension, first, POINTS);
        evaluate_part(model->state, &part);
    }
    return NATVI_OK;
}

/* With v = sigma^2 + m tau^2 and a mean residual r, u / tau is N(m tau r / v, sigma^2 / v). */
static void complete(nv_model *model, int64_t count, double *points)
{
    const marginal *self = model->state;
    const nv_glm *glm = self->glm;
    const int64_t q = glm->q;
    for (double *w = points; w < points + count * glm->p; w += glm->p) {
        const double sigma = exp(w[glm->d_at]);
        const double tau = exp(w[glm->t_at]);
        double *effects = w + glm->w_at;
        for (int64_t j = 0; j < glm->design.groups; j++) {
            const double *mean = self->means + j * (q + 1);
            const double residual = mean[q] - nv_dot(q, mean, w);
            const double size = glm->group_weights[j];
            const double sd = sqrt(sigma * sigma + size * tau * tau);
            const double standard = (size * tau * (residual / sd) + sigma * effects[j]) / sd;
            effects[j] = standard * sqrt(1 + glm->information[j] * tau * tau);
        }
    }
}

static const nv_model_kind marginal_kind = {
    .name = "glm", .evaluate = evaluate, .complete = complete};

typedef struct {
    double size;
    int64_t group;
} member;

static int by_size(const void *left, const void *right)
{
    const member *a = left;
    const member *b = right;
    if (a->size != b->size)
        return a->size < b->size ? -1 : 1;
    return (a->group > b->group) - (a->group < b->group);
}

/* How many of the `count` sorted members have the size of the first. */
static int64_t run_length(const member *members, int64_t count)
{
    int64_t length = 1;
    while (length < count && members[length].size == members[0].size)
        length++;
    return length;
}

static void append(marginal *self, double size, double count, const nv_observations *rows)
{
    const int64_t first = self->rows.count;
    nv_copy(rows->count * rows->width, rows->x, self->rows.x + first * rows->width);
    nv_copy(rows->count, rows->y, self->rows.y + first);
    self->rows.count += rows->count;
    self->strata[self->stratum_count++] = (stratum){log(size), count, first, self->rows.count};
}

/* The stratum of `count` groups of one size. Every rank does the same sums. */
static natvi_status append_means(nv_arena *scratch, marginal *self, const member *members,
                                 int64_t count, natvi_error *error)
{
    const int64_t q = self->glm->q;
    const nv_design means = {.rows = nv_observations_allocate(scratch, count, q, false)};
    NV_TRY(nv_arena_check(scratch, error));
    const double root = sqrt(members->size);
    for (int64_t i = 0; i < count; i++) {
        const double *mean = self->means + members[i].group * (q + 1);
        nv_axpy(q, root, mean, means.rows.x + i * q);
        means.rows.y[i] = root * mean[q];
    }
    nv_observations rows = means.rows;
    if (count > q + 1)
        NV_TRY(nv_least_squares_reduce(scratch, &means, &rows, error));
    append(self, members->size, (double)count, &rows);
    return NATVI_OK;
}

/* Makes room for the strata, and the contrasts' too. */
static void allocate_strata(nv_arena *arena, marginal *self, const member *members)
{
    const int64_t groups = self->glm->design.groups;
    const int64_t q = self->glm->q;
    int64_t strata = 1;
    int64_t rows = q + 1;
    for (int64_t j = 0, length = 0; j < groups; j += length, strata++) {
        length = run_length(members + j, groups - j);
        rows += nv_min(length, q + 1);
    }
    self->strata = NV_NEW(arena, stratum, strata);
    self->tile = NV_NEW(arena, double, (POINTS * rows));
    self->rows = nv_observations_allocate(arena, rows, q, false);
    self->rows.count = 0;
}

static natvi_status stratify(nv_arena *arena, nv_arena *scratch, nv_observations within,
                             marginal *self, natvi_error *error)
{
    const nv_design *design = &self->glm->design;
    const int64_t groups = design->groups;
    const bool contrasts = design->total > groups || design->rows.weight;
    if (contrasts && within.count == 0)
        NV_TRY(nv_least_squares_reduce(scratch, design, &within, error));
    NV_TRY(nv_group_means(design, self->means, error));
    member *members = NV_NEW(scratch, member, groups);
    NV_TRY(nv_arena_check(scratch, error));
    for (int64_t j = 0; j < groups; j++)
        members[j] = (member){self->glm->group_weights[j], j};
    qsort(members, (size_t)groups, sizeof *members, by_size);
    allocate_strata(arena, self, members);
    NV_TRY(nv_arena_check(arena, error));
    if (contrasts)
        append(self, 0, self->glm->total_weight - (double)groups, &within);
    for (int64_t j = 0, length = 0; j < groups; j += length) {
        length = run_length(members + j, groups - j);
        NV_TRY(append_means(scratch, self, members + j, length, error));
    }
    return NATVI_OK;
}

bool nv_glm_has_marginal(const nv_glm *glm)
{
    return glm->likelihood->least_squares && glm->design.groups > 0 && glm->q <= WIDEST;
}

nv_model nv_glm_marginal_model(const nv_model *model, const nv_model_kind *kind, void *state,
                               double cost)
{
    nv_layout layout = model->layout;
    while (layout.variables[layout.variable_count - 1].local)
        layout.dimension = layout.variables[--layout.variable_count].offset;
    return (nv_model){.kind = kind,
                      .state = state,
                      .layout = layout,
                      .has_gradient = true,
                      .cost = cost,
                      .proper = model->proper,
                      .start_mean = model->start_mean,
                      .start_scale = model->start_scale,
                      .prior_mean = model->prior_mean,
                      .prior_scale = model->prior_scale};
}

natvi_status nv_glm_marginalise(nv_arena *arena, const nv_glm_survey *survey, nv_model *model,
                                natvi_error *error)
{
    const nv_glm *glm = model->state;
    marginal *self = NV_NEW(arena, marginal, 1);
    double *means = NV_NEW(arena, double, (glm->design.groups * (glm->q + 1)));
    nv_arena *scratch = nv_arena_child(arena);
    NV_TRY(nv_arena_check(arena, error));
    *self = (marginal){.glm = glm, .means = means};
    NV_TRY(stratify(arena, scratch, survey->within, self, error));
    nv_arena_release(scratch);
    const int64_t cost =
        self->rows.count * (2 * glm->q + 4) + 60 * self->stratum_count + 30 * glm->w_at;
    self->model = nv_glm_marginal_model(model, &marginal_kind, self, (double)cost);
    model->marginal = &self->model;
    return NATVI_OK;
}
