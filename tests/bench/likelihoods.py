"""Each likelihood, and row weights, against NumPyro's NUTS on real data sets from R.

Run it with the Python of the JAX environment that peers/install.sh makes. It needs R with MASS,
lme4, ordinal and pscl. A case with groups is fitted twice: by a formula, and by the key `group`.
"""

import argparse
import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_value

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("NATVI", ROOT / "build" / "natvi")).resolve()
WARMUP, DRAWS = 700, 5000


@dataclass
class Case:
    likelihood: str
    data: str  # this and the next five are R expressions
    y: str
    predictors: str
    n: str = "NULL"  # trials
    w: str = "NULL"  # weights
    g: str = "NULL"  # groups
    scale: float = 5  # of the priors that have the units of eta


STATES = "data.frame(state.x77, state.division)"
ARTICLES = "pscl::bioChemists", "art", "fem + mar + kid5 + phd + ment"
CASES = {
    "menarche": Case("binomial", "MASS::menarche", "Menarche", "Age", n="Total", scale=20),
    "cbpp": Case("binomial", "lme4::cbpp", "incidence", "period", n="size", g="herd"),
    "hills": Case("student-t", "MASS::hills", "time", "dist + I(climb / 1000)", scale=50),
    "phones": Case("student-t", "MASS::phones", "calls", "I(year - 60)", scale=50),
    "sleepstudy": Case("student-t", "lme4::sleepstudy", "Reaction", "Days", g="Subject", scale=200),
    "cars": Case("gamma", "MASS::Cars93", "Price", "log(Horsepower) + Origin + AirBags"),
    "chicks": Case("gamma", "ChickWeight", "weight", "Time + Diet", g="Chick"),
    "housing": Case("ordinal", "MASS::housing", "Sat", "Infl + Type + Cont", w="Freq"),
    "wine": Case("ordinal", "ordinal::wine", "rating", "temp + contact", g="judge"),
    "articles": Case("zero-inflated-poisson", *ARTICLES),
    "articles-nb": Case("zero-inflated-neg-binomial", *ARTICLES),
    "epil": Case("zero-inflated-poisson", "MASS::epil", "y", "lbase + trt + V4", g="subject"),
    "quine": Case("zero-inflated-neg-binomial", "MASS::quine", "Days", "Eth + Sex + Age + Lrn"),
    "titanic": Case(
        "bernoulli", "data.frame(Titanic)", "Survived == 'Yes'", "Class + Sex + Age", w="Freq"
    ),
    "states": Case(
        "gaussian",
        STATES,
        "Life.Exp - 70",
        "Murder + I(HS.Grad - 50)",
        w="Population / mean(Population)",
        g="state.division",  # with only the four regions, NUTS misses the tail of tau
    ),
}

# Each likelihood's own parameters, and its distribution given eta, the trials and those.
LIKELIHOODS = {
    "gaussian": (["sigma"], lambda eta, _, sigma: dist.Normal(eta, sigma)),
    "student-t": (["sigma", "nu"], lambda eta, _, sigma, nu: dist.StudentT(nu, eta, sigma)),
    "gamma": (["shape"], lambda eta, _, shape: dist.Gamma(shape, shape / jax.numpy.exp(eta))),
    "bernoulli": ([], lambda eta, _: dist.BernoulliLogits(eta)),
    "binomial": ([], dist.BinomialLogits),
    "ordinal": (["cutpoints"], lambda eta, _, cutpoints: dist.OrderedLogistic(eta, cutpoints)),
    "zero-inflated-poisson": (
        ["zi"],
        lambda eta, _, zi: dist.ZeroInflatedPoisson(zi, jax.numpy.exp(eta)),
    ),
    "zero-inflated-neg-binomial": (
        ["phi", "zi"],
        lambda eta, _, phi, zi: dist.ZeroInflatedNegativeBinomial2(
            jax.numpy.exp(eta), phi, gate=zi
        ),
    ),
}


def priors(scale):
    """As natvi is told them, and as NumPyro is."""
    normal = f"normal(0, {scale})", dist.Normal(0, scale)
    exponential = f"exponential({1 / scale})", dist.Exponential(1 / scale)
    cauchy = "cauchy(0, 5)", dist.HalfCauchy(5)
    return {
        **dict.fromkeys(["intercept", "beta", "cutpoints"], normal),
        **dict.fromkeys(["sigma", "tau", "sd"], exponential),
        **dict.fromkeys(["phi", "shape"], cauchy),
        "nu": ("gamma(2, 0.1)", dist.Gamma(2, 0.1)),
        "zi": ("beta(1, 1)", dist.Beta(1, 1)),
    }


def read_from_r(case, path):
    """Columns y, x1, x2, ..., and any of n, w and g. Categories and groups count from 1."""
    script = f"""d <- as.data.frame({case.data})
        x <- model.matrix(~ {case.predictors}, d)[, -1, drop = FALSE]
        colnames(x) <- paste0("x", seq_len(ncol(x)))
        parts <- with(d, list(y = {case.y}, n = {case.n}, w = {case.w}, g = {case.g}))
        parts <- lapply(Filter(Negate(is.null), parts), as.numeric)
        write.csv(data.frame(parts, x), "{path}", row.names = FALSE, quote = FALSE)"""
    subprocess.run(["Rscript", "-"], input=script, text=True, check=True)
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names}


