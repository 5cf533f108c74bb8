/* A batch is cut into tiles of points by rows that stay in cache. One matrix product fills a tile
 * with linear predictors, the likelihood turns them into slopes in place, and a second product
 * adds those to the gradients. */
#include "model/glm/groupings.h"

_Static_assert(NV_GLM_ROWS <= NV_LONGEST_STRIP, "a block is one strip");

/* Of the design's rows picks[i], or i if `picks` is NULL, for i < count. */
void nv_glm_tally(const nv_glm *glm, const int64_t *picks, int64_t count, nv_tally *tally)
{
    const nv_observations *rows = &glm->design.rows;
    nv_tally_clear(tally);
    for (int64_t i = 0; i < count; i++) {
        const int64_t row = picks ? picks[i] : i;
        nv_tally_add(tally, glm->likelihood, rows->y[row], rows->trials ? rows->trials[row] : 1,
                     nv_row_weight(rows, row));
    }
}

/* Narrows a minibatch to this rank's rows. */
static natvi_status keep_own(const nv_glm *glm, int64_t *own, nv_glm_selection *selection,
                             natvi_error *error)
{
    int64_t count = 0;
    for (int64_t i = 0; i < selection->count; i++) {
        const int64_t row = nv_design_find(&glm->design, selection->picks[i]);
        if (row >= 0 && count == glm->room)
            return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "a minibatch crowds onto one rank's rows");
        if (row >= 0)
            own[count++] = row;
    }
    selection->picks = own;
    selection->count = count;
    return NATVI_OK;
}

/* Every rank has all of the reduced rows. */
static natvi_status select_rows(nv_glm *glm, const nv_batch *batch, nv_glm_selection *selection,
                                natvi_error *error)
{
    const nv_design *design = &glm->design;
    if (!batch->rows) {
        const bool reduced = glm->reduced.count > 0;
        const nv_observations *rows = reduced ? &glm->reduced : &design->rows;
        *selection = (nv_glm_selection){rows, NULL,        rows->count,
                                        1,    &glm->tally, reduced ? NULL : design->subcomm};
        return NATVI_OK;
    }
    const double scale = (double)design->total / (double)nv_max(batch->row_count, 1);
    *selection = (nv_glm_selection){&design->rows, batch->rows,      batch->row_count,
                                    scale,         &glm->mini_tally, design->subcomm};
    if (design->subcomm)
        NV_TRY(keep_own(glm, glm->picks[batch->hessian_weights != NULL], selection, error));
    nv_glm_tally(glm, selection->picks, selection->count, &glm->mini_tally);
    return NATVI_OK;
}

/* Adds `scale` times a term that depends on the coordinate k, with its derivatives there. */
static void add_term(nv_glm *glm, const nv_glm_point *point, int64_t k, double scale, nv_jet term)
{
    *point->value += scale * term.value;
    if (point->gradient)
        point->gradient[k] += scale * term.first;
    if (point->weight != 0)
        glm->hessian.diagonal[k] += point->weight * scale * term.second;
}

/* Likewise a term of d, whose derivatives are in the working space. */
static void add_own_term(nv_glm *glm, const nv_glm_point *point, double scale, double value)
{
    const int64_t m = glm->m;
    *point->value += scale * value;
    for (int64_t a = 0; a < m && point->gradient; a++)
        point->gradient[glm->d_at + a] += scale * glm->first[a];
    const double weight = point->weight * scale;
    for (int64_t a = 0; a < m && point->weight != 0; a++) {
        glm->hessian.diagonal[glm->d_at + a] += weight * glm->second[a * m + a];
        for (int64_t b = a + 1; b < m; b++)
            glm->hessian.d_border[a * glm->p + glm->d_at + b] += weight * glm->second[a * m + b];
    }
}

NV_VECTORISED static void add_normal_priors(nv_glm *glm, const nv_glm_point *point)
{
    const int64_t q = glm->q;
    const double *w = point->w;
    const double *means = glm->prior_means;
    const double *precisions = glm->prior_precisions;
    double squares = 0;
#pragma omp simd reduction(+ : squares)
    for (int64_t k = 0; k < q; k++)
        squares += precisions[k] * (w[k] - means[k]) * (w[k] - means[k]);
    *point->value += squares / 2 + glm->prior_constant;
    for (int64_t k = 0; k < q && point->gradient; k++)
        point->gradient[k] += precisions[k] * (w[k] - means[k]);
    if (point->weight != 0)
        nv_axpy(q, point->weight, precisions, glm->hessian.diagonal);
}

/* They are priors of the natural values, whose Jacobian is the product of the gaps. */
static void add_cutpoint_priors(nv_glm *glm, const nv_glm_point *point)
{
    const double *d = point->w + glm->d_at;
    nv_cutpoints cutpoints;
    nv_cutpoints_place(glm->m, d, &cutpoints);
    nv_jet terms[NV_MOST_CUTPOINTS];
    double value = 0;
    for (int64_t j = 0; j < glm->m; j++) {
        terms[j] = nv_prior_loss(&glm->priors[glm->d_at + j], cutpoints.places[j]);
        value += terms[j].value;
        if (j > 0)
            add_term(glm, point, glm->d_at + j, 1, (nv_jet){-d[j], -1, 0});
    }
    nv_cutpoints_chain(&cutpoints, terms, point->weight != 0 ? NV_CURVATURES : NV_SLOPES,
                       glm->first, glm->second);
    add_own_term(glm, point, 1, value);
}

