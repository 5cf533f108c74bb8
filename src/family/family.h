/* Families of components. A component is w = mean + B^-T z, where z has the family's standard
 * density and B is in the structure's group. Its parameters are one flat array: the mean (p), then
 * the factor. Batches are count x p. */
#ifndef NATVI_FAMILY_FAMILY_H
#define NATVI_FAMILY_FAMILY_H

#include "base/random.h"
#include "structure/structure.h"

typedef struct {
    const char *name; /* family.kind */
    /* Draws `first` to `first + count - 1` of the stream, from the standard density. */
    void (*sample)(int64_t dimension, nv_stream stream, int64_t first, int64_t count, double *z);
    /* The log standard density. With `scores`, each z is replaced by its gradient there. */
    void (*log_density)(int64_t dimension, int64_t count, double *z, double *values, bool scores);
    /* The largest log standard density at any |z|^2 >= squared_radius. */
    double (*log_density_bound)(int64_t dimension, double squared_radius);
} nv_family_kind;

extern const nv_family_kind nv_gaussian_family;

/* The registered kinds, NULL-ended. */
extern const nv_family_kind *const nv_family_kinds[];

/* NULL if there is no such kind. */
const nv_family_kind *nv_family_find(const char *name);

typedef struct {
    const nv_family_kind *kind;
    const nv_structure *structure;
    int64_t dimension; /* p */
    int64_t size;      /* doubles in a component */
} nv_family;

nv_family nv_family_make(const nv_family_kind *kind, const nv_structure *structure);

/* Applies the component's factor to each vector, in place. */
void nv_component_act(const nv_family *family, const double *component, nv_action action,
                      int64_t count, double *vectors);

double nv_component_log_determinant(const nv_family *family, const double *component);

/* points = mean + B^-T z. The two batches may be the same array. */
void nv_component_place(const nv_family *family, const double *component, int64_t count,
                        const double *z, double *points);

/* z = B^T (points - mean). The two batches may be the same array. */
void nv_component_whiten(const nv_family *family, const double *component, int64_t count,
                         const double *points, double *z);

/* Draws `first` to `first + count - 1` of the stream, from the component. */
void nv_component_draw(const nv_family *family, const double *component, nv_stream stream,
                       int64_t first, int64_t count, double *points);

/* The component's log density. `work` is count x p; with `scores` it receives the gradients. */
void nv_component_log_density(const nv_family *family, const double *component, int64_t count,
                              const double *points, double *values, double *work, bool scores);

#endif
