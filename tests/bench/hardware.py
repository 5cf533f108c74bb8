"""natvi against what the hardware allows. Usage: hardware.py [PART]...

The parts are batch, iteration, ranks, growth and checkpoint; one that has cases takes one alone as
in ranks:rows. First run `cmake --build build --target natvi bench_floors`. Each floor is measured
beside what it bounds. A cell is a median, with the least and the most in brackets. Files go to
$TMPDIR, which should be on the disk of interest and have 4 GB free."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import yaml
from runner import NO_CHAINS, PROGRAM, ROOT, header, measured, row, run
from scipy import special

REPEATS = 5  # of a whole run


def cell(values, scale=1.0):
    middle, least, most = (scale * f(values) for f in (np.median, np.min, np.max))
    digits = max(0, 2 - int(np.floor(np.log10(middle))))
    if least == most:
        return f"{middle:,.{digits}f}"
    return f"{middle:,.{digits}f} ({least:,.{digits}f} to {most:,.{digits}f})"


def floors(*arguments):
    """The columns of seconds that floors.c prints."""
    command = [ROOT / "tests" / "launch.sh", 1, PROGRAM.parent / "tests" / "bench_floors"]
    lines = subprocess.check_output([str(word) for word in (*command, *arguments)], text=True)
    return np.loadtxt(lines.splitlines()).T


def logistic(folder, rows, columns):
    """The model of a simulated regression. One of its columns is the intercept."""
    path = folder / f"{rows}x{columns}.h5"
    if not path.exists():
        chance = np.random.default_rng(1)
        eta = np.zeros(rows)
        with h5py.File(path, "w") as file:
            for j in range(columns - 1):
                file[f"x{j}"] = x = chance.normal(size=rows)
                eta += chance.normal() * x / np.sqrt(columns)
            file["y"] = (chance.random(rows) < special.expit(eta)).astype("i1")
    return {"kind": "glm", "likelihood": "bernoulli", "data": str(path), "response": "y"}


def one_component(model, **fit):
    return {"model": model, "family": {"components": 1}, "fit": fit, "output": {"draws": 0}}


def arrowhead(p, rank=8, **fit):
    job = one_component({"kind": "gaussian", "dimension": p}, **fit)
    job["family"] |= {"structure": "upper", "rank": rank} if rank else {"structure": "diagonal"}
    return job


def iteration_seconds(folder):
    """Of all but the first, which also has the start and the first touch of the memory."""
    with h5py.File(folder / "out.h5") as file:
        return np.diff(file["trace/seconds"][:])


def batch(folder, _):
    """The floor is two dgemm, whole or by 256 rows if that is quicker, and an exp and a log, in
    cache, for each row and point."""
    header(
        "Rows x columns", "Points", "ms", "Products, ms", "exp and log, ms", "Ratio, at most 1.3"
    )
    for rows, columns in ((1000, 50), (100_000, 100), (1_000_000, 20)):
        (folder / "model.yaml").write_text(yaml.safe_dump(logistic(folder, rows, columns)))
        for points in (8, 64):
            model, products, functions = floors("batch", 7, folder / "model.yaml", points)
            times = (cell(seconds, 1e3) for seconds in (model, products, functions))
            row(f"{rows:,} x {columns}", points, *times, cell(model / (products + functions)))


def passes(job, values, rounds):
    """Vectors of p doubles that an iteration must read or write, if all that lies between two sums
    over the coordinates, or calls of the model, were one loop. An update in place counts once."""
    rank, draws = job["family"].get("rank", 0), job["fit"]["samples"]
    factor, normals, target = 1 + rank, draws // 2, 6  # a pair of draws shares its normals
    place = factor + 1 + normals + draws
    stages = [
        place,  # read the factor and the mean; write the normals and the points
        draws + target + draws,  # the model's gradients
        factor + draws + normals + 1 + factor,  # whiten them; write the natural gradient
        2 * (factor + 1),  # step the factor and the mean
    ]
    if job["fit"]["estimator"] == "hessian":
        stages += [factor + rank]  # the vectors that the Hessians multiply
        stages += [2 * (rank + target - 1 + 2 * factor)]  # each half's products, written and read
    if "step" not in job["fit"]:
        stages += [3 * (factor + 2)]  # the mean's gradient, whitened anew, and its direction
        stages += [rounds * (2 * (factor + 2) + target + 1 + 3)]  # two solves, a product, updates
        stages += [values / draws * (place + draws + target)]  # the line searches
    return sum(stages)


def iteration(folder, chosen):
    """The floor is p (passes x a double's time in STREAM's triad + draws / 2 x a normal number's).
    The automatic step runs conjugate gradients and line searches only until the fit has settled.
    The first iteration is left out, since it touches the memory for the first time."""
    p = 1_000_000
    fixed = {"step": 1e-6, "iterations": 12}
    cases = {
        "diagonal": arrowhead(p, 0, estimator="stein", samples=8, **fixed),
        "stein": arrowhead(p, estimator="stein", samples=8, **fixed),
        "hessian": arrowhead(p, estimator="hessian", samples=4, **fixed),
        "automatic": arrowhead(p, estimator="hessian", samples=4, iterations=16),
    }
    names = "Case", "Rank", "Draws", "Passes", "GB/s", "ns a normal", "Floor, ms", "ms"
    header(*names, "Ratio, at most 3")
    for name, job in chosen(cases):
        (folder / "job.yaml").write_text(yaml.safe_dump(job))
        rank, draws = job["family"].get("rank", 0), job["fit"]["samples"]
        columns = floors("iterate", job["fit"]["iterations"], folder / "job.yaml")[:, 1:]
        moving = columns[3:].any(axis=0)
        for label, part in ((f"{name}, moving", moving), (name, ~moving)):
            if not part.any():
                continue
            seconds, streamed, normal, values, rounds = columns[:, part]
            count = passes(job, values, rounds)
            floor = p * (count * streamed + draws / 2 * normal)
            rates = cell(8e-9 / streamed), cell(normal, 1e9)
            times = cell(floor, 1e3), cell(seconds, 1e3), cell(seconds / floor)
            row(label, rank, draws, cell(count), *rates, *times)


def timed(folder, job, ranks=1):
    folder.mkdir(exist_ok=True)
    run(folder, job, NO_CHAINS, ranks=ranks)
    with h5py.File(folder / "out.h5") as file:
        work = [int(file.attrs[f"{kind}_evaluations"]) for kind in ("gradient", "value")]
    return iteration_seconds(folder).sum(), work


def compare_ranks(folder, job):
    """Seconds on one rank, on two, and of two runs on one rank each at the same time."""
    one, work = timed(folder, job)
    two, shared_work = timed(folder, job, ranks=2)
    if not np.allclose(work, shared_work, rtol=1e-3):
        raise RuntimeError(f"one rank made {work} evaluations, and two made {shared_work}")
    with ThreadPoolExecutor() as pool:
        copies = pool.map(lambda name: timed(folder / name, job)[0], "ab")
        return one, two, np.mean(list(copies))


def mixture(folder):
    """Eight components on four modes. The modes are found once, so that all runs start alike."""
    job = {
        "model": {"kind": "student-t-mixture", "dimension": 200, "modes": 4},
        "family": {"components": 8, "structure": "full"},
        "fit": {"samples": 512, "iterations": 16},
        "output": {"draws": 0},
    }
    run(folder, job, "fit.iterations=1")
    job["fit"]["init"] = {"from": str((folder / "out.h5").rename(folder / "start.h5"))}
    return job


def ranks(folder, chosen):
    """Automatic iterations. The ceiling is the gain in throughput from running two copies."""
    cases = {
        "components": lambda: mixture(folder),
        "samples": lambda: one_component(logistic(folder, 20_000, 50), samples=1024, iterations=10),
        "rows": lambda: one_component(logistic(folder, 200_000, 50), samples=64, iterations=10),
    }
    header("Shared out", "1 rank, s", "2 ranks, s", "Ratio, at least 1.8", "Two copies' ratio")
    for name, make in chosen(cases):
        job = make() | {"parallel": {"split": "rows" if name == "rows" else "samples"}}
        one, two, copies = np.array([compare_ranks(folder, job) for _ in range(REPEATS)]).T
        row(name, cell(one), cell(two), cell(one / two), cell(2 * one / copies))


def costs(folder, job):
    """Seconds of an iteration and of the process, and the peak MB of the run and of a summary."""
    usage = run(folder, job, NO_CHAINS)
    reading = measured("summary", folder / "out.h5", "--format", "csv")
    seconds = np.median(iteration_seconds(folder))
    return seconds, usage.cpu_seconds, usage.megabytes, reading.megabytes


def growth(folder, chosen):
    def regression(rows, stored=0, **fit):
        job = one_component(logistic(folder, rows, 20), iterations=12, **fit)
        return job | {"output": {"draws": stored}}

    cases = {
        "rows": (100_000, regression),
        "dimension": (100_000, lambda n: arrowhead(n, iterations=12)),
        "draws": (400, lambda n: regression(10_000, samples=n)),
        "stored-draws": (20_000, lambda n: regression(1000, stored=n)),
    }
    measures = "An iteration, s", "The process's CPU, s", "Peak MB", "Peak MB of `summary`"
    header("Ten times the", "From", "Measure", "Before", "After", "Ratio, at most 12")
    for name, (size, make) in chosen(cases):
        runs = [[costs(folder, make(n)) for n in (size, 10 * size)] for _ in range(REPEATS)]
        for measure, (small, large) in zip(measures, np.transpose(runs), strict=True):
            row(name, f"{size:,}", measure, cell(small), cell(large), cell(large / small))


def checkpoint(folder, _):
    """From the third on, a checkpoint also verifies the last one and removes the one before."""
    header("Checkpoints of 1 GB", "Seconds", "Write and fsync, s", "Ratio, at most 1.5")
    store, plain = floors("store", 7, folder, 1000)
    for name, part in (("the first two", slice(2)), ("later ones", slice(2, None))):
        row(name, cell(store[part]), cell(plain[part]), cell(store[part] / plain[part]))


def main(words):
    parts = {part.__name__: part for part in (batch, iteration, ranks, growth, checkpoint)}
    if any(word.partition(":")[0] not in parts for word in words):
        sys.exit(__doc__)
    for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(variable, None)
    for word in words or parts:
        name, _, case = word.partition(":")
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](
                Path(scratch), lambda cases, c=case: [(c, cases[c])] if c else cases.items()
            )


if __name__ == "__main__":
    main(sys.argv[1:])
