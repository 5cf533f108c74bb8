"""What the peers in JAX share: natvi's glm as a NumPyro model, and a worker's side of worker.py."""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer.util import potential_energy

numpyro.enable_x64()
numpyro.enable_validation(False)

Settings = dict[str, Any]
Sites = dict[str, jax.Array]
# From a seed: the unconstrained draws, and the share of the work that was warm-up.
Fit = Callable[[int], tuple[Sites, Any]]
DRAWS = 4000  # from an approximation, as many as natvi makes


def log_prior(prior: list[float], x: jax.Array) -> Any:
    kind, a, b, c = prior
    if kind == 1:
        return dist.Normal(a, b).log_prob(x).sum()
    if kind == 2:
        return dist.StudentT(a, b, c).log_prob(x).sum()
    return dist.Gamma(a, b).log_prob(x).sum() if kind == 3 else 0.0


class Glm:
    """The data are an argument of the model, since XLA compiles large constants slowly."""

    def __init__(self, folder: Path, centred: bool) -> None:
        self.problem = problem = json.loads((folder / "problem.json").read_text())
        self.centred = centred
        self.data = {
            "x": jnp.array(np.fromfile(folder / "rotated").reshape(-1, problem["q"])),
            "rotation": jnp.array(np.fromfile(folder / "rotation").reshape(-1, problem["q"])),
            "y": jnp.array(np.fromfile(folder / "y")),
            "group": jnp.array(np.fromfile(folder / "group").astype(int)),
        }
        sizes = {"z": problem["q"], "sigma": problem["likelihood"] == 0}
        sizes |= {"tau": problem["groups"] > 0, "v": problem["groups"]}
        self.start = {name: jnp.zeros(int(size)) for name, size in sizes.items() if size}

    def site(self, name: str, support: Any) -> Any:
        return numpyro.sample(name, dist.ImproperUniform(support, (), self.start[name].shape))

    def model(self, data: Sites) -> None:
        priors, y = self.problem["priors"], data["y"]
        z = self.site("z", dist.constraints.real)
        beta, eta = data["rotation"] @ z, data["x"] @ z
        total = log_prior(priors[0], beta[:1]) + log_prior(priors[1], beta[1:])
        if "tau" in self.start:
            tau = self.site("tau", dist.constraints.positive)
            v = self.site("v", dist.constraints.real)
            total += log_prior(priors[3], tau)
            total += dist.Normal(0, tau if self.centred else 1).log_prob(v).sum()
            eta += (v if self.centred else tau * v)[data["group"]]
        if "sigma" in self.start:
            sigma = self.site("sigma", dist.constraints.positive)
            total += log_prior(priors[2], sigma) + dist.Normal(eta, sigma).log_prob(y).sum()
        elif self.problem["likelihood"] == 1:
            total += dist.BernoulliLogits(eta).log_prob(y).sum()
        else:
            total += (y * eta - jnp.exp(eta)).sum()
        numpyro.factor("total", total)

    def potential(self, data: Sites) -> Callable[[Sites], jax.Array]:
        return partial(potential_energy, self.model, (data,), {})

    def columns(self, draws: Sites) -> Any:
        """A row for each draw. The axis of chains, if there is one, varies fastest."""
        parts = {
            name: np.moveaxis(np.asarray(draws[name]), -2, 0).reshape(-1, len(start))
            for name, start in self.start.items()
        }
        return np.hstack([np.exp(x) if k in ("sigma", "tau") else x for k, x in parts.items()])


def serve(package: str, prepare: Callable[[Glm, Settings, int], Fit]) -> None:
    """`prepare` compiles all that a fit of some effort needs, so that none of that is timed."""
    models: dict[tuple[str, bool], Glm] = {}
    for line in sys.stdin:
        request = json.loads(line)
        settings, effort = request["settings"], request["effort"]
        model = request["folder"], settings["centred"]
        if model not in models:
            models[model] = Glm(Path(model[0]), model[1])
        glm = models[model]
        fit = prepare(glm, settings, effort)
        began, cpu = time.perf_counter(), time.process_time()
        draws, warmup = jax.block_until_ready(fit(request["seed"]))
        reply = {
            "seconds": time.perf_counter() - began,
            "cost": (time.process_time() - cpu) / settings.get("chains", 1),
            "warmup": float(np.mean(warmup)),
            "versions": f"{package} {version(package)}, JAX {jax.__version__}",
        }
        glm.columns(draws).tofile(request["output"])
        print("reply", json.dumps(reply), flush=True)
