/* Under the automatic step a fit first converges as a Gaussian, with its shape at rest. Zero slant
 * is a stationary point, so this sets each shape going, and from there everything moves together.
 */
#include "family/shape.h"

#include "fit/phases/converge.h"
#include "fit/phases/phases.h"
#include "fit/phases/place.h"
#include "fit/step/split.h"

static bool begin(nv_fit *fit, void *state)
{
    (void)state;
    return nv_has_shape(&fit->family) && !fit->state.shaped;
}

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)state, (void)statistics;
    NV_TRY(nv_fit_probe(fit, error));
    for (int64_t i = 0; i < fit->mixture.owned; i++)
        nv_start_shape(&fit->iteration, &fit->iteration.work.slots[i]);
    fit->state.shaped = true;
    return nv_begin_stage(fit, error);
}

static nv_decision decide(void *state, const void *statistics)
{
    (void)state, (void)statistics;
    return NV_RESTART;
}

const nv_phase nv_shape_phase = {.name = "shape", .begin = begin, .step = step, .decide = decide};
