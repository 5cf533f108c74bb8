/* Moves the dense coordinates' entries between long rows and small matrices. */
#include "structure/blocks.h"

void nv_block_gather(const nv_structure *self, const nv_block *block, int64_t count,
                     const double *vectors, double *entries)
{
    for (int64_t j = 0; j < block->size; j++)
        for (int64_t s = 0; s < count; s++)
            entries[j * count + s] = vectors[s * self->dimension + block->at[j]];
}

void nv_block_scatter(const nv_structure *self, const nv_block *block, int64_t count,
                      const double *entries, double *vectors)
{
    for (int64_t j = 0; j < block->size; j++)
        for (int64_t s = 0; s < count; s++)
            vectors[s * self->dimension + block->at[j]] = entries[j * count + s];
}

/* The place of entry (i, j) of the block's square within its strip. */
static int64_t place(const nv_structure *self, const nv_block *block, int64_t i, int64_t j)
{
    return block->offset + (block->columns ? j * self->dimension + block->at[i]
                                           : i * self->dimension + block->at[j]);
}

void nv_block_get_triangle(const nv_structure *self, const nv_block *block, const double *array,
                           double *triangle)
{
    const int64_t k = block->size;
    for (int64_t i = 0; i < k; i++) {
        for (int64_t j = 0; j < k; j++)
            triangle[i * k + j] = j < i ? array[place(self, block, i, j)] : 0;
        triangle[i * k + i] = array[block->at[i]];
    }
}

void nv_block_set_triangle(const nv_structure *self, const nv_block *block, const double *triangle,
                           double *array)
{
    const int64_t k = block->size;
    for (int64_t i = 0; i < k; i++) {
        for (int64_t j = 0; j < i; j++)
            array[place(self, block, i, j)] = triangle[i * k + j];
        array[block->at[i]] = triangle[i * k + i];
    }
}

static void clear_upper_triangle(const nv_structure *self, const nv_block *block, double *array)
{
    for (int64_t i = 0; i < block->size; i++)
        for (int64_t j = i; j < block->size; j++)
            array[place(self, block, i, j)] = 0;
}

void nv_blocks_clear_unused(const nv_structure *self, double *array)
{
    const nv_blocks *blocks = self->details;
    clear_upper_triangle(self, &blocks->head, array);
    clear_upper_triangle(self, &blocks->tail, array);
    for (int64_t j = 0; j < blocks->tail.size; j++)
        for (int64_t i = 0; i < blocks->head.size; i++)
            array[blocks->tail.offset + j * self->dimension + blocks->head.at[i]] = 0;
}

void nv_blocks_keep_middle(const nv_structure *self, nv_tile tile, int64_t rows, double *copy)
{
    const nv_blocks *blocks = self->details;
    for (int64_t j = 0; j < blocks->rank; j++)
        if (nv_tile_has(tile, self->spec.dense[j]))
            for (int64_t row = 0; row < rows; row++)
                copy[row * tile.width + self->spec.dense[j] - tile.first] = 0;
}
