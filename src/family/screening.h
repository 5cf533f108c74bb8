/* Which components can matter to which batches, found before any component travels. */
#ifndef NATVI_FAMILY_SCREENING_H
#define NATVI_FAMILY_SCREENING_H

#include "family/density.h"

/* How many boxes are shared out at a time. */
int64_t nv_screening_block(const nv_mixture *mixture);

/* Collective. Asks work->exchange for each other component that may come within
 * NV_NEGLIGIBLE of a batch's log q at any of its points. It never asks for too few. */
void nv_screen_neighbours(const nv_mixture *mixture, int64_t count,
                          const nv_draw_batch *draw_batches, const nv_density_work *work);

#endif
