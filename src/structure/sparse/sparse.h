/* What the files of the structure `sparse` share. Its B is a sparse lower triangular L, once the
 * coordinates are in the order of elimination, which all indices here follow. A factor is L's
 * entries, column by column, and a tangent has one number for each of them. */
#ifndef NATVI_STRUCTURE_SPARSE_SPARSE_H
#define NATVI_STRUCTURE_SPARSE_SPARSE_H

#include "structure/groups.h"
#include "structure/sparse/stencil.h"
#include "structure/triangle.h"

enum {
    NV_LANES = 8 /* vectors in a tile, which is p x NV_LANES */
};

/* Successive columns that have the same rows below them. Its panel is a dense (n + s) x n copy of
 * their entries. */
typedef struct {
    int64_t first, n;
    int64_t s;
    const int32_t *below; /* s */
    int64_t root;         /* where its s x s matrix lies among the roots */
} nv_supernode;

/* An nv_structure's `details`. */
typedef struct {
    const nv_supernode *first, *end;
    int64_t panel_size, root_size; /* the largest */
    const nv_stencil *stencil;     /* or NULL */
} nv_supernodes;

/* The scratch. The first four are enough to read a factor. */
typedef struct {
    double *tile;
    double *entries;
    double *panels[2];
    double *square; /* s x s */
    double *other_tiles[2];
    double *located; /* the factor that tangents are at */
    double *roots;
} nv_sparse_work;

nv_sparse_work nv_sparse_work_of(const nv_structure *self);

/* Up to NV_LANES vectors, in the model's order, to a tile and back. */
void nv_load_tile(const nv_structure *self, int64_t count, const double *vectors, double *tile);
void nv_store_tile(const nv_structure *self, int64_t count, const double *tile, double *vectors);

void nv_sparse_act(const nv_structure *self, const double *factor, nv_action action, double *tile);

void nv_load_panel(const nv_structure *self, const nv_supernode *node, const double *entries,
                   double *panel);
void nv_store_panel(const nv_structure *self, const nv_supernode *node, const double *panel,
                    double *entries);

/* Sets the work's entries to the covariance, where L has entries; and unless `roots` is NULL, each
 * supernode's to the Cholesky factor of the covariance of the rows below it. */
void nv_selected_inverse(const nv_structure *self, const double *factor, double *roots);

/* Each fills in its entries of the table. */
void nv_sparse_reading_ops(nv_structure_ops *ops);
void nv_sparse_tangent_ops(nv_structure_ops *ops);

#endif
