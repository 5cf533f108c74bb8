"""BlackJAX's Pathfinder. The effort is the most iterations of L-BFGS."""

from functools import cache
from typing import Any

import jax
from blackjax.vi import pathfinder
from jax_glm import DRAWS, Fit, Glm, Settings, Sites, serve


@cache
def compiled(glm: Glm, particles: int, iterations: int) -> Any:
    def fit(seed: int, data: Sites) -> tuple[Sites, float]:
        fitting, drawing = jax.random.split(jax.random.PRNGKey(seed))
        potential = glm.potential(data)
        state, _ = pathfinder.approximate(
            fitting,
            lambda sites: -potential(sites),
            glm.start,
            particles,
            maxiter=iterations,
            maxcor=min(iterations, 40),
            ftol=1e-12,  # the default stops short of the mode
        )
        return pathfinder.sample(drawing, state, DRAWS)[0], 0.0

    return jax.jit(fit).lower(0, glm.data).compile()


def prepare(glm: Glm, settings: Settings, effort: int) -> Fit:
    run = compiled(glm, settings["particles"], effort)
    return lambda seed: run(seed, glm.data)


if __name__ == "__main__":
    serve("BlackJAX", prepare)
