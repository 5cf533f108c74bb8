/* Two places that steps do not lead out of. A component that spans mirror modes is at a local
 * minimum of the KL, and one that lies against rejected points can only creep along them. */
#ifndef NATVI_FIT_PHASES_RESTART_H
#define NATVI_FIT_PHASES_RESTART_H

#include "fit/loop/fit.h"

/* Collective, for a mixture of one component, which is `blocked` if a barrier acts on it. If the
 * first stage of a fit is in such a place, the component begins again where a descent ends. */
natvi_status nv_restart_if_stuck(nv_fit *fit, bool blocked, bool *moved, natvi_error *error);

#endif
