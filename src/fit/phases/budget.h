/* What checking a fit may cost. Budgets count evaluations of the model and never seconds, or a
 * resumed run would differ. Nothing here is collective. */
#ifndef NATVI_FIT_PHASES_BUDGET_H
#define NATVI_FIT_PHASES_BUDGET_H

#include "fit/loop/fit.h"

/* Rough operations for one evaluation by a chain or by the search for modes, with its whitening. */
double nv_evaluation_cost(const nv_fit *fit);

/* output.max_evaluations, or its default. */
double nv_evaluation_budget(const nv_fit *fit);

/* The least that chains would cost, in evaluations of their model and in values of the whole one.
 */
double nv_chain_evaluations(const nv_fit *fit);
double nv_chain_values(const nv_fit *fit);

/* What one of an iteration's draws costs, in those values. */
double nv_draw_values(const nv_fit *fit);

/* Whether the input allows chains, and the budget and a rank's memory allow a useful run of them.
 */
bool nv_can_refine(const nv_fit *fit);

/* Whether they would then be wanted whatever the weights say. */
bool nv_chains_are_certain(const nv_fit *fit);

/* For a fit that has ended: whether chains will follow if the weights are not trusted. */
bool nv_chains_would_run(const nv_fit *fit);

#endif
