/* Recognising an improper posterior, which no approximation can converge to. */
#ifndef NATVI_FIT_PHASES_IMPROPER_H
#define NATVI_FIT_PHASES_IMPROPER_H

#include "family/mixture.h"
#include "fit/options.h"
#include "model/target.h"

typedef struct {
    char text[1024];
} nv_names;

/* Collective. Looks for a direction from the heaviest component's mean along which l never rises.
 * Gives the parameters that it moves, as text such as "beta[a], beta[b]", or "" if there is none.
 */
natvi_status nv_find_improper(const nv_mixture *mixture, nv_target *target,
                              const nv_fit_options *options, nv_names *names, natvi_error *error);

#endif
