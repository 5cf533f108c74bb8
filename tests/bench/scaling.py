"""Usage: scaling.py build/natvi [RANKS]...

Counts one iteration's MPI calls and bytes on oversubscribed ranks, compares them with the formula
of docs/scaling.md, and projects that formula to 1,024 ranks. Exits 1 if they differ.
The build must have the tests, which include the counting library."""

import math
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import yaml
from runner import ROOT, header, row

KINDS = ["allreduce", "broadcast", "send", "receive"]
FIRST, LAST = 1, 3  # two runs' iterations, whose difference leaves out the start and the end
REPORT, TALLY, MEMORY = 11, 14, 263  # doubles in an nv_report, a tally and an nv_memory

LATENCY = 2e-6  # seconds
BANDWIDTH = 1e9  # bytes a second, for each rank
SPEED = 1e10  # operations a second, for each rank


@dataclass
class Workload:
    name: str
    p: int
    components: int
    on_a_mode: int  # consecutive components, which overlap each other and no others
    samples: int = 16
    hessian: bool = False
    trials: int | None = None  # rounds of the line search; None for a fixed step
    cost: float = 0  # the model's operations for a draw
    structure: str = "full"
    columns: float = 0  # a factor's numbers over p, unless it is full

    @property
    def factor(self):
        return round(self.p * (self.columns or self.p))

    @property
    def second_pass(self):
        small = self.p <= 64 and self.components * self.p * (self.p + 32) <= 2**19
        return self.hessian and not small


def traffic(work, ranks):
    """Rank 0's calls, as (kind, doubles, ranks that take part). Counts divide evenly here."""
    p, count = work.p, work.components
    groups = min(ranks, count)
    members, owned, size = ranks // groups, count // groups, p + work.factor
    passes = 1 + (work.trials or 0)
    calls = [("allreduce", doubles, ranks) for doubles in (4, REPORT * count, 1)]
    calls += [("allreduce", 2 * size + TALLY, members)] * owned
    calls += [("broadcast", owned * (size + MEMORY), members)]
    if work.trials is not None:
        calls += [("allreduce", 1, ranks)] * passes
        calls += [("allreduce", 4 * owned, members)] * work.trials
    if groups > 1:
        calls += [("allreduce", count * (2 * p + 1), ranks)] * passes
        exchange = [("allreduce", count * math.ceil(count / 64), ranks)]
        calls += (exchange + visits(work, ranks, groups)) * (passes + work.second_pass)
    return [call for call in calls if call[2] > 1]


def visits(work, ranks, groups):
    size = work.p + work.factor
    calls = []
    for guest in range(work.components):
        first = guest - guest % work.on_a_mode
        hosts = [k % groups for k in range(first, first + work.on_a_mode) if (k - guest) % groups]
        if groups > 8 and 2 * (work.on_a_mode - 1) >= work.components:
            calls += [("broadcast", size, ranks)]
        elif guest % groups == 0:
            calls += [("send", size, 2)] * len(set(hosts))
        elif 0 in hosts:
            calls += [("receive", size, 2)]
    return calls


def totals(calls):
    """Calls and bytes, by kind."""
    sizes = [[8 * doubles for name, doubles, _ in calls if name == kind] for kind in KINDS]
    return np.array([[len(each), sum(each)] for each in sizes])


def run(program, folder, job, ranks=1, preload=(), flag="--force"):
    (folder / "job.yaml").write_text(yaml.safe_dump(job))
    command = [
        ROOT / "tests" / "launch.sh",
        str(ranks),
        "env",
        *preload,
        program,
        "run",
        "job.yaml",
    ]
    subprocess.run([*command, flag, "-q"], cwd=folder, check=True, capture_output=True)


def make_wide_job(program, folder, work):
    """Components on the one mode of a chain, which has two entries in each column of its factor."""
    library = str(program.parent / "tests" / "libraries" / "wide.so")
    options = {"pattern": "chain", "dimension": work.p}
    family = {"components": work.components, "structure": work.structure}
    if work.structure == "factor":
        family["rank"] = work.columns - 1
    job = {
        "model": {"kind": "plugin", "library": library, "options": options},
        "family": family,
        "fit": {"step": 1e-9, "iterations": 1, "samples": work.samples},
        "output": {"draws": 0},
    }
    run(program, folder, job)
    (folder / "job.h5").replace(folder / "start.h5")
    with h5py.File(folder / "start.h5", "r+") as file:
        file["approximation/means"][...] *= 0.01
    job["fit"]["init"] = {"from": "start.h5"}
    return job


def make_job(program, folder, work):
    """Nearly Gaussian modes far apart, and a start with `on_a_mode` components on each."""
    chance = np.random.default_rng(1)
    modes = work.components // work.on_a_mode
    means = chance.uniform(-100, 100, (modes, work.p))
    with h5py.File(folder / "target.h5", "w") as file:
        file["weights"], file["means"] = np.ones(modes), means
        file["precisions"] = np.tile(np.eye(work.p), (modes, 1, 1))
    job = {
        "model": {"kind": "student-t-mixture", "parameters": "target.h5", "dof": 100},
        "family": {"components": work.components, "structure": "full"},
        "fit": {"step": 1e-9, "iterations": 1, "samples": work.samples},
        "parallel": {"split": "samples"},
        "output": {"draws": 0},
    }
    run(program, folder, job)
    (folder / "job.h5").replace(folder / "start.h5")
    with h5py.File(folder / "start.h5", "r+") as file:
        start = file["approximation"]
        start["means"][...] = np.repeat(means, work.on_a_mode, 0)
        start["means"][...] += 0.1 * chance.normal(size=start["means"].shape)
        start["factor"][...] = np.eye(work.p) * (1 if work.trials is None else 3)
    job["fit"] |= {"step": 0.01 if work.trials is None else "auto", "init": {"from": "start.h5"}}
    job["fit"]["estimator"] = "hessian" if work.hessian else "stein"
    return job