def model(case, data):
    prior = {name: both[1] for name, both in priors(case.scale).items()}
    names, distribution = LIKELIHOODS[case.likelihood]
    x = np.column_stack([data[name] for name in data if name.startswith("x")])
    y = data["y"]
    eta = x @ numpyro.sample("beta", prior["beta"].expand(x.shape[1:]))
    if case.likelihood == "ordinal":
        y = y.astype(int) - 1
        ordered = dist.ImproperUniform(dist.constraints.ordered_vector, (), (int(y.max()),))
        own = [numpyro.sample("cutpoints", ordered)]
        numpyro.factor("cutpoints' prior", prior["cutpoints"].log_prob(own[0]).sum())
    else:
        eta += numpyro.sample("intercept", prior["intercept"])
        own = [numpyro.sample(name, prior[name]) for name in names]
    if "g" in data:
        group = data["g"].astype(int) - 1
        standard = numpyro.sample("standard", dist.Normal().expand([int(group.max()) + 1]))
        eta += numpyro.deterministic("u", numpyro.sample("tau", prior["tau"]) * standard)[group]
    numpyro.factor(
        "y", (data.get("w", 1) * distribution(eta, data.get("n"), *own).log_prob(y)).sum()
    )


def sample(case, data):
    """1 x draws x parameters, in natvi's order."""
    start = init_to_value(values={"beta": np.zeros(sum(name[0] == "x" for name in data))})
    kernel = NUTS(
        lambda: model(case, data), dense_mass=True, target_accept_prob=0.9, init_strategy=start
    )
    chains = MCMC(kernel, num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
    chains.run(jax.random.key(1))
    draws = chains.get_samples(group_by_chain=True)
    order = ["intercept", "beta", *LIKELIHOODS[case.likelihood][0], "tau", "u"]
    return np.dstack([draws[name].reshape(1, DRAWS, -1) for name in order if name in draws])


def inputs(case, data):
    """The model's mappings, by how they are written."""
    predictors = [name for name in data if name.startswith("x")]
    extras = {key: name for key, name in (("trials", "n"), ("weights", "w")) if name in data}
    left = " | ".join(["y", *(f"{key}({name})" for key, name in extras.items())])
    terms = predictors + ["(1 | g)"] * ("g" in data)
    forms = {"formula": ({"formula": f"{left} ~ {' + '.join(terms)}"}, ["sd"] * ("g" in data))}
    if "g" in data:
        keys = {"response": "y", "predictors": predictors, "group": "g", **extras}
        forms["group"] = keys, ["tau"]
    names = ["beta", *LIKELIHOODS[case.likelihood][0]] + ["intercept"] * (
        case.likelihood != "ordinal"
    )
    for form, (keys, scales) in forms.items():
        prior = {name: priors(case.scale)[name][0] for name in names + scales}
        yield (
            form,
            {
                "kind": "glm",
                "likelihood": case.likelihood,
                "data": "data.csv",
                "prior": prior,
                **keys,
            },
        )


def fit(folder, job):
    (folder / "job.yaml").write_text(json.dumps(job))
    command = [
        ROOT / "tests" / "launch.sh",
        "1",
        PROGRAM,
        "run",
        "job.yaml",
        "-o",
        "out.h5",
        "--force",
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    command = [PROGRAM, "summary", folder / "out.h5", "--format", "json"]
    return json.loads(subprocess.check_output(command))


def errors(result, draws):
    """The worst of a mean, in sds, and of an sd, as a share."""
    mean, sd = (np.array([each[key] for each in result["parameters"]]) for key in ("mean", "sd"))
    spread = draws.std(axis=(0, 1))
    return np.abs((mean - draws.mean(axis=(0, 1))) / spread).max(), np.abs(sd / spread - 1).max()


def compare(name, folder, options):
    case = CASES[name]
    data = read_from_r(case, folder / "data.csv")
    path = (options.keep or folder) / f"{name}.npy"
    if not path.exists():
        np.save(path, sample(case, data))
    draws = np.load(path)
    for form, keys in inputs(case, data):
        results = [fit(folder, {"model": keys, "seed": seed + 1}) for seed in range(options.seeds)]
        mean, sd = np.max([errors(result, draws) for result in results], axis=0)
        sources = ", ".join(sorted({result["draws_from"] for result in results}))
        warnings = " ".join(sorted({text for result in results for text in result["warnings"]}))
        least = f"{effective_sample_size(draws).min():.0f}"
        cells = name, case.likelihood, form, f"{mean:.3f}", f"{sd:.1%}", sources, least, warnings
        print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3, help="natvi's; the worst is shown")
    parser.add_argument("--keep", type=Path, help="a folder that keeps NUTS's draws")
    options = parser.parse_args()
    numpyro.enable_x64()
    print("| Case | Likelihood | By | Mean | Sd | Draws from | NUTS's least ESS | Warnings |")
    print("|---" * 8 + "|")
    for name in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            compare(name, Path(folder), options)


if __name__ == "__main__":
    main()
