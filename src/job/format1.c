#include "job/format1.h"

#include "fit/phases/phases.h"

#include <string.h>

static const struct {
    const char *layout, *field, *former;
} renamed[] = {{"fit", "steps", "iteration"},
               {"fit", "settled", "ending"},
               {"evaluations", "gradients", "gradient_evaluations"},
               {"evaluations", "values", "value_evaluations"},
               {"evaluations", "rejected", "rejected_evaluations"},
               {"stopping", "flat", "adrift"},

               {"search", "modes", NULL},
               {"search", "done", "modes"},
               {"minimum", "promise", "signal"},
               {"minimum", "restarts", "splits"},
               {"minimum", "restarted", "best_elbo"},
               {"ascent", "rows", "samples"},
               {"ascent", "gain", "signal"}};

const char *nv_format1_name(const char *layout, const char *field)
{
    for (size_t i = 0; i < sizeof renamed / sizeof *renamed; i++)
        if (!strcmp(renamed[i].layout, layout) && !strcmp(renamed[i].field, field))
            return renamed[i].former;
    return field;
}

/* A search that was under way is begun again, with the iteration before it. */
natvi_status nv_format1_enter_phase(nv_fit *fit, const nv_store *store, natvi_error *error)
{
    const nv_phase *const *place = fit->procedure->phases + (fit->state.iteration > 0);
    double polishing = 0;
    NV_TRY(nv_store_get_number(store, "polishing", &polishing, error));
    while (*place && (fit->state.settled || (polishing > 0 && *place != &nv_polish_phase)))
        place++;
    for (int i = 0; fit->layouts[i] && fit->state.iteration == 0; i++)
        memset(fit->states[i], 0, fit->layouts[i]->size);
    fit->state.modes = nv_max(fit->state.modes, 1);
    nv_fit_enter(fit, place);
    return NATVI_OK;
}
