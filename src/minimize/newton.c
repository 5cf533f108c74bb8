#include "minimize/minimize.h"

#include "fit/phases/converge.h"
#include "fit/phases/phases.h"
#include "fit/step/step.h"
#include "minimize/stopping.h"
#include "parallel/collective.h"

#include <inttypes.h>

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    const nv_rule *rule = nv_rule_for(&fit->options, fit->family.kind);
    nv_minimize_statistics *now = statistics;
    nv_statistics last;
    NV_TRY(nv_iterate(fit, fit->options.samples, 1, &((nv_minimum *)state)->lost, &last, error));
    double figures[] = {0, last.promise};
    if (fit->iteration.work.draws > 0)
        nv_target_at(&fit->target, 1, nv_minimizer(fit), figures, NULL);
    nv_broadcast(fit->everyone, 0, 2, figures);
    NV_TRY(nv_target_agree(&fit->target, error));
    if (!isfinite(figures[0]))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "after iteration %" PRId64 " the objective is not finite. %s",
                       fit->state.iteration + 1, rule->remedy);
    fit->state.objective = fit->options.entropy * figures[0];
    *now = nv_minimize_record(fit, fit->options.entropy * figures[1], last.step, "promise");
    now->sharp = rule->automatic;
    return NATVI_OK;
}

static const nv_phase descend = {.name = "descend",
                                 .iterates = true,
                                 .state = &nv_minimum_layout,
                                 .statistics_size = sizeof(nv_minimize_statistics),
                                 .step = step,
                                 .decide = nv_minimize_decide};

const nv_procedure nv_newton_procedure = {"minimize", nv_record_size,
                                          .phases = NV_PHASES(&nv_start_phase, &descend)};
