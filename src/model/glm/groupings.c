#include "model/glm/groupings.h"

/* Returns how many terms the grouping has. */
static int64_t place_terms(const nv_grouping *grouping, int64_t sd_at, int64_t effects_at,
                           nv_effect_term *terms)
{
    int64_t count = 0;
    int64_t cor_at = sd_at + grouping->width;
    for (int b = 0; b < grouping->width; b++) {
        if (grouping->term[b] == b)
            terms[count++] = (nv_effect_term){.levels = grouping->levels,
                                              .stride = grouping->width,
                                              .sd_at = sd_at + b,
                                              .cor_at = cor_at,
                                              .effects_at = effects_at + b};
        cor_at += terms[count - 1].width++;
    }
    return count;
}

void nv_glm_place_groupings(nv_arena *arena, nv_glm *glm)
{
    const nv_design *design = &glm->design;
    glm->w_at = glm->t_at;
    for (int g = 0; g < design->grouping_count; g++)
        glm->w_at += design->groupings[g].width + nv_grouping_pairs(&design->groupings[g]);
    nv_glm_effects *self = glm->effects = NV_NEW(arena, nv_glm_effects, 1);
    nv_effect_term *terms = NV_NEW(arena, nv_effect_term, glm->w_at - glm->t_at);
    int64_t *first = NV_NEW(arena, int64_t, design->grouping_count);
    if (arena->failed)
        return;
    *self = (nv_glm_effects){.map = {.terms = terms}, .first = first};
    glm->p = glm->w_at;
    for (int64_t g = 0, sd_at = glm->t_at; g < design->grouping_count; g++) {
        const nv_grouping *grouping = &design->groupings[g];
        self->map.term_count += place_terms(grouping, sd_at, glm->p, terms + self->map.term_count);
        first[g] = glm->p;
        sd_at += grouping->width + nv_grouping_pairs(grouping);
        glm->p += grouping->levels * grouping->width;
    }
    self->map.dimension = glm->p;
    self->effects = NV_NEW(arena, nv_lanes, glm->p - glm->w_at);
    self->sums = NV_NEW(arena, nv_lanes, glm->p - glm->w_at);
    self->points = NV_NEW(arena, double, (NV_LANES * glm->p));
}

double nv_glm_grouping_cost(const nv_design *design)
{
    double effects = 0;
    for (int g = 0; g < design->grouping_count; g++)
        effects += design->groupings[g].width;
    return 4 * effects * (double)design->total;
}

static nv_variable name_correlations(nv_arena *arena, const nv_grouping *grouping, int64_t offset)
{
    const char **labels = NV_NEW(arena, const char *, nv_grouping_pairs(grouping));
    int64_t count = 0;
    for (int b = 0; b < grouping->width && labels; b++)
        for (int a = grouping->term[b]; a < b; a++)
            labels[count++] = nv_format(arena, "%s,%s", grouping->labels[a], grouping->labels[b]);
    return (nv_variable){nv_format(arena, "cor_%s", grouping->name),
                         offset,
                         count,
                         .axis = nv_format(arena, "%s_pair", grouping->name),
                         .labels = labels,
                         .transform = NV_CORRELATION};
}

static nv_variable name_effects(nv_arena *arena, const nv_grouping *grouping, int64_t offset)
{
    const char **labels = NV_NEW(arena, const char *, grouping->levels + grouping->width);
    for (int64_t i = 0; i < grouping->levels + grouping->width && labels; i++)
        labels[i] = i < grouping->levels ? grouping->level_labels[i]
                                         : grouping->labels[i - grouping->levels];
    return (nv_variable){nv_format(arena, "u_%s", grouping->name),
                         offset,
                         grouping->levels * grouping->width,
                         .axis = grouping->name,
                         .labels = labels,
                         .transform = NV_STANDARDISED,
                         .local = true,
                         .axes = 2,
                         .shape = {grouping->levels, grouping->width}};
}

