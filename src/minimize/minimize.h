/* The two methods of `task: minimize`. */
#ifndef NATVI_MINIMIZE_MINIMIZE_H
#define NATVI_MINIMIZE_MINIMIZE_H

#include "fit/loop/fit.h"

/* With derivatives, iterations of `task: vi` under the estimator `mean`; and from values alone,
 * natural evolution strategies, whose record ends with the best point so far. */
extern const nv_procedure nv_newton_procedure, nv_evolution_procedure;

/* The default number of points in a generation. */
int64_t nv_population(int64_t dimension);

/* Not collective. The answer so far: p coordinates. */
static inline double *nv_minimizer(const nv_fit *fit)
{
    const nv_mixture *mixture = &fit->mixture;
    return mixture->records + (fit->options.evolves ? mixture->stride - fit->family.dimension : 0);
}

#endif
