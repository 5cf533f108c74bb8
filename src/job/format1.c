#include "job/format1.h"

#include "fit/phases/phases.h"
#include "fit/phases/search.h"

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

/* Format 1 does not tell a search that found one mode from one that was skipped, and most of its
 * runs made none. */
static bool needs_search(nv_fit *fit)
{
    nv_mode_search *search = nv_fit_state_of(fit, nv_search_phase.state);
    if (!search || fit->state.iteration == 0)
        return false;
    search->done = fit->state.modes > 1;
    return fit->state.ending != NV_IMPROPER && nv_search_phase.begin(fit, search);
}

/* A search that was under way is begun again, with the iteration before it. */
natvi_status nv_format1_enter_phase(nv_fit *fit, const nv_store *store, natvi_error *error)
{
    const nv_phase *const *place = fit->procedure->phases + (fit->state.iteration > 0);
    double polishing = 0;
    NV_TRY(nv_store_get_number(store, "polishing", &polishing, error));
    const nv_phase *next = fit->state.settled ? NULL : polishing > 0 ? &nv_polish_phase : *place;
    if (needs_search(fit) && next != *place)
        next = &nv_search_phase;
    while (*place && *place != next)
        place++;
    for (int i = 0; fit->layouts[i] && fit->state.iteration == 0; i++)
        memset(fit->states[i], 0, fit->layouts[i]->size);
    fit->state.modes = nv_max(fit->state.modes, 1);
    nv_fit_enter(fit, place);
    return NATVI_OK;
}