int nv_glm_name_groupings(nv_arena *arena, const nv_glm *glm, nv_variable *variables)
{
    const nv_design *design = &glm->design;
    int count = 0;
    for (int64_t g = 0, at = glm->t_at; g < design->grouping_count; g++) {
        const nv_grouping *grouping = &design->groupings[g];
        variables[count++] = (nv_variable){nv_format(arena, "sd_%s", grouping->name),
                                           at,
                                           grouping->width,
                                           .axis = nv_format(arena, "%s_effect", grouping->name),
                                           .labels = grouping->labels,
                                           .transform = NV_POSITIVE};
        if (nv_grouping_pairs(grouping) > 0)
            variables[count++] = name_correlations(arena, grouping, at + grouping->width);
        at += grouping->width + nv_grouping_pairs(grouping);
    }
    for (int g = 0; g < design->grouping_count; g++)
        variables[count++] = name_effects(arena, &design->groupings[g], glm->effects->first[g]);
    return count;
}

NV_VECTORISED void nv_glm_take_groupings(const nv_glm *glm, const nv_batch *part)
{
    for (int64_t i = 0; i < glm->p - glm->w_at; i++) {
        nv_lanes_load(part->count, part->points + glm->w_at + i, glm->p, &glm->effects->effects[i]);
        glm->effects->sums[i] = (nv_lanes){0};
    }
}

/* One row and one grouping: eta += z . its level's effects, or those += eta z. */
NV_INLINE void multiply_row(const nv_grouping *grouping, int64_t row, bool transposed,
                            nv_lanes *eta, nv_lanes *effects)
{
    const int64_t k = grouping->width;
    const double *z = grouping->z;
    effects += grouping->level[row] * k;
    if (!z)
        *(transposed ? effects : eta) += transposed ? *eta : *effects;
    for (int64_t a = 0; z && a < k; a++)
        *(transposed ? effects + a : eta) += z[row * k + a] * (transposed ? *eta : effects[a]);
}

/* Between a block's rows and the effects: rows = Z effects, or effects += Z^T rows. Taking a row's
 * groupings together hides the wait for a level that the last row has just changed. */
NV_INLINE void multiply(const nv_glm *glm, const nv_glm_selection *selection,
                        const nv_glm_block *block, bool transposed, nv_lanes *rows)
{
    const nv_grouping *groupings = glm->design.groupings;
    const int count = glm->design.grouping_count;
    const int64_t *first = glm->effects->first;
    nv_lanes *all = transposed ? glm->effects->sums : glm->effects->effects;
    for (int64_t i = 0, n = block->rows.count, w_at = glm->w_at; i < n; i++) {
        const int64_t row =
            selection->picks ? selection->picks[block->first + i] : block->first + i;
        nv_lanes eta = transposed ? rows[i] : (nv_lanes){0};
        for (int g = 0; g < count; g++)
            multiply_row(&groupings[g], row, transposed, &eta, all + (first[g] - w_at));
        rows[i] = eta;
    }
}

/* The tile has a row for every lane, and those of spare lanes are never used. */
NV_VECTORISED void nv_glm_predict_groupings(const nv_glm *glm, const nv_glm_selection *selection,
                                            const nv_glm_block *block)
{
    nv_lanes rows[NV_GLM_ROWS];
    const double *numbers = (const double *)rows;
    double *tile = glm->tile;
    multiply(glm, selection, block, false, rows);
#pragma omp simd
    for (int64_t i = 0; i < block->rows.count; i++)
#pragma GCC unroll 8
        for (int64_t l = 0; l < NV_LANES; l++)
            tile[l * NV_GLM_ROWS + i] += numbers[i * NV_LANES + l];
}

NV_VECTORISED void nv_glm_project_groupings(const nv_glm *glm, const nv_glm_selection *selection,
                                            const nv_glm_block *block)
{
    nv_lanes rows[NV_GLM_ROWS];
    double *numbers = (double *)rows;
    const double *tile = glm->tile;
#pragma omp simd
    for (int64_t i = 0; i < block->rows.count; i++)
#pragma GCC unroll 8
        for (int64_t l = 0; l < NV_LANES; l++)
            numbers[i * NV_LANES + l] = tile[l * NV_GLM_ROWS + i];
    multiply(glm, selection, block, true, rows);
}

NV_VECTORISED void nv_glm_put_grouping_gradients(const nv_glm *glm, double scale,
                                                 const nv_batch *part)
{
    for (int64_t i = 0; i < glm->p - glm->w_at; i++) {
        const nv_lanes sum = scale * glm->effects->sums[i];
        nv_lanes_store(part->count, &sum, part->gradients + glm->w_at + i, glm->p);
    }
}
