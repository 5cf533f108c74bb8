"""NumPyro's full-rank SVI. The effort is the steps of Adam, whose size falls geometrically."""

from functools import cache
from typing import Any

import jax
from jax_glm import DRAWS, Fit, Glm, Settings, Sites, serve
from numpyro.infer import SVI, Trace_ELBO, init_to_feasible
from numpyro.infer.autoguide import AutoMultivariateNormal
from numpyro.optim import Adam


@cache
def compiled(glm: Glm, particles: int) -> Any:
    def fit(seed: int, data: Sites, step: float, fall: float, count: int) -> tuple[Sites, float]:
        fitting, drawing = jax.random.split(jax.random.PRNGKey(seed))
        scale = glm.problem["n"] ** -0.5  # about that of the rotated coefficients
        guide = AutoMultivariateNormal(glm.model, init_loc_fn=init_to_feasible, init_scale=scale)
        # A short memory of squared gradients forgets the huge ones at the start.
        adam = Adam(lambda i: step * fall ** (i / count), b2=0.99)
        svi = SVI(glm.model, guide, adam, Trace_ELBO(particles))
        state = jax.lax.fori_loop(
            0, count, lambda _, state: svi.update(state, data)[0], svi.init(fitting, data)
        )
        points = guide.get_posterior(svi.get_params(state)).sample(drawing, (DRAWS,))
        return jax.vmap(guide._unpack_latent)(points), 0.0

    return jax.jit(fit).lower(0, glm.data, 0.0, 0.0, 0).compile()


def prepare(glm: Glm, settings: Settings, effort: int) -> Fit:
    run = compiled(glm, settings["particles"])
    return lambda seed: run(seed, glm.data, settings["step"], settings["fall"], effort)


if __name__ == "__main__":
    serve("NumPyro", prepare)
