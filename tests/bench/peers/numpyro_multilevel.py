"""Usage: numpyro_multilevel.py FOLDER [DRAWS.npz]

NumPyro's NUTS on FOLDER/input.yaml, whose priors must all be given. lme4 makes the design. Prints
the seconds of one chain's warm-up and of an effective size of 1,000 in the worst parameter, for the
better of the centred and non-centred forms."""

import json
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import yaml
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import NUTS

WARMUP, DRAWS = 1000, 1500
DESIGN = """suppressMessages(library(lme4)); a <- commandArgs(TRUE)
d <- read.csv(a[1], stringsAsFactors = TRUE); f <- lFormula(as.formula(a[2]), d)
put <- function(x) cat("[", paste(as.numeric(x), collapse = ","), "]\n")
y <- f$fr[[1]]; put(if (is.factor(y)) as.integer(y) - 1 else y); put(f$X)
put(if (a[3] == "") 1 else d[[a[3]]])
for (b in findbars(as.formula(a[2]))) {
  put(factor(eval(b[[3]], lapply(d, factor))))
  put(model.matrix(as.formula(call("~", b[[2]])), d)) }"""
PRIORS = {"normal": dist.Normal, "exponential": dist.Exponential, "lkj": float}


def read(folder):
    model = yaml.safe_load((folder / "input.yaml").read_text())["model"]
    left, right = model["formula"].split("~")
    response, _, trials = left.partition("| trials(")
    arguments = [folder / model["data"], f"{response} ~ {right}", trials.strip(") ")]
    lines = subprocess.check_output(["Rscript", "-e", DESIGN, *arguments], text=True).splitlines()
    y, x, trials, *terms = (np.array(json.loads(line)) for line in lines)
    x = x.reshape(-1, len(y)).T
    terms = [(g - 1, z.reshape(-1, len(y)).T) for g, z in zip(terms[::2], terms[1::2], strict=True)]
    priors = {}
    for key, text in model["prior"].items():
        name, numbers = text.rstrip(")").split("(")
        priors[key] = PRIORS[name](*map(float, numbers.split(",")))
    return model["likelihood"], y, x, trials, terms, priors


def effects(index, levels, width, priors, centred):
    root = jnp.diag(numpyro.sample(f"sd{index}", priors["sd"].expand([width])))
    if width > 1:
        root @= numpyro.sample(f"root{index}", dist.LKJCholesky(width, priors["cor"]))
    if centred:
        normal = dist.MultivariateNormal(jnp.zeros(width), scale_tril=root)
        return numpyro.sample(f"u{index}", normal.expand([levels]))
    return numpyro.sample(f"z{index}", dist.Normal().expand([levels, width])) @ root.T


def joint(centred, likelihood, y, x, trials, terms, priors):
    eta = numpyro.sample("intercept", priors["intercept"])
    if x.shape[1] > 1:
        eta += x[:, 1:] @ numpyro.sample("beta", priors["coefficients"].expand([x.shape[1] - 1]))
    for index, (level, z) in enumerate(terms):
        eta += (effects(index, level.max() + 1, z.shape[1], priors, centred)[level] * z).sum(1)
    if likelihood == "gaussian":
        rows = dist.Normal(eta, numpyro.sample("sigma", priors["sigma"]))
    elif likelihood == "poisson":
        rows = dist.Poisson(jnp.exp(eta))
    else:
        rows = dist.Binomial(trials, logits=eta) if trials.size > 1 else dist.Bernoulli(logits=eta)
    numpyro.sample("y", rows, obs=y)


def sample(problem, centred, draws):
    began = time.perf_counter()
    kernel = NUTS(lambda: joint(centred, *problem))
    state = kernel.init(jax.random.PRNGKey(1), WARMUP, None, (), {})
    step = jax.jit(lambda state: kernel.sample(state, (), {})).lower(state).compile()
    times, points = [time.perf_counter()], []
    for count in (WARMUP, draws):
        for _ in range(count):
            state = step(state)
            points.append(state.z)
        jax.block_until_ready(state)
        times.append(time.perf_counter())
    points = jax.tree.map(lambda *each: np.stack(each), *points[WARMUP:])
    least = min(effective_sample_size(each[None]).min() for each in points.values())
    seconds = times[1] - times[0] + (times[2] - times[1]) * 1000 / least
    form = "centred" if centred else "non-centred"
    figures = {"seconds": seconds, "compiling": times[0] - began, "form": form, "size": least}
    return figures, jax.vmap(kernel.postprocess_fn((), {}))(points)


def main(folder, kept=None):
    numpyro.enable_x64()
    problem = read(Path(folder))
    runs = [sample(problem, centred, DRAWS * (8 if kept else 1)) for centred in (False, True)]
    figures, points = min(runs, key=lambda run: run[0]["seconds"])
    if kept:
        np.savez(kept, **points)
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
