/* Recognising an improper posterior, which no approximation can converge to. */
#ifndef NATVI_FIT_PHASES_IMPROPER_H
#define NATVI_FIT_PHASES_IMPROPER_H

#include "fit/loop/fit.h"

/* Collective. Looks for a direction from the heaviest component's mean along which l never rises.
 * Gives the parameters that it moves, as text such as "beta[a], beta[b]", or "" if there is none.
 */
natvi_status nv_find_improper(nv_fit *fit, char *names, size_t size, natvi_error *error);

#endif
