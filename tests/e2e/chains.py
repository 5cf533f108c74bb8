"""Small jobs that end in Markov chains, with their exact answers."""

import numpy as np
from gaussian_glm import Regression
from marginals import Marginal, mixed
from scipy import special
from support import PROGRAM

ALWAYS = "output.refine=always"
PEAKS = {"dimension": 2, "modes": 1, "a": 1, "b": 4, "gap": 15, "ratio": 0.5}


def plugin(library, **options):
    path = PROGRAM.parent / "tests" / "libraries" / f"{library}.so"
    return {"model": {"kind": "plugin", "library": str(path), "options": options}}


def peaks(**options):
    """See tests/libraries/peaks.c."""
    return plugin("peaks", **{**PEAKS, **options})


def exact_peaks(job):
    """The logit of a beta variable is the difference of two gamma variables' logarithms."""
    options = job["model"]["options"]
    mean = special.digamma(options["a"]) - special.digamma(options["b"])
    variance = special.polygamma(1, [options["a"], options["b"]]).sum()
    copies = np.arange(options["modes"])
    weights = options["ratio"] ** copies
    exact = {f"x[{i + 1}]": Marginal(mean, np.sqrt(variance)) for i in range(options["dimension"])}
    if len(copies) > 1:
        exact["x[1]"] = mixed(weights / weights.sum(), mean + options["gap"] * copies, variance)
    return exact


def grouped_regression():
    """Its chains run on the two scales alone, with the rest integrated out."""
    rng = np.random.default_rng(1)
    group = np.arange(60) % 12
    x, noise = rng.normal(size=(2, len(group)))
    return Regression(1 + 0.7 * x + 0.8 * rng.normal(size=12)[group] + noise, {"x": x}, group)


def regression_job(natvi, regression):
    return regression.job(natvi.write_table(**regression.columns))


def evaluations(summary):
    return [summary["value_evaluations"], summary["gradient_evaluations"]]
