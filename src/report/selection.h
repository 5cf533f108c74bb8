/* The parameters that a report shows, with their figures and draws. */
#ifndef NATVI_REPORT_SELECTION_H
#define NATVI_REPORT_SELECTION_H

#include "posterior/marginal.h"
#include "posterior/result.h"
#include "report/chart.h"

enum {
    NV_MOST_SHOWN = 48,
    NV_MOST_FEATURED = 12
};

typedef struct {
    int variable;
    int64_t element;
    const char *name;
    bool featured; /* one of the few whose density is drawn */
    double figures[NV_FIGURES];
    double *draws;
    nv_axis bulk; /* the range of all but the farthest finite draws */
} nv_shown;

typedef struct {
    int count;
    nv_shown shown[NV_MOST_SHOWN]; /* by variable, with the global ones first */
    int64_t draws;                 /* of each parameter; they are joint draws */
    bool fresh;                    /* they are from q, since the file stores too few */
} nv_selection;

/* Chooses the first elements of each variable. The variables take turns, so that a long one does
 * not crowd out a scalar, and local ones get only what the global ones leave, or a few places. */
natvi_status nv_select(nv_arena *arena, const natvi_result *result, nv_selection *selection,
                       natvi_error *error);

/* The same for maximum likelihood or a minimum: no draws, and until the end no estimates. */
natvi_status nv_select_estimates(nv_arena *arena, const natvi_result *result,
                                 nv_selection *selection, natvi_error *error);

/* Joint draws of a few of q's coordinates, at a cost that does not grow with draws x p. `values`
 * receives `draws` x `count` numbers on the natural scale, always the same ones. */
natvi_status nv_subset_draw(const natvi_result *result, int count, const int64_t *coordinates,
                            int64_t draws, double *values, natvi_error *error);

#endif
