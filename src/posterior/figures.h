/* The figures of a result's parameters (see posterior/marginal.h), found a block at a time so that
 * memory does not grow with the dimension. */
#ifndef NATVI_POSTERIOR_FIGURES_H
#define NATVI_POSTERIOR_FIGURES_H

#include "posterior/marginal.h"
#include "posterior/result.h"

typedef struct nv_figures nv_figures;

/* Whether they come from q's marginals, and not from the stored draws or /marginals. */
bool nv_figures_exact(const natvi_result *result);

natvi_status nv_figures_create(nv_arena *arena, const natvi_result *result, nv_figures **figures,
                               natvi_error *error);

/* `values` receives the NV_FIGURES figures of an element of a variable. Ask in ascending order:
 * each read from the file also serves the elements that follow, up to but not including `end`. */
natvi_status nv_figures_get(nv_figures *figures, int variable, int64_t element, int64_t end,
                            double *values, natvi_error *error);

#endif