static void add_priors(nv_glm *glm, const nv_glm_point *point)
{
    const bool ordered = glm->likelihood->auxiliaries[0].transform == NV_ORDERED;
    add_normal_priors(glm, point);
    if (ordered)
        add_cutpoint_priors(glm, point);
    for (int64_t k = 0; k < glm->w_at; k++)
        if (k < glm->q ? glm->priors[k].family != NV_PRIOR_NORMAL : k >= glm->t_at || !ordered)
            add_term(glm, point, k, 1, nv_prior_loss(&glm->priors[k], point->w[k]));
}

void nv_glm_begin_sums(nv_glm *glm, const nv_glm_selection *selection, const nv_glm_point *point)
{
    *point->value = selection->scale * selection->tally->constant;
    const bool priors = nv_subcomm_leads(selection->subcomm);
    if (point->gradient)
        nv_fill(priors ? glm->w_at : glm->p, 0, point->gradient);
    if (priors)
        add_priors(glm, point);
    for (int a = 0; a < NV_MOST_AUXILIARIES; a++) {
        const nv_auxiliary *auxiliary = &glm->likelihood->auxiliaries[a];
        if (auxiliary->shared)
            add_term(glm, point, glm->d_at + a, selection->scale,
                     auxiliary->shared(selection->tally, point->w[glm->d_at + a]));
    }
}

/* Starts the sums of point s with every term that does not involve eta. */
static nv_glm_point begin_point(nv_glm *glm, const nv_glm_selection *selection,
                                const nv_batch *part, int64_t s)
{
    nv_glm_point point = {.w = part->points + s * glm->p,
                          .value = part->values + s,
                          .gradient = part->gradients ? part->gradients + s * glm->p : NULL,
                          .weight = part->hessian_weights ? part->hessian_weights[s] : 0,
                          .roots = glm->roots + s * glm->design.groups};
    nv_glm_begin_sums(glm, selection, &point);
    if (glm->design.groups > 0)
        nv_glm_add_effect_priors(glm, &point, nv_subcomm_leads(selection->subcomm));
    return point;
}

nv_strip nv_glm_strip(nv_glm *glm, const nv_observations *rows, const double *w, nv_order order,
                      double *eta)
{
    return (nv_strip){.count = rows->count,
                      .y = rows->y,
                      .offset = rows->offset,
                      .weight = rows->weight,
                      .trials = rows->trials,
                      .m = glm->m,
                      .d = w + glm->d_at,
                      .order = order,
                      .eta = eta,
                      .curvature = glm->curvature,
                      .mixed = glm->mixed,
                      .first = glm->first,
                      .second = glm->second};
}

/* `eta` holds x . theta for the block's rows, and is left holding the slopes. */
static void add_strip(nv_glm *glm, const nv_glm_block *block, const nv_glm_point *point,
                      double *eta)
{
    const nv_order first_order = point->gradient ? NV_SLOPES : NV_VALUES;
    const nv_order order = point->weight != 0 ? NV_CURVATURES : first_order;
    const nv_strip strip = nv_glm_strip(glm, &block->rows, point->w, order, eta);
    if (block->runs > 0)
        nv_glm_add_effects(glm, block, point, eta);
    add_own_term(glm, point, block->scale, glm->likelihood->strip(&strip));
    if (block->runs > 0 && point->gradient)
        nv_glm_add_effect_derivatives(glm, block, point, &strip);
    if (strip.order == NV_CURVATURES) {
        const double weight = point->weight * block->scale;
        nv_axpy(strip.count, weight, strip.curvature, glm->hessian.curvature + block->first);
        for (int64_t a = 0; a < glm->m; a++)
            nv_axpy(strip.count, weight, strip.mixed + a * strip.count,
                    glm->hessian.by_d + a * glm->room + block->first);
    }
}

static void evaluate_part(nv_glm *glm, const nv_glm_selection *selection, const nv_batch *part)
{
    nv_glm_point points[NV_GLM_POINTS];
    for (int64_t s = 0; s < part->count; s++)
        points[s] = begin_point(glm, selection, part, s);
    if (glm->effects)
        nv_glm_take_groupings(glm, part);
    nv_glm_block block;
    for (int64_t first = 0; first < selection->count; first += NV_GLM_ROWS) {
        nv_glm_take_block(glm, selection, first, &block);
        nv_glm_predict(glm, &block, part->count, part->points);
        if (glm->effects)
            nv_glm_predict_groupings(glm, selection, &block);
        for (int64_t s = 0; s < part->count; s++)
            add_strip(glm, &block, &points[s], glm->tile + s * NV_GLM_ROWS);
        if (part->gradients)
            nv_glm_project(glm, &block, part->count, block.scale, part->gradients);
        if (part->gradients && glm->effects)
            nv_glm_project_groupings(glm, selection, &block);
    }
    if (part->gradients && glm->effects)
        nv_glm_put_grouping_gradients(glm, selection->scale, part);
}

natvi_status nv_glm_evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    nv_glm *glm = model->state;
    nv_glm_selection selection;
    const natvi_status selected = select_rows(glm, batch, &selection, error);
    NV_TRY(nv_subcomm_agree(selection.subcomm, selected, error));
    if (batch->hessian_weights)
        nv_glm_hessian_begin(glm, &selection);
    for (int64_t first = 0; first < batch->count; first += glm->points) {
        const nv_batch part = nv_batch_part(batch, glm->p, first, glm->points);
        evaluate_part(glm, &selection, &part);
    }
    if (batch->hessian_weights)
        nv_glm_hessian_end(glm);
    nv_subcomm_sum(selection.subcomm, batch->count, batch->values);
    nv_subcomm_sum(selection.subcomm, batch->gradients ? batch->count * glm->p : 0,
                   batch->gradients);
    return NATVI_OK;
}
