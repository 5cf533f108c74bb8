/* A factor from a measured Hessian H. That is only a sample of the mean Hessian, and may be
 * indefinite, so it is blended with the precision that the component had, for as long as the
 * objective improves. */
#include "fit/measure/survey.h"
#include "model/symmetric.h"
#include "structure/sparse/cholesky.h"

#include <string.h>

/* The shares of the old precision. */
static const double blends[] = {0, 0.003, 0.03, 0.2, 0.5};

typedef struct {
    const nv_survey *survey;
    const nv_surveyed *component;
    const nv_structure *structure;
    double *start;          /* the old precision's factor */
    double *tangent;        /* towards H, for a group */
    nv_sparse_matrix blend; /* for `sparse` */
} matching;

static void set_loadings(const matching *self, double old_share, double *factor)
{
    const nv_soft_directions *soft = &self->component->soft;
    const int64_t p = self->structure->dimension;
    double *added = factor + (1 + nv_kept_rank(self->survey, self->component)) * p;
    for (int64_t j = 0; j < soft->count; j++) {
        const double curvature = old_share + (1 - old_share) * soft->curvatures[j];
        nv_axpy(p, sqrt(fmax(1 / curvature - 1, 0)), soft->directions + j * p, added + j * p);
    }
}

static natvi_status factorise(const matching *self, double old_share, double *factor,
                              natvi_error *error)
{
    const nv_sparse_matrix *h = &self->component->hessian;
    nv_copy(h->starts[h->side], h->values, self->blend.values);
    nv_scale(h->starts[h->side], 1 - old_share, self->blend.values);
    for (int64_t i = 0; i < h->side; i++)
        *nv_sparse_entry(&self->blend, i, i) += old_share * pow(self->component->diagonal[i], 2);
    return nv_sparse_factorise(self->structure, &self->blend, factor, error);
}

static natvi_status set_blend(const matching *self, double old_share, double *factor,
                              natvi_error *error)
{
    const nv_structure *structure = self->structure;
    nv_copy(structure->factor_size, self->start, factor);
    if (self->blend.values)
        return factorise(self, old_share, factor, error);
    if (self->tangent)
        structure->ops->advance(structure, self->start, self->tangent, 1 - old_share, 1e-14,
                                factor);
    else
        set_loadings(self, old_share, factor);
    return NATVI_OK;
}

static void measure_dense(const nv_measuring_site *site, double *h)
{
    const int64_t p = site->p;
    for (int64_t j = 0; j < p; j++)
        h[j * p + j] = site->scales[j];
    nv_site_multiply(site, p, h);
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j <= i; j++)
            h[i * p + j] = h[j * p + i] =
                (h[i * p + j] / site->scales[i] + h[j * p + i] / site->scales[j]) / 2;
}

/* One step of a group reaches any precision that it can hold. */
static natvi_status aim_group(nv_arena *arena, matching *self, natvi_error *error)
{
    const nv_structure *structure = self->structure;
    const int64_t p = structure->dimension;
    nv_sparse_matrix sparse = self->component->hessian;
    const bool known = self->survey->holds_hessian;
    nv_symmetric dense = {p, NV_NEW(arena, double, known ? 0 : p *p), 1};
    self->tangent = NV_NEW(arena, double, structure->tangent_size);
    NV_TRY(nv_arena_check(arena, error));
    if (!known)
        measure_dense(&self->component->site, dense.entries);
    const nv_operator h = known ? nv_sparse_operator(&sparse) : nv_symmetric_operator(&dense);
    structure->ops->accumulate_hessian(structure, self->start, &h, self->tangent);
    structure->ops->whiten_accumulator(structure, self->start, self->tangent);
    structure->ops->add_identity(structure, -1, self->tangent);
    return NATVI_OK;
}

/* Where H is indefinite the first blends are all bad, in no order. */
static natvi_status find_best(const matching *self, double *trial, natvi_error *error)
{
    const double first = nv_site_score(&self->component->site, self->structure, self->start);
    double best = first;
    for (size_t i = 0; i < sizeof blends / sizeof *blends; i++) {
        NV_TRY(set_blend(self, blends[i], trial, error));
        const double score = nv_site_score(&self->component->site, self->structure, trial);
        if (best < first && score > best)
            break;
        if (score < best)
            nv_copy(self->structure->factor_size, trial, self->component->factor);
        best = fmin(best, score);
    }
    return NATVI_OK;
}

natvi_status nv_match_factor(const nv_survey *self, nv_surveyed *component,
                             const nv_structure *structure, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t size = structure->factor_size;
    const bool loadings = structure->spec.name == nv_loadings_name;
    const bool kept = nv_kept_rank(self, component) > 0 ||
                      (!component->fresh && nv_structure_same(&self->old->spec, &structure->spec));
    matching work = {self, component, structure, .start = NV_NEW(&scratch, double, size)};
    double *trial = NV_NEW(&scratch, double, size);
    component->factor = NV_NEW(self->arena, double, size);
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_arena_check(self->arena, error));
    if (kept)
        nv_copy(self->old->factor_size, component->old_factor, work.start);
    else
        structure->ops->set_diagonal(structure, component->diagonal, work.start);
    nv_copy(size, work.start, component->factor);
    if (!self->adapts || !component->measurable || (loadings ? component->soft.count == 0 : kept))
        return NATVI_OK;
    if (structure->spec.name == nv_sparse_name && component->hessian.side > 0) {
        work.blend = component->hessian;
        work.blend.values = NV_NEW(&scratch, double, work.blend.starts[work.blend.side]);
        NV_TRY(nv_arena_check(&scratch, error));
    } else if (self->holds_hessian || structure->complete) {
        NV_TRY(aim_group(&scratch, &work, error));
    } else if (!loadings) {
        return NATVI_OK;
    }
    return find_best(&work, trial, error);
}
