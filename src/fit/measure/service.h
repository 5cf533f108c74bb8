/* Work that the first rank does alone, while all ranks share out its evaluations of the model. So
 * the work may branch on its own rounding, and no rank can be left waiting. */
#ifndef NATVI_FIT_MEASURE_SERVICE_H
#define NATVI_FIT_MEASURE_SERVICE_H

#include "base/interrupt.h"
#include "model/target.h"

typedef struct nv_service nv_service;

typedef natvi_status (*nv_served_work)(nv_service *service, void *context, natvi_error *error);

/* Collective. Every rank gets the status of the work, of the model, or of an interrupt. */
natvi_status nv_serve(nv_target *target, nv_interrupt interrupt, nv_served_work work, void *context,
                      natvi_error *error);

/* For the work. `gradients` may be NULL. After a failure or an interrupt nothing is finite. */
void nv_service_evaluate(nv_service *self, int64_t count, const double *points, double *values,
                         double *gradients);

#endif
