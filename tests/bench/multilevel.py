"""Usage: multilevel.py lme4 [RANKS]
       multilevel.py crossed LIKELIHOOD [RANKS [ROWS]...]
       multilevel.py numpyro PYTHON FOLDER...

lme4: whole runs beside lmer's and glmer's estimates, on lme4's own data. It needs R with lme4.
crossed: generated data with a level of one factor for each 50 rows, and of another for each 500.
numpyro: each FOLDER/input.yaml beside NumPyro's NUTS, which PYTHON must have."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from runner import ROOT, header, row, run, summary

LME4 = {
    "InstEval": ("gaussian", "y ~ service + (1|s) + (1|d) + (1|dept)", "lmer(%s, d)"),
    "VerbAgg": (
        "bernoulli",
        "r2 ~ Anger + Gender + btype + situ + (1|id) + (1|item)",
        "glmer(%s, d, binomial)",
    ),
}
R_FIT = """suppressMessages(library(lme4)); d <- %s; write.csv(d, "%s", row.names = FALSE)
cat(system.time(fit <- %s)[["elapsed"]], sapply(VarCorr(fit), sqrt))"""


def timed(folder, job, **options):
    """The summary, the whole process's seconds, and its usage."""
    began = time.perf_counter()
    usage = run(folder, job, **options)
    seconds = time.perf_counter() - began
    result = summary(folder)
    result["parameters"] = {each["name"]: each for each in result["parameters"]}
    return result, seconds, usage


def glm(likelihood, data, formula):
    return {"model": {"kind": "glm", "likelihood": likelihood, "data": data, "formula": formula}}


def lme4(folder, ranks="1"):
    header("Data", "lme4, s", "natvi, s", "Draws from", "Warnings", "lme4's sds", "natvi's medians")
    for name, (likelihood, formula, call) in LME4.items():
        script = R_FIT % (name, folder / "data.csv", call % formula)
        theirs, *sds = map(float, subprocess.check_output(["Rscript", "-e", script]).split())
        result, seconds, _ = timed(folder, glm(likelihood, "data.csv", formula), ranks=int(ranks))
        ours = [each["q50"] for key, each in result["parameters"].items() if key[:3] == "sd_"]
        lists = (", ".join(f"{sd:.3f}" for sd in sorted(each)) for each in (sds, ours))
        warnings = len(result["warnings"])
        row(name, f"{theirs:.1f}", f"{seconds:.1f}", result["draws_from"], warnings, *lists)


def write_crossed(path, likelihood, rows):
    """Returns the true parameters, and the intercept's sd where every effect is known well."""
    random = np.random.default_rng(1)
    sds = {"a": 0.8, "b": 0.5}
    levels = {"a": rows // 50, "b": rows // 500}
    columns = {name: random.integers(count, size=rows) for name, count in levels.items()}
    eta = -0.3 + 0.4 * (x := random.normal(size=rows))
    for name, count in levels.items():
        eta += random.normal(0, sds[name], count)[columns[name]]
    noise = random.normal(size=rows) if likelihood == "gaussian" else random.logistic(size=rows)
    with h5py.File(path, "w") as file:
        y = eta + noise if likelihood == "gaussian" else (eta + noise > 0).astype(int)
        file.update(columns, x=x, y=y)
    truth = {f"sd_{name}[intercept]": sd for name, sd in sds.items()}
    spread = np.sqrt(sum(sds[name] ** 2 / levels[name] for name in sds) + noise.var() / rows)
    return {"intercept": -0.3, "beta[x]": 0.4, **truth}, spread


def crossed(folder, likelihood, ranks="1", *sizes):
    header("Rows", "Seconds", "Peak MB", "Status", "Worst error, sds", "Intercept's sd", "Warnings")
    for rows in map(int, sizes or (500_000, 5_000_000)):
        truth, spread = write_crossed(folder / "data.h5", likelihood, rows)
        job = glm(likelihood, "data.h5", "y ~ x + (1 | a) + (1 | b)")
        result, seconds, usage = timed(folder, job, ranks=int(ranks))
        found = result["parameters"]
        error = max(
            abs(found[key]["mean"] - value) / found[key]["sd"] for key, value in truth.items()
        )
        row(
            f"{rows:,}",
            f"{seconds:.0f}",
            f"{usage.megabytes:.0f}",
            f"{result['status']}, {result['draws_from']}",
            f"{error:.1f}",
            f"{found['intercept']['sd'] / spread:.2f} of the formula's",
            "; ".join(warning[:50] for warning in result["warnings"]),
        )


def numpyro(folder, python, *cases):
    header("Case", "natvi, s", "NumPyro, s", "and compiling, s", "Its form", "Ratio")
    ratios = []
    for case in (Path(case).resolve() for case in cases):
        result, _, _ = timed(folder, case / "input.yaml")
        peer = [python, ROOT / "tests" / "bench" / "peers" / "numpyro_multilevel.py", case]
        theirs = json.loads(subprocess.check_output(peer))
        ratios.append(theirs["seconds"] / result["seconds"])
        figures = (result["seconds"], theirs["seconds"], theirs["compiling"])
        row(case.name, *(f"{each:.2f}" for each in figures), theirs["form"], f"{ratios[-1]:.1f}")
    print(f"\nGeometric mean: {np.exp(np.log(ratios).mean()):.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"lme4": lme4, "crossed": crossed, "numpyro": numpyro}[sys.argv[1]](
            Path(scratch), *sys.argv[2:]
        )
