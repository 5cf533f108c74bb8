/* Sets up the block structures, and holds their operations that need no tiles. */
#include "structure/blocks.h"

#include "base/simd.h"
#include "structure/groups.h"

static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    nv_copy(self->dimension, diagonal, factor);
    nv_fill(self->factor_size - self->dimension, 0, factor + self->dimension);
}

NV_VECTORISED static double log_determinant(const nv_structure *self, const double *factor)
{
    const int64_t p = self->dimension;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < p; i++)
        sum += log(factor[i]);
    return sum;
}

static const nv_structure_ops block_ops = {
    .set_diagonal = set_diagonal,
    .scale = nv_scale_entries,
    .act = nv_blocks_act,
    .log_determinant = log_determinant,
    .variances = nv_blocks_variances,
    .precisions = nv_blocks_precisions,
    .add_outer = nv_blocks_add_outer,
    .add_responses = nv_blocks_add_responses,
    .add_identity = nv_shift_entries,
    .apply_tangent = nv_blocks_apply_tangent,
    .accumulate_hessian = nv_blocks_accumulate_hessian,
    .whiten_accumulator = nv_blocks_whiten_accumulator,
    .retract = nv_blocks_retract,
    .advance = nv_blocks_advance,
    .regress = nv_blocks_regress,
};

static void list_parts(nv_arena *arena, const nv_block *head, const nv_block *tail,
                       nv_structure *self)
{
    const int64_t p = self->dimension;
    nv_structure_add_part(arena, self,
                          (nv_factor_part){"factor_diagonal", 1, {p}, {"coordinate"}, 0});
    if (head->size > 0)
        nv_structure_add_part(
            arena, self,
            (nv_factor_part){
                "factor_rows", 2, {head->size, p}, {"head", "coordinate"}, head->offset});
    if (tail->size > 0)
        nv_structure_add_part(
            arena, self,
            (nv_factor_part){
                "factor_columns", 2, {tail->size, p}, {"tail", "coordinate"}, tail->offset});
}

natvi_status nv_blocks_create(nv_arena *arena, nv_structure *self, natvi_error *error)
{
    const int head = strstr(self->spec.name, "lower") != NULL; /* which of the spec's blocks */
    const int64_t p = self->dimension;
    const int64_t *rank = self->spec.rank;
    const int64_t *at[2] = {self->spec.dense, self->spec.dense + rank[0]};
    const int64_t k = rank[0] + rank[1];
    NV_TRY(nv_structure_check_size(self, 1 + k, error));
    nv_blocks *blocks = NV_NEW(arena, nv_blocks, 1);
    NV_TRY(nv_arena_check(arena, error));
    *blocks = (nv_blocks){.head = {rank[head], at[head], p, false},
                          .tail = {rank[1 - head], at[1 - head], (1 + rank[head]) * p, true},
                          .rank = k,
                          .width = nv_tile_at(self, 0).width};
    self->ops = &block_ops;
    self->details = blocks;
    self->factor_size = self->tangent_size = (1 + k) * p;
    self->complete = p - k <= 1;
    self->head_size = blocks->head.size;
    self->head = blocks->head.at;
    list_parts(arena, &blocks->head, &blocks->tail, self);
    self->read_scratch_size = nv_blocks_read_work(self);
    self->scratch_size =
        self->read_scratch_size + nv_max(nv_blocks_tangent_work(self), nv_blocks_step_work(self));
    return NATVI_OK;
}
