/* The block structures: one Heisenberg group (Lin, Nielsen, Khan and Schmidt 2021, appendix J.2).
 *
 * The coordinates fall into a head h, a middle m and a tail t, any of which may be empty:
 *
 *       | A  B_hm  B_ht |
 *   B = | 0  D     B_mt |     A and T lower triangular, D diagonal
 *       | 0  0     T    |
 *
 * Nothing is stored in that order. A factor is 1 + k rows of length p, in the model's order: B's
 * diagonal, then a strip of the head's rows, then a strip of the tail's columns. Each entry is
 * stored once, so the strips hold zeros on B's diagonal, and B_ht belongs to the head's strip. A
 * tangent has the same layout, with sqrt(2) X_ij in the strips.
 *
 * Each function is a pass over the strips, in tiles of columns so that they are read from memory
 * once, and some small algebra on the corner where they cross the dense coordinates. */
#ifndef NATVI_STRUCTURE_BLOCKS_H
#define NATVI_STRUCTURE_BLOCKS_H

#include "structure/structure.h"

enum {
    NV_TILE_WIDTH = 256, /* coordinates at a time */
    NV_TILE_HEIGHT = 64  /* vectors of a batch at a time */
};

typedef struct {
    int64_t size;      /* k_h or k_t */
    const int64_t *at; /* its coordinates */
    int64_t offset;    /* of its strip, size x p, in a factor or a tangent */
    bool columns;      /* the strip holds columns of B, not rows */
} nv_block;

/* An nv_structure's `details`. */
typedef struct {
    nv_block head, tail;
    int64_t rank;  /* k = k_h + k_t */
    int64_t width; /* of the widest tile */
} nv_blocks;

/* Dense coordinate j, counting the head's first. */
static inline int64_t nv_dense_at(const nv_blocks *blocks, int64_t j)
{
    return j < blocks->head.size ? blocks->head.at[j] : blocks->tail.at[j - blocks->head.size];
}

/* The coordinates from `first` to first + width - 1. */
typedef struct {
    int64_t first, width;
} nv_tile;

static inline nv_tile nv_tile_at(const nv_structure *self, int64_t first)
{
    return (nv_tile){first, nv_min(NV_TILE_WIDTH, self->dimension - first)};
}

static inline bool nv_tile_has(nv_tile tile, int64_t coordinate)
{
    return coordinate >= tile.first && coordinate < tile.first + tile.width;
}

/* Hands out the next `count` doubles of a work space. */
static inline double *nv_take(double **space, int64_t count)
{
    double *taken = *space;
    *space += count;
    return taken;
}

/* blocks_corner.c */

/* entries (size x count) = the block's coordinates of each vector in a batch */
void nv_block_gather(const nv_structure *self, const nv_block *block, int64_t count,
                     const double *vectors, double *entries);
void nv_block_scatter(const nv_structure *self, const nv_block *block, int64_t count,
                      const double *entries, double *vectors);
/* triangle (size x size) = the block's part of a factor or a tangent: A or T */
void nv_block_get_triangle(const nv_structure *self, const nv_block *block, const double *array,
                           double *triangle);
void nv_block_set_triangle(const nv_structure *self, const nv_block *block, const double *triangle,
                           double *array);
/* Zeroes the places in the strips that store no entry. */
void nv_blocks_clear_unused(const nv_structure *self, double *array);
/* Zeroes the dense coordinates in a copy, rows x width, of a tile. */
void nv_blocks_keep_middle(const nv_structure *self, nv_tile tile, int64_t rows, double *copy);

/* The group's operations, and the doubles of scratch that each file's functions need. Those of
 * blocks_read.c use the start of the scratch, and the others what follows read_scratch_size. */

/* blocks_read.c */
int64_t nv_blocks_read_work(const nv_structure *self);
void nv_blocks_act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                   double *vectors);
/* probes (k x p) = sqrt(2) B^-T e_j, for each dense coordinate j */
void nv_blocks_probes(const nv_structure *self, const double *factor, double *probes);
void nv_blocks_variances(const nv_structure *self, const double *factor, double *variances);
void nv_blocks_precisions(const nv_structure *self, const double *factor, double *precisions);

/* blocks_tangent.c */
int64_t nv_blocks_tangent_work(const nv_structure *self);
void nv_blocks_add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                         double *tangent);
void nv_blocks_add_responses(const nv_structure *self, int64_t count, const double *z,
                             const double *r, double *tangent);
void nv_blocks_apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                             double *product);
void nv_blocks_accumulate_hessian(const nv_structure *self, const double *factor,
                                  const nv_operator *h, double *accumulator);
void nv_blocks_whiten_accumulator(const nv_structure *self, const double *factor,
                                  double *accumulator);

/* blocks_step.c */
int64_t nv_blocks_step_work(const nv_structure *self);
void nv_blocks_retract(const nv_structure *self, const double *factor, const double *tangent,
                       double step, double *updated);
void nv_blocks_advance(const nv_structure *self, const double *factor, const double *tangent,
                       double step, double floor, double *updated);
void nv_blocks_regress(const nv_structure *self, const double *factor, const double *tangent,
                       double step, double floor, double *updated);

#endif
