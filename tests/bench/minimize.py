"""Usage: minimize.py newton|evolution

Prints a table of what it takes `task: minimize` and its peers to bring test functions to 1e-10."""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy starts

import cma
import h5py
import numpy as np
from runner import header, row, run
from scipy import optimize, stats

TARGET = 1e-10
MOST_ITERATIONS = 20_000
MOST_EVALUATIONS = 25_000  # for each dimension
BLOCKS = ["heisenberg-lower", "lower", "heisenberg-upper", "upper"]
ADAM_RATES = [0.3, 0.1, 0.03, 0.01, 0.003, 0.001]
SEEDS = [1, 2, 3]


def rosenbrock(w):
    r = w[1:] - w[:-1] ** 2
    gradient = np.append(-400 * w[:-1] * r + 2 * (w[:-1] - 1), 0)
    gradient[1:] += 200 * r
    return (100 * r @ r + (w[:-1] - 1) @ (w[:-1] - 1)) / len(w), gradient / len(w)


def dixon_price(w):
    r = 2 * w[1:] ** 2 - w[:-1]
    weighted = np.arange(2, len(w) + 1) * r
    gradient = np.append(-2 * weighted, 0)
    gradient[1:] += 8 * weighted * w[1:]
    gradient[0] += 2 * (w[0] - 1)
    return ((w[0] - 1) ** 2 + weighted @ r) / len(w), gradient / len(w)


def natvi(model, family, fit, seed=1):
    """The output's attributes, or None after a divergence; and the process's CPU seconds."""
    job = {"task": "minimize", "seed": seed, "model": model, "family": family, "fit": fit}
    with tempfile.TemporaryDirectory() as folder:
        usage = run(Path(folder), job, statuses=(0, 3, 4))
        if usage.status == 4:
            return None, usage.cpu_seconds
        with h5py.File(Path(folder) / "out.h5") as file:
            keys = ("objective", "iterations", "value_evaluations")
            return {key: np.ravel(file.attrs[key])[0] for key in keys}, usage.cpu_seconds


def with_scipy(function, start, method, **options):
    def stop(intermediate_result):
        if intermediate_result.fun <= TARGET:
            raise StopIteration

    options |= {"gtol": 0, "maxiter": MOST_ITERATIONS}
    began = time.process_time()
    result = optimize.minimize(
        function, start, jac=True, method=method, callback=stop, options=options
    )
    return result.fun, result.nit, time.process_time() - began


def adam(function, start, rate, most):
    began = time.process_time()
    w, first, second, least = start.copy(), 0, 0, np.inf
    for t in range(1, most + 1):
        value, gradient = function(w)
        least = min(least, value)
        if least <= TARGET:
            break
        first = 0.9 * first + 0.1 * gradient
        second = 0.999 * second + 0.001 * gradient**2
        w -= rate * first / (1 - 0.9**t) / (np.sqrt(second / (1 - 0.999**t)) + 1e-8)
    return least, t, time.process_time() - began


def tuned_adam(function, start):
    """The rate that arrives first, or else gets lowest. The search itself is not charged."""
    best = (np.inf, MOST_ITERATIONS, 0)
    for rate in ADAM_RATES:
        run = adam(function, start, rate, best[1])
        best = min(best, run, key=lambda run: (max(run[0], TARGET), run[1]))
    return best


def cell(value, iterations, seconds):
    if not value < 1e6:
        return "diverges"
    return f"{iterations:,} / {seconds:.2f}" if value <= TARGET else f"({value:.1e})"


