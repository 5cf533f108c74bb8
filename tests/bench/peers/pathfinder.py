"""BlackJAX's Pathfinder. The effort is the most iterations of L-BFGS."""

from functools import cache
from typing import Any

import jax
from blackjax.util import psis_weights
from blackjax.vi import pathfinder
from jax.flatten_util import ravel_pytree
from jax_glm import DRAWS, Fit, Glm, Settings, Sites, serve


@cache
def compiled(glm: Glm, particles: int, iterations: int, paths: int, proposals: int) -> Any:
    """With `proposals`, the paths' draws are resampled by Pareto-smoothed weights. BlackJAX's own
    multi-path function would spend that many draws on the ELBO of every iterate too."""

    def fit(seed: int, data: Sites) -> tuple[Sites, float]:
        potential = glm.potential(data)

        def path(key: jax.Array) -> Any:
            fitting, drawing, starting = jax.random.split(key, 3)
            start, unravel = ravel_pytree(glm.start)
            start += (paths > 1) * jax.random.uniform(
                starting, start.shape, minval=-0.5, maxval=0.5
            )
            state, _ = pathfinder.approximate(
                fitting,
                lambda sites: -potential(sites),
                unravel(start),
                particles,
                maxiter=iterations,
                maxcor=min(iterations, 40),
                ftol=1e-12,  # the default stops short of the mode
            )
            return pathfinder.sample(drawing, state, (proposals or DRAWS) // paths)

        keys = jax.random.split(jax.random.PRNGKey(seed), paths + 1)
        found = jax.lax.map(path, keys[1:])
        draws, log_q = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), found)
        if not proposals:
            return draws, 0.0
        log_weights, _ = psis_weights(-jax.lax.map(potential, draws, batch_size=250) - log_q)
        chosen = jax.random.choice(keys[0], proposals, (DRAWS,), p=jax.numpy.exp(log_weights))
        return jax.tree.map(lambda x: x[chosen], draws), 0.0

    return jax.jit(fit).lower(0, glm.data).compile()


def prepare(glm: Glm, settings: Settings, effort: int) -> Fit:
    resampling = settings.get("paths", 1), settings.get("proposals", 0)
    run = compiled(glm, settings["particles"], effort, *resampling)
    return lambda seed: run(seed, glm.data)


if __name__ == "__main__":
    serve("BlackJAX", prepare)
