/* What the first rank knows of a mixture as it measures it, chooses a structure, and makes each
 * component's factor. */
#ifndef NATVI_FIT_MEASURE_SURVEY_H
#define NATVI_FIT_MEASURE_SURVEY_H

#include "fit/measure/soft.h"
#include "fit/options.h"
#include "structure/sparse/matrix.h"

typedef struct {
    nv_measuring_site site;
    bool fresh;               /* it has scales, and no correlations yet */
    bool measurable;          /* the site has its pair */
    const double *old_factor; /* in the old structure */
    double *diagonal;         /* 1 / scales: a factor of the diagonal structure */
    nv_sparse_matrix hessian; /* if it has been found sparse */
    nv_soft_directions soft;  /* if they have been looked for */
    double *factor;           /* in the new structure */
} nv_surveyed;

typedef struct {
    nv_arena *arena;
    const nv_model *model;
    nv_structure_choice choice;
    bool slanted;
    bool adapts;       /* otherwise only the structure is wanted, and factors stay diagonal */
    double least_gain; /* of a loading */
    const nv_structure *old, *diagonal;
    int64_t count;
    nv_surveyed *components;

    nv_structure_spec spec; /* the choice */
    bool holds_hessian;     /* its precisions have the Hessian's whole pattern */
    const char *reason;     /* for the user; or NULL */
    bool kinked;            /* only long differences show the couplings, and perhaps not all */
    bool misdeclared;       /* the model's own pattern lacks some of its Hessian */
} nv_survey;

/* Measures whatever the choice needs, and makes it. */
natvi_status nv_choose_by_measuring(nv_survey *self, natvi_error *error);

/* Sets a component's `factor`. */
natvi_status nv_match_factor(const nv_survey *self, nv_surveyed *component,
                             const nv_structure *structure, natvi_error *error);

/* The loadings that the component has already, and keeps. */
static inline int64_t nv_kept_rank(const nv_survey *self, const nv_surveyed *component)
{
    return self->old->spec.name == nv_loadings_name && !component->fresh ? self->old->spec.rank[0]
                                                                         : 0;
}

#endif
