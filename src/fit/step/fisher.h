/* The exact Fisher metric of a component with a shape, at O(k p) a product for block structures.
 * See nv_family for the layout of a move. */
#ifndef NATVI_FIT_STEP_FISHER_H
#define NATVI_FIT_STEP_FISHER_H

#include "family/family.h"

enum {
    NV_ALONG = 5,  /* mean, Y, slant along the slant's axis; Y's trace across it; 1 / nu */
    NV_ACROSS = 3, /* mean, Y times the axis, and slant, across the axis */
    NV_FISHER_MOVES = 3,
    NV_FISHER_VECTORS = 3
};

typedef struct {
    const nv_family *family;
    double along[NV_ALONG][NV_ALONG], across[NV_ACROSS][NV_ACROSS];
    double rest;          /* for all of Y that the two above leave */
    double slant_damping; /* added to the slant's part of the metric */
    bool dof_is_held;     /* 1 / nu does not move */
    double *axis;         /* p: a / |a|, then two work vectors */
    double *work;         /* NV_FISHER_MOVES moves */
} nv_fisher;

double nv_move_dot(const nv_family *family, const double *a, const double *b);

/* `work` holds NV_FISHER_VECTORS vectors and NV_FISHER_MOVES moves. */
nv_fisher nv_fisher_make(const nv_family *family, const double *component, double *work);

/* product = F move, so that the move covers KL = move . product / 2. */
void nv_fisher_apply(const nv_fisher *self, const double *move, double *product);

/* move = -F^-1 gradient, the natural gradient's step. */
void nv_fisher_descend(const nv_fisher *self, const double *gradient, double *move);

#endif
