#include "model/glm/groupings.h"

enum {
    MOST_ROOTS = 1 << 21, /* points x groups in working space */
    FEWEST_POINTS = 4,
    CACHED_NUMBERS = 1 << 17, /* in x */
    CACHED_POINTS = 32
};

/* Data that stay in cache meet few points at a time, in small products that BLAS need not pack. It
 * does those fastest with x transposed. Larger data meet many points on each trip from memory. */
void nv_glm_prepare_blocks(nv_arena *arena, nv_glm *glm)
{
    const nv_observations *rows = glm->reduced.count > 0 ? &glm->reduced : &glm->design.rows;
    const int64_t q = glm->q;
    const int64_t blocks = (rows->count + NV_GLM_ROWS - 1) / NV_GLM_ROWS;
    const bool cached = blocks * NV_GLM_ROWS * q <= CACHED_NUMBERS;
    glm->points = nv_min(cached ? CACHED_POINTS : NV_GLM_POINTS,
                         nv_max(FEWEST_POINTS, MOST_ROOTS / nv_max(glm->design.groups, 1)));
    glm->gathered = nv_observations_allocate(arena, NV_GLM_ROWS, q, glm->design.groups > 0);
    glm->gathered.weight = glm->design.rows.weight ? NV_NEW(arena, double, NV_GLM_ROWS) : NULL;
    glm->gathered.trials = glm->design.rows.trials ? NV_NEW(arena, double, NV_GLM_ROWS) : NULL;
    glm->mixed = NV_NEW(arena, double, (glm->m * NV_GLM_ROWS));
    glm->first = NV_NEW(arena, double, glm->m);
    glm->second = NV_NEW(arena, double, (glm->m * glm->m));
    if (glm->effects)
        glm->points = NV_LANES;
    glm->columns = cached ? NV_NEW(arena, double, blocks *q *NV_GLM_STRIDE) : NULL;
    for (int64_t i = 0; i < rows->count && glm->columns; i++)
        for (int64_t k = 0; k < q; k++)
            glm->columns[(i / NV_GLM_ROWS * q + k) * NV_GLM_STRIDE + i % NV_GLM_ROWS] =
                rows->x[i * q + k];
}

static nv_observations gather(const nv_observations *source, const int64_t *picks, int64_t count,
                              nv_observations into)
{
    const int64_t q = source->width;
    into.count = count;
    for (int64_t i = 0; i < count; i++) {
        nv_copy(q, source->x + picks[i] * q, into.x + i * q);
        into.y[i] = source->y[picks[i]];
        into.offset[i] = source->offset[picks[i]];
        if (source->group)
            into.group[i] = source->group[picks[i]];
        if (source->weight)
            into.weight[i] = source->weight[picks[i]];
        if (source->trials)
            into.trials[i] = source->trials[picks[i]];
    }
    return into;
}

static nv_observations slice(nv_observations rows, int64_t first, int64_t count)
{
    rows.count = count;
    rows.x += first * rows.width;
    rows.y += first;
    rows.offset += first;
    if (rows.group)
        rows.group += first;
    if (rows.weight)
        rows.weight += first;
    if (rows.trials)
        rows.trials += first;
    return rows;
}

void nv_glm_take_block(nv_glm *glm, const nv_glm_selection *selection, int64_t first,
                       nv_glm_block *block)
{
    const int count = (int)nv_min(NV_GLM_ROWS, selection->count - first);
    block->rows = selection->picks
                      ? gather(selection->source, selection->picks + first, count, glm->gathered)
                      : slice(*selection->source, first, count);
    block->columns = glm->columns && !selection->picks
                         ? glm->columns + first / NV_GLM_ROWS * glm->q * NV_GLM_STRIDE
                         : NULL;
    block->first = first;
    block->scale = selection->scale;
    const int64_t *group = block->rows.group;
    int runs = 0;
    for (int i = 0; group && i < count; i++) {
        block->run_start[runs] = i;
        runs += i == 0 || group[i] != group[i - 1];
    }
    block->run_start[runs] = count;
    block->runs = runs;
}

void nv_glm_predict(nv_glm *glm, const nv_glm_block *block, int64_t count, const double *vectors)
{
    if (block->columns)
        nv_gemm(NV_PLAIN, NV_PLAIN, count, block->rows.count, glm->q, 1, vectors, glm->p,
                block->columns, NV_GLM_STRIDE, 0, glm->tile, NV_GLM_ROWS);
    else
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, count, block->rows.count, glm->q, 1, vectors, glm->p,
                block->rows.x, glm->q, 0, glm->tile, NV_GLM_ROWS);
}

void nv_glm_project(nv_glm *glm, const nv_glm_block *block, int64_t count, double scale,
                    double *sums)
{
    nv_gemm(NV_PLAIN, NV_PLAIN, count, glm->q, block->rows.count, scale, glm->tile, NV_GLM_ROWS,
            block->rows.x, glm->q, 1, sums, glm->p);
}