def count(program, folder, job, ranks):
    """Rank 0's calls and bytes in one iteration."""

    def counts(flag):
        run(
            program,
            folder,
            job,
            ranks,
            [f"LD_PRELOAD={program.parent}/tests/libcount_mpi.so"],
            flag,
        )
        return np.loadtxt(folder / "counts.0", usecols=(1, 2))

    found = []
    for iterations in (FIRST, LAST):
        job["fit"]["iterations"] = iterations
        # The final draws' traffic depends on the weights. Resuming repeats just those.
        found.append(counts("--force") - counts("--resume"))
    return (found[1] - found[0]) / (LAST - FIRST)


def agrees(work, ranks, counted):
    """The rounds of a line search are read off the number of reductions. A component whose search
    has ended asks for no neighbours, so there the formula's messages are only a bound."""
    formula = totals(traffic(work, ranks))
    if work.trials is None or ranks == 1:
        return np.array_equal(counted, formula)
    each_round = totals(traffic(replace(work, trials=1), ranks)) - formula
    rounds = (counted[0, 0] - formula[0, 0]) / each_round[0, 0]
    formula = formula + rounds * each_round
    bounded = (counted[2:] <= formula[2:]).all()
    return rounds > 0 and np.array_equal(counted[:2], formula[:2]) and bounded


def compare(program, folder, work, rank_counts):
    job = (make_job if work.structure == "full" else make_wide_job)(program, folder, work)
    same = True
    for ranks in rank_counts:
        counted = count(program, folder, job, ranks)
        same &= agrees(work, ranks, counted)
        cells = [counted[:2, 0].sum(), counted[:2, 1].sum(), *counted[3]]
        verdict = "agrees" if agrees(work, ranks, counted) else "DIFFERS"
        row(work.name, ranks, *(f"{cell:,.10g}" for cell in cells), verdict)
    return same


def network_seconds(calls):
    """A collective takes two trips through a tree, and moves its payload twice."""
    seconds = 0
    for kind, doubles, ranks in calls:
        trips = 1 if kind in ("send", "receive") else 2
        seconds += trips * (math.log2(ranks) * LATENCY + 8 * doubles / BANDWIDTH)
    return seconds


def compute_seconds(work, ranks):
    """Members share out the draws, in pairs, but each repeats the update and the test of reach."""
    groups = min(ranks, work.components)
    draws = 4 * math.ceil(work.samples / 4 / (ranks // groups))
    passes = 1 + (work.trials or 0)
    action = work.factor * (2 if work.columns else 1)  # half of a triangle is zeros
    update = work.factor * (30 * work.columns if work.columns else work.p)
    each_draw = passes * (work.cost + 2 * work.on_a_mode * action) + 4 * action
    repeated = update + passes * 2 * (work.components - 1) * action
    return work.components / groups * (draws * each_draw + repeated) / SPEED


def project(work, ranks=1024):
    network = network_seconds(traffic(work, ranks))
    compute = compute_seconds(work, ranks)
    alone = compute_seconds(work, 1)
    # Had every component gone to every rank, as they do when all overlap.
    flooded = network_seconds(traffic(replace(work, on_a_mode=work.components), ranks))
    figures = [f"{seconds:.3g} s" for seconds in (alone, compute, network)]
    shares = [f"{alone / ranks / (compute + each):.1%}" for each in (network, flooded)]
    row(work.name, *figures, *shares)


def main(program, *rank_counts):
    counted = [
        Workload("32 components, 4 on a mode", 16, 32, 4, hessian=True),
        Workload("The same at p = 130", 130, 32, 4, hessian=True),
        Workload("32 components on one mode", 16, 32, 32),
        Workload("2 components on one mode", 16, 2, 2, samples=64),
        Workload("4 components, 2 on a mode, automatic step", 16, 4, 2, samples=64, trials=0),
        Workload("factor of rank 3, 8 on one mode", 200, 8, 8, structure="factor", columns=4),
        Workload("sparse chain, 8 on one mode", 200, 8, 8, structure="sparse", columns=399 / 200),
    ]
    projected = [
        Workload("many modes", 300, 1024, 8, samples=256, trials=1, cost=4 * 300**2),
        Workload("tall regression", 100, 4, 4, samples=4096, trials=1, cost=4 * 100 * 10**6),
        Workload("one wide Gaussian", 2000, 1, 1, samples=4096, trials=1, cost=4 * 2000 * 10**4),
        Workload("many wide modes", 20000, 1024, 1, 80, False, 1, 10**7, "factor", 6),
        Workload("one costly series", 10**5, 1, 1, 4096, False, 1, 10**9, "sparse", 5),
        Workload("one cheap series", 10**5, 1, 1, 4096, False, 1, 10**7, "sparse", 5),
    ]
    header("Problem", "Ranks", "Collectives", "Their bytes", "Received", "Their bytes", "Formula")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ranks = [int(word) for word in rank_counts] or [1, 2, 4, 8, 16, 32]
        same = [compare(Path(program).resolve(), folder, work, ranks) for work in counted]
    header("Projection", "One rank", "Compute", "Network", "Efficiency", "If all were broadcast")
    for work in projected:
        project(work)
    return 0 if all(same) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
