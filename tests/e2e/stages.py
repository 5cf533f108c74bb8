"""The stages of a run in format 1, and how a checkpoint's attributes tell each one.

tests/stored/1-stages has, for each input, the first checkpoint that meets each of its conditions.
"""

from types import SimpleNamespace

import h5py

RUNNING, CONVERGED, IMPROPER, STALLED = range(4)  # `ending`
SYMMETRIC, SLANTED, LAST = range(3)  # `stage`
ROWS = 400


def state_of(checkpoint):
    """The attributes and the trace. `length` counts the iterations since the stage began."""
    with h5py.File(checkpoint) as file:
        state = SimpleNamespace(**file.attrs, trace=file["arrays/trace"][:])
    state.length = state.iteration - state.stage_start
    state.running = state.ending == RUNNING
    return state


def first_fit(s):
    untouched = s.modes == s.splits == s.shaped == s.search_starts == 0
    return s.running and untouched and s.components == 1 and s.iteration >= 4


def searching(s):
    return s.running and s.components == 1 and 0 < s.search_starts < s.search_goal


def search_begun(s):
    return searching(s) and s.iteration > 0 and s.search_modes == 1


def search_found_modes(s):
    return searching(s) and s.iteration > 0 and s.search_modes == 3


def modes_added(s):
    return s.running and s.components == s.modes == 3 and s.length == s.search_starts == 0


def just_split(s):
    return s.running and s.splits == 1 and s.components == 2 and s.length == 0


def growing(s):
    return s.running and s.splits > 0 and s.length == 3 and not s.polishing


def polishing(s):
    return s.running and s.polishing and s.components > 1


def converged(s):
    return s.ending == CONVERGED


STAGES = {
    "modes-fixed": {
        "search-begun": lambda s: searching(s) and s.iteration == 0 and s.search_modes == 1,
        "search-found": lambda s: searching(s) and s.iteration == 0 and s.search_modes == 3,
        "placed": lambda s: s.running and s.components == s.modes == 3 and s.iteration == 2,
        "past-verdict": lambda s: converged(s) and 20 <= s.iteration < 40,
    },
    "modes-auto": {
        "first-fit": first_fit,
        "search-begun": search_begun,
        "search-found": search_found_modes,
        "modes-added": modes_added,
        "growing": lambda s: growing(s) and s.modes == 3,
    },
    "modes-count": {
        "first-fit": first_fit,
        "search-begun": search_begun,
        "search-found": search_found_modes,
        "modes-added": modes_added,
        "converged": converged,
    },
    "modes-unseen": {"converged": lambda s: converged(s) and s.modes == 0},
    "growth-auto": {
        "first-convergence": lambda s: first_fit(s) and s.calm == 1,
        "just-split": just_split,
        "growing": lambda s: growing(s) and s.splits == 2,
        "polishing": polishing,
        "converged": converged,
    },
    "growth-count": {
        "just-split": just_split,
        "growing": lambda s: growing(s) and s.components == 2,
        "grown": lambda s: growing(s) and s.components == 4,
    },
    "growth-fixed": {
        "growing": growing,
        "past-verdict": lambda s: converged(s) and s.polishing and 70 <= s.iteration < 120,
    },
    "default": {"growing": growing, "polishing": polishing, "converged": converged},
    "shape": {
        "gaussian": first_fit,
        "just-shaped": lambda s: s.running and s.shaped and s.length == 0,
        "shape-moving": lambda s: s.running and s.shaped and s.length == 3,
        "converged": lambda s: converged(s) and s.shaped,
    },
    "stalled": {
        "idle": lambda s: s.running and s.idle == 1,
        "stalled": lambda s: s.ending == STALLED,
    },
    "improper": {
        "suspected": lambda s: s.running and s.adrift == 2,
        "improper": lambda s: s.ending == IMPROPER,
    },
    "mle": {
        "symmetric": lambda s: s.running and s.stage == SYMMETRIC and s.pairs > 1,
        "just-slanted": lambda s: s.running and s.stage == SLANTED and s.pairs == 0,
        "slanted": lambda s: s.running and s.stage == SLANTED and s.pairs > 2,
        "converged": lambda s: converged(s) and s.stage == LAST,
    },
    "mle-even": {"last": lambda s: s.running and s.stage == LAST and s.pairs > 0},
    "mle-batch": {
        "first-batch": lambda s: s.running and s.samples == ROWS / 4 and s.pairs > 1,
        "doubled-batch": lambda s: s.running and s.samples == ROWS / 2,
    },
    "evolution": {
        "just-restarted": lambda s: s.running and s.splits == 1 and s.calm == 0,
        "settling-again": lambda s: s.running and s.splits == 1 and s.calm == 3,
    },
}
