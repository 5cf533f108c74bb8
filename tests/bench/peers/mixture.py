"""Time to GMMVI's KL on Student-t mixtures, which both programs read from the same arrays."""

import statistics
import sys
from pathlib import Path

import h5py
import numpy as np
from peers import natvi
from peers.case import Array
from peers.notebook import Notebook, figure, spread
from peers.worker import Record, Worker
from runner import NO_CHAINS, header, row

LIMITS = {20: 180, 80: 120}  # GMMVI's seconds, for each dimension
MODES, SPREAD = 10, 20
NEAR = 1.1  # GMMVI has arrived when its KL is within this factor of its last ones, or
NOISE = 0.005  # within this much
COUNTS = (10, 20, 30, 40, 60, 80, 120)  # of components, for natvi
SEEDS = range(1, 4)


def target(book: Notebook, p: int) -> Path:
    """Writes a .npz and a .h5, by the recipe of docs/models.md."""
    path = book.work / "problems" / f"mixture-{p}.npz"
    path.parent.mkdir(exist_ok=True)
    if not path.exists():
        random = np.random.default_rng(p)
        roots = random.normal(scale=p / 10, size=(MODES, p, p))
        arrays: Record = {
            "weights": np.full(MODES, 1 / MODES),
            "means": random.uniform(-SPREAD, SPREAD, (MODES, p)),
            "precisions": roots.transpose(0, 2, 1) @ roots + np.eye(p),
        }
        with h5py.File(path.with_suffix(".h5"), "w") as file:
            file.update(arrays)
        np.savez(path, **arrays)
    return path


def modes_found(path: Path, weights: Array, means: Array) -> int:
    """Those with 1% of the weight in components nearby. Modes lie tens of units apart."""
    near = np.linalg.norm(np.load(path)["means"][:, None] - means[None], axis=2) < 5
    return int((near @ weights > 0.01).sum())


def fit_natvi(book: Notebook, p: int, components: int | str, seed: int, ranks: int) -> Record:
    path = target(book, p)
    model = {"kind": "student-t-mixture", "parameters": str(path.with_suffix(".h5"))}
    job = {"model": model, "family": {"components": components}, "seed": seed}
    summary = natvi.fit(book.work, job, NO_CHAINS, ranks=ranks)
    with h5py.File(book.work / "out.h5") as file:
        weights, means = file["approximation/weights"][:], file["approximation/means"][:]
    run = {"kl": -summary["elbo"], "modes": modes_found(path, weights, means)}
    return run | {key: summary[key] for key in ("seconds", "process")} | {"count": len(weights)}


def density_gap(book: Notebook, p: int) -> float:
    """The largest difference between the two programs' log densities, at natvi's draws."""
    fit_natvi(book, p, MODES, seed=1, ranks=1)
    with h5py.File(book.work / "out.h5") as file:
        points, ours = file["posterior/w"][0, :500], file["sample_stats/log_p"][0, :500]
    with Worker(book.work, "gmmvi", "gmmvi_samtron.py") as worker:
        theirs = worker.ask(target=target(book, p), points=points.tolist())["log_p"]
    gap = float(np.abs(ours - theirs).max())
    if not gap < 0.05:
        raise RuntimeError(f"at p = {p} the two log densities differ by {gap}")
    return gap


def time_gmmvi(book: Notebook, p: int, patience: float) -> None:
    gap = density_gap(book, p)
    with Worker(book.work, "gmmvi", "gmmvi_samtron.py") as worker:
        reply = worker.ask(target=target(book, p), seed=1, limit=patience * LIMITS[p])
    weights, means = np.array(reply.pop("weights")), np.array(reply.pop("means"))
    reply |= {"modes": modes_found(target(book, p), weights, means), "count": len(weights)}
    book.write("timings", f"mixture-{p}", "gmmvi", reply | {"gap": gap})


def arrival(curve: list[list[float]]) -> tuple[float, float, float]:
    """The final KL; and the seconds and the KL when GMMVI first came near it."""
    final = statistics.median(kl for _, _, kl in curve[-3:])
    near = max(NEAR * final, final + NOISE)
    return final, *next((seconds, kl) for _, seconds, kl in curve if kl <= near)


def median(runs: list[Record], key: str) -> float:
    return float(statistics.median(run[key] for run in runs))


def time_natvi(book: Notebook, p: int) -> None:
    """With its defaults, and with the fewest components whose median KL is GMMVI's last or less."""
    rival = book.read("timings", f"mixture-{p}", "gmmvi")
    fits = {"auto": [fit_natvi(book, p, "auto", seed, ranks=2) for seed in SEEDS]}
    for count in COUNTS if rival else ():
        goal = arrival(rival["curve"])[0]
        runs = [fit_natvi(book, p, count, SEEDS[0], ranks=2)]
        print(f"  {count} components: KL {runs[0]['kl']:.3f}", file=sys.stderr)
        if runs[0]["kl"] <= NEAR * goal:
            runs += [fit_natvi(book, p, count, seed, ranks=2) for seed in SEEDS[1:]]
            if median(runs, "kl") <= goal:
                fits[str(count)] = runs
                break
    book.write("timings", f"mixture-{p}", "natvi-2", {"fits": fits, "versions": natvi.versions()})


def print_table(book: Notebook, dimensions: list[int]) -> None:
    header("p", "Program", "Components", "KL", "Modes found", "Seconds", "Process", "Ratio")
    notes = ["The target for the ratio is 20."]
    for p in dimensions:
        goal, seconds = -np.inf, np.nan
        if rival := book.read("timings", f"mixture-{p}", "gmmvi"):
            goal, seconds, kl = arrival(rival["curve"])
            times = figure(seconds), figure(rival["process"] - rival["since_tracing"] + seconds)
            row(p, "GMMVI", rival["count"], f"{goal:.3f}", rival["modes"], *times, "")
            iterations, total, _ = rival["curve"][-1]
            halfway = next(kl for _, spent, kl in rival["curve"] if spent >= total / 2)
            notes.append(
                f"At p = {p} GMMVI's seconds are to a KL of {kl:.3f}; it was stopped after "
                f"{iterations} iterations and {total:.0f} s, and had {halfway:.3f} halfway. "
                f"The two programs' log densities agree to {rival['gap']:.1g}."
            )
        for name, runs in book.read("timings", f"mixture-{p}", "natvi-2").get("fits", {}).items():
            cells = [spread([run[key] for run in runs]) for key in ("count", "kl", "modes")]
            times = spread([run["seconds"] for run in runs]), figure(median(runs, "process"))
            reached = median(runs, "kl") <= goal
            ratio = figure(seconds / median(runs, "seconds")) if reached else "misses" * bool(rival)
            row(p, f"natvi on 2, `components: {name}`", *cells, *times, ratio)
    print("\n" + " ".join(notes))
