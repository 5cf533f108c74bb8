/* Families of components. A component is w = mean + B^-T z, where z has the family's standard
 * density f and B is in the structure's group. Its parameters are one flat array: the mean (p), the
 * factor, and then the shape: the slant a (p) if it is slanted, and the degrees of freedom nu (1)
 * if it is heavy. Batches are count x p.
 *
 * With u and u0 standard normal, v ~ chi^2_nu / nu and d = a / sqrt(1 + |a|^2),
 *     z = (d |u0| + (I - d d^T)^(1/2) u) / sqrt(v),
 * where a = 0 unless the family is slanted, and v = 1 unless it is heavy. */
#ifndef NATVI_FAMILY_FAMILY_H
#define NATVI_FAMILY_FAMILY_H

#include "base/random.h"
#include "structure/structure.h"

typedef struct nv_general_family nv_general_family;

typedef struct {
    const char *name; /* family.kind */
    bool slanted, heavy;
    /* Only for a family that is none of this: see general.h. Of the nv_component functions below,
     * it has just is_finite(), start(), sample() and draw(). */
    const nv_general_family *general;
    const void *details; /* the general family's own */
} nv_family_kind;

extern const nv_family_kind nv_gaussian_family, nv_skew_normal_family, nv_student_t_family,
    nv_skew_t_family;

/* The registered kinds, NULL-ended. The general ones come last. */
extern const nv_family_kind *const nv_family_kinds[];

/* NULL if there is no such kind. */
const nv_family_kind *nv_family_find(const char *name);

typedef struct {
    const nv_family_kind *kind;
    const nv_structure *structure;
    int64_t dimension;  /* p */
    int64_t size;       /* doubles in a component */
    int64_t whole_size; /* in all its parts, if the factor is spread over a sub-communicator */
    int64_t slant, dof; /* where each lies in a component, if the kind has it */
    /* A move is one flat array in whitened coordinates: the mean's move (p); a tangent Y, which
     * takes the precision to B (I + Y) B^T and holds the slant B a fixed; the slant's move; and the
     * move of 1 / nu. Gradients have the same layout. */
    struct {
        int64_t slant, dof, size;
    } move;
} nv_family;

nv_family nv_family_make(const nv_family_kind *kind, const nv_structure *structure);

/* Applies the component's factor to each vector, in place. */
void nv_component_act(const nv_family *family, const double *component, nv_action action,
                      int64_t count, double *vectors);

bool nv_component_is_finite(const nv_family *family, const double *component);

double nv_component_log_determinant(const nv_family *family, const double *component);

/* points = mean + B^-T z. The two batches may be the same array. */
void nv_component_place(const nv_family *family, const double *component, int64_t count,
                        const double *z, double *points);

/* z = B^T (points - mean). The two batches may be the same array. */
void nv_component_whiten(const nv_family *family, const double *component, int64_t count,
                         const double *points, double *z);

/* A component at `mean`, or near it, with independent coordinates of these scales and its shape at
 * rest. Neither array may be part of it. */
void nv_component_start(const nv_family *family, const double *mean, const double *scales,
                        double *component);

/* Draws `first` to `first + count - 1` of the stream, and their log density unless that is NULL. */
void nv_component_sample(const nv_family *family, const double *component, nv_stream stream,
                         int64_t first, int64_t count, double *points, double *log_q);

static inline void nv_component_draw(const nv_family *family, const double *component,
                                     nv_stream stream, int64_t first, int64_t count, double *points)
{
    nv_component_sample(family, component, stream, first, count, points, NULL);
}

/* The component's log density. `work` is count x p; with `scores` it receives the gradients. */
void nv_component_log_density(const nv_family *family, const double *component, int64_t count,
                              const double *points, double *values, double *work, bool scores);

#endif
