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
    const char
        *level;    /* of a random effect: the part of the name after its first bracket; or NULL */
    bool featured; /* one of the few whose density is drawn */
    double figures[NV_FIGURES];
    double *draws;
    nv_axis bulk; /* the range of all but the farthest finite draws */
} nv_shown;

typedef struct {
    int count;
    nv_shown shown[NV_MOST_SHOWN]; /* by variable */
    int64_t draws;                 /* of each parameter; they are joint draws */
    bool fresh;                    /* they are from q, since the file stores too few */
} nv_selection;

/* With its name, and no figures yet. A failure marks the arena. */
nv_shown nv_shown_of(nv_arena *arena, const natvi_result *result, int variable, int64_t element);

/* How many draws of q to make for a plot. */
int64_t nv_fresh_draws(const natvi_result *result);

/* Chooses the first elements of each variable that is not local. The variables take turns, so that
 * a long one does not crowd out a scalar. */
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
