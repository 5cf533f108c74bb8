/* Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024). */
#ifndef NATVI_SAMPLE_PARETO_H
#define NATVI_SAMPLE_PARETO_H

#include "base/arena.h"

/* Smooths the largest of `count` log importance ratios in place, normalises them so that their
 * exponentials sum to 1, and gives the fitted tail shape k. A ratio may be minus infinity, but at
 * least one is finite. Ratios that are equal up to rounding have no tail, and give a finite k <= 0;
 * too few to fit a tail give k = infinity and are only normalised. */
natvi_status nv_pareto_smooth(int64_t count, double *log_ratios, double *k, natvi_error *error);

#endif
