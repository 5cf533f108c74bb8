#include "fit/measure/measure.h"

#include "fit/estimate/estimator.h"
#include "fit/measure/scales.h"
#include "fit/measure/survey.h"
#include "fit/step/step.h"
#include "io/text/span.h"
#include "parallel/collective.h"

#include <inttypes.h>

typedef struct {
    nv_fit *fit;
    nv_measuring request;
    nv_survey survey; /* on the first rank; the others get its spec */
    double *components;
} measurement;

static natvi_status make_structure(nv_arena *arena, const nv_structure_spec *spec,
                                   const nv_structure **made, natvi_error *error)
{
    nv_structure *structure = NULL;
    NV_TRY(nv_structure_create(arena, spec, &structure, error));
    structure->scratch = NV_NEW(arena, double, structure->scratch_size);
    *made = structure;
    return nv_arena_check(arena, error);
}

static void invert(int64_t p, const double *from, double *to)
{
    for (int64_t i = 0; i < p; i++)
        to[i] = 1 / from[i];
}

/* The cheap start stands only if it is better, which at a boundary it may not be. */
static natvi_status start_cheaply(const nv_survey *survey, const nv_surveyed *each,
                                  natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t p = each->site.p;
    nv_measuring_site trial = each->site;
    trial.mean = NV_NEW(&scratch, double, p);
    trial.scales = NV_NEW(&scratch, double, p);
    double *diagonal = NV_NEW(&scratch, double, p);
    NV_TRY(nv_arena_check(&scratch, error));
    nv_copy(p, each->site.mean, trial.mean);
    nv_copy(p, each->site.scales, trial.scales);
    NV_TRY(nv_find_scales(&trial, error));
    invert(p, trial.scales, diagonal);
    const double before = nv_site_score(&each->site, survey->diagonal, each->diagonal);
    if (nv_site_score(&trial, survey->diagonal, diagonal) < before) {
        nv_copy(p, trial.mean, each->site.mean);
        nv_copy(p, trial.scales, each->site.scales);
        nv_copy(p, diagonal, each->diagonal);
    }
    return NATVI_OK;
}

/* `work` is the room that all sites share. */
static natvi_status open_site(measurement *self, nv_service *service, int64_t k, double *work,
                              natvi_error *error)
{
    const nv_survey *survey = &self->survey;
    const int64_t p = self->fit->family.dimension;
    double *component = self->components + k * self->fit->family.size;
    double *room = NV_NEW(survey->arena, double, 6 * p);
    NV_TRY(nv_arena_check(survey->arena, error));
    nv_surveyed *each = survey->components + k;
    *each =
        (nv_surveyed){{service, nv_fit_stream(self->fit, NV_RANDOM_MEASURE, k), p, component, room,
                       room + p, room + 3 * p, work, .gradients = work + 2 * p * NV_PROBES},
                      .fresh = k >= survey->count - self->request.fresh,
                      .old_factor = component + p,
                      .diagonal = room + 5 * p};
    survey->old->ops->precisions(survey->old, each->old_factor, each->diagonal);
    for (int64_t i = 0; i < p; i++)
        each->diagonal[i] = sqrt(each->diagonal[i]);
    invert(p, each->diagonal, each->site.scales);
    if (!nv_uses_gradient(&self->fit->target, self->fit->model))
        return NATVI_OK;
    if (each->fresh && self->request.starts)
        NV_TRY(start_cheaply(survey, each, error));
    each->measurable =
        nv_site_choose_pair(&each->site, each->fresh ? survey->diagonal : survey->old,
                            each->fresh ? each->diagonal : each->old_factor, 0);
    return NATVI_OK;
}

static natvi_status survey_mixture(nv_service *service, void *context, natvi_error *error)
{
    measurement *self = context;
    nv_survey *survey = &self->survey;
    const int64_t p = self->fit->family.dimension;
    const nv_structure *structure = NULL;
    double *work = NV_NEW(survey->arena, double, 4 * p * NV_PROBES);
    survey->components = NV_NEW(survey->arena, nv_surveyed, survey->count);
    NV_TRY(make_structure(survey->arena, &(nv_structure_spec){"diagonal", .dimension = p},
                          &survey->diagonal, error));
    for (int64_t k = 0; k < survey->count; k++)
        NV_TRY(open_site(self, service, k, work, error));
    NV_TRY(nv_choose_by_measuring(survey, error));
    NV_TRY(make_structure(survey->arena, &survey->spec, &structure, error));
    survey->spec = structure->spec;
    for (int64_t k = 0; k < survey->count; k++)
        NV_TRY(nv_match_factor(survey, survey->components + k, structure, error));
    return NATVI_OK;
}

/* Collective. The first rank gets all the components. */
static natvi_status gather(measurement *self, natvi_error *error)
{
    const nv_fit *fit = self->fit;
    const int64_t size = nv_fit_leads(fit) ? fit->family.size : 0;
    self->components = NV_NEW(self->survey.arena, double, fit->mixture.count *size);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(self->survey.arena, error), error));
    for (int64_t k = 0; k < fit->mixture.count; k++)
        nv_copy(size, nv_mixture_broadcast(&fit->mixture, k), self->components + k * size);
    return NATVI_OK;
}