def newton_rows(kind, function, starts):
    model = {"kind": kind, "dimension": len(starts[0])}
    for label, step, scale in ("", "auto", 1), (", step 0.6", 0.6, 1 / 3):
        for name in BLOCKS:
            cells = []
            for start in starts:
                fit = {"target": TARGET, "max_iterations": MOST_ITERATIONS, "step": step}
                fit["init"] = {"mean": start.tolist(), "scale": scale}
                out, seconds = natvi(model, {"structure": name, "rank": 1}, fit)
                cells.append(
                    cell(out["objective"], out["iterations"], seconds) if out else "diverges"
                )
            row(f"`{name}`{label}", *cells)
    row("BFGS", *(cell(*with_scipy(function, w, "BFGS")) for w in starts))
    limits = {"ftol": 0, "maxfun": 10 * MOST_ITERATIONS}
    row("L-BFGS", *(cell(*with_scipy(function, w, "L-BFGS-B", **limits)) for w in starts))
    row("Adam, tuned", *(cell(*tuned_adam(function, w)) for w in starts))


def newton(p=200):
    starts = {f"w = {w}": np.full(p, float(w)) for w in (2, 5, 0, -1)}
    starts["w ~ N(0, 1)"] = np.random.default_rng(1).normal(size=p)
    for kind, function in ("rosenbrock", rosenbrock), ("dixon-price", dixon_price):
        header(f"`{kind}`", *starts)
        newton_rows(kind, function, list(starts.values()))
    model = {"kind": "rosenbrock", "dimension": p}
    idle = [natvi(model, {"rank": 1}, {"iterations": 1})[1] for _ in range(5)]
    print(f"\nA natvi process of one iteration takes {np.median(idle):.2f} s.")


def problems(folder, p):
    """Name, function, natvi's model, that model's least value, and the start."""
    rotation = stats.ortho_group.rvs(p, random_state=1)
    axes = np.diag(np.logspace(0, 6, p))
    matrices = {"Sphere": np.eye(p), "Ellipsoid": axes, "Rotated": rotation @ axes @ rotation.T}
    for name, matrix in matrices.items():
        path = f"{folder}/{name}.h5"
        with h5py.File(path, "w") as file:
            file["mean"], file["precision"] = np.zeros(p), matrix + matrix.T
        least = float(p * np.log(np.pi) - np.linalg.slogdet(matrix)[1]) / 2
        model = {"kind": "gaussian", "parameters": path}
        yield name, lambda w, matrix=matrix: w @ matrix @ w, model, least, 3
    yield (
        "Rosenbrock",
        lambda w: optimize.rosen(w) / p,
        {"kind": "rosenbrock", "dimension": p},
        0,
        0,
    )


def with_cma(function, start, seed):
    options = {
        "ftarget": TARGET,
        "maxfevals": MOST_EVALUATIONS * len(start),
        "seed": seed,
        "verbose": -9,
    }
    search = cma.CMAEvolutionStrategy(start, 1, options | {"tolfun": 1e-13, "verb_log": 0})
    result = search.optimize(function).result
    return result.evaluations if result.fbest <= TARGET else None


def median(counts):
    arrived = [count for count in counts if count]
    if not arrived:
        return "none"
    share = "" if len(arrived) == len(counts) else f" ({len(arrived)} of {len(counts)})"
    return f"{np.median(arrived):,.0f}{share}"


def evolution():
    families = [{"structure": "full"}, {"structure": "diagonal"}, {"structure": "lower", "rank": 2}]
    header("Function", "p", "`cma`", "`full` (xNES)", "`diagonal`", "`lower`, rank 2")
    with tempfile.TemporaryDirectory() as folder:
        for p in 10, 40:
            for name, function, model, least, start in problems(folder, p):
                cells = [median([with_cma(function, np.full(p, start), seed) for seed in SEEDS])]
                fit = {"estimator": "reinforce", "target": least + TARGET, "init": {"mean": start}}
                fit["max_iterations"] = MOST_EVALUATIONS * p // (4 + int(3 * np.log(p)))
                for family in families:
                    outs = [natvi(model, family, fit, seed)[0] for seed in SEEDS]
                    counts = [
                        out and out["objective"] <= least + TARGET and out["value_evaluations"]
                        for out in outs
                    ]
                    cells.append(median(counts))
                row(name, str(p), *cells)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in ("newton", "evolution"):
        sys.exit(__doc__)
    (newton if sys.argv[1] == "newton" else evolution)()
