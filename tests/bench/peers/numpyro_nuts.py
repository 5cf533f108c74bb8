"""NumPyro's NUTS, with a chain on each core. The effort is the draws of all chains together."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax_glm import Fit, Glm, Settings, Sites, serve
from numpyro.infer import NUTS

MOST_DRAWS = 8000  # of a chain. The count is an argument, so one compilation serves every effort.


@cache
def compiled(glm: Glm, chains: int, metric: str, warmup: int) -> Any:
    def chain(key: jax.Array, data: Sites, count: int) -> tuple[Sites, Any]:
        kernel = NUTS(
            potential_fn=glm.potential(data),
            dense_mass=metric == "dense",
            adapt_mass_matrix=metric != "unit",
        )

        def advance(i: Any, carry: Any) -> Any:
            state, draws, steps = carry
            state = kernel.sample(state, (), {})
            row = jnp.maximum(i - warmup, 0)
            draws = {name: x.at[row].set(state.z[name]) for name, x in draws.items()}
            return state, draws, steps + state.num_steps * jnp.array([i < warmup, True])

        state = kernel.init(key, warmup, glm.start)
        draws = {name: jnp.zeros((MOST_DRAWS, len(x))) for name, x in glm.start.items()}
        _, draws, steps = jax.lax.fori_loop(
            0, warmup + count, advance, (state, draws, jnp.zeros(2))
        )
        return draws, steps[0] / steps[1]

    keys = np.zeros((chains, 2), np.uint32)
    data = jax.block_until_ready(jax.pmap(lambda _, x: x, in_axes=(0, None))(keys, glm.data))
    return jax.pmap(chain).lower(keys, data, np.zeros(chains, int)).compile(), data


def prepare(glm: Glm, settings: Settings, effort: int) -> Fit:
    chains = settings["chains"]
    count = effort // chains
    run, data = compiled(glm, chains, settings["metric"], settings["warmup"])

    def fit(seed: int) -> tuple[Sites, Any]:
        keys = np.array([(chain, seed) for chain in range(chains)], np.uint32)
        draws, warmup = jax.device_get(run(keys, data, np.full(chains, count)))
        return {name: x[:, :count] for name, x in draws.items()}, warmup

    return fit


if __name__ == "__main__":
    numpyro.set_host_device_count(2)
    serve("NumPyro", prepare)