/* What the other ranks must learn first. */
typedef struct {
    int64_t same, holds_hessian, misdeclared;
    int64_t name, rank, entries;
    char reason[160];
} summary;

static summary share_summary(const measurement *self)
{
    const nv_survey *survey = &self->survey;
    const nv_structure_spec *spec = &survey->spec;
    summary made = {0};
    if (nv_fit_leads(self->fit)) {
        made = (summary){
            nv_structure_same(spec, &survey->old->spec),
            survey->holds_hessian,
            survey->misdeclared,
            nv_name_index(nv_structure_names, spec->name),
            spec->rank[0],
            .entries = spec->elimination.order ? spec->elimination.starts[spec->dimension] : 0};
        (void)snprintf(made.reason, sizeof made.reason, "%s", survey->reason ? survey->reason : "");
    }
    MPI_Bcast(&made, sizeof made, MPI_BYTE, 0, self->fit->everyone);
    return made;
}

static natvi_status share_structure(measurement *self, const summary *chosen, natvi_error *error)
{
    nv_fit *fit = self->fit;
    nv_arena *arena = self->survey.arena;
    nv_structure_spec *spec = &self->survey.spec;
    const int64_t p = fit->family.dimension;
    const bool sparse = chosen->entries > 0;
    if (!nv_fit_leads(fit))
        *spec = (nv_structure_spec){nv_structure_names[chosen->name],
                                    p,
                                    {chosen->rank},
                                    .dense = NV_NEW(arena, int64_t, chosen->rank)};
    if (!nv_fit_leads(fit) && sparse)
        spec->elimination =
            (nv_elimination){NV_NEW(arena, int64_t, p), NV_NEW(arena, int64_t, p + 1),
                             NV_NEW(arena, int32_t, chosen->entries)};
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    MPI_Bcast((void *)spec->dense, nv_int(chosen->rank), MPI_INT64_T, 0, fit->everyone);
    if (sparse) {
        const nv_elimination *at = &spec->elimination;
        MPI_Bcast((void *)at->order, nv_int(p), MPI_INT64_T, 0, fit->everyone);
        MPI_Bcast((void *)at->starts, nv_int(p + 1), MPI_INT64_T, 0, fit->everyone);
        MPI_Bcast((void *)at->rows, nv_int(chosen->entries), MPI_INT32_T, 0, fit->everyone);
    }
    return nv_fit_restructure(fit, spec, error);
}

static natvi_status share_components(const measurement *self, const nv_mixture *old,
                                     natvi_error *error)
{
    nv_fit *fit = self->fit;
    const nv_family *family = &fit->family;
    const int64_t p = family->dimension;
    NV_TRY(nv_fit_reshape(fit, old->count, error));
    nv_copy(old->count, old->log_weights, fit->mixture.log_weights);
    double *passing = NV_NEW(self->survey.arena, double, family->size);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(self->survey.arena, error), error));
    for (int64_t k = 0; k < old->count; k++) {
        if (nv_fit_leads(fit)) {
            const double *before = self->components + k * old->family.size;
            nv_copy(p, before, passing);
            nv_copy(family->slant - p, self->survey.components[k].factor, passing + p);
            nv_copy(family->size - family->slant, before + old->family.slant,
                    passing + family->slant);
        }
        nv_broadcast(fit->everyone, 0, family->size, passing);
        double *record = nv_mixture_record(&fit->mixture, k);
        if (!record)
            continue;
        nv_copy(family->size, passing, record);
        nv_forget(family, &fit->options, record,
                  nv_record_memory(&old->family, nv_mixture_record(old, k))->born);
    }
    return NATVI_OK;
}

static void report(const nv_fit *fit, const summary *chosen)
{
    const char *name = nv_structure_names[chosen->name];
    if (chosen->misdeclared)
        nv_note(fit->log, "the Hessian has entries where the model declares no coupling, so its "
                          "pattern was found from gradients");
    if (chosen->same && fit->state.iteration > 0)
        return;
    if (chosen->reason[0] && name == nv_loadings_name)
        nv_note(fit->log, "chose structure factor of rank %" PRId64 ", %s", chosen->rank,
                chosen->reason);
    else if (chosen->reason[0])
        nv_note(fit->log, "chose structure %s, %s", name, chosen->reason);
}

natvi_status nv_measure(nv_fit *fit, nv_measuring request, bool *changed, natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    const nv_mixture old = fit->mixture;
    measurement self = {fit, request,
                        .survey = {&arena, fit->model, fit->options.choice,
                                   fit->family.kind->slanted, request.adapts, request.least_gain,
                                   fit->family.structure, .count = old.count}};
    NV_TRY(gather(&self, error));
    NV_TRY(nv_serve(&fit->target, fit->interrupt, survey_mixture, &self, error));
    const summary chosen = share_summary(&self);
    *changed = request.fresh > 0 || !chosen.same;
    if (!*changed)
        return NATVI_OK;
    report(fit, &chosen);
    fit->state.holds_hessian = chosen.holds_hessian;
    if (!chosen.same)
        NV_TRY(share_structure(&self, &chosen, error));
    return share_components(&self, &old, error);
}
