"""Time to the reference accuracy on generalised linear models."""

import statistics
import sys
from dataclasses import asdict

from peers import natvi
from peers.case import Case, Errors
from peers.notebook import Notebook, figure, spread
from peers.roster import PEERS
from peers.search import Search, attempt
from peers.worker import Record, Worker
from runner import header, row

SEEDS = range(1, 6)
PATIENCE = 25  # seconds of a peer's fits, after which no more seeds are timed


def search(book: Notebook, name: str, case: Case) -> Record:
    peer = PEERS[name]
    if not peer.searched:
        return {"settings": peer.variants(case)[0], "effort": peer.ladder[0], "passed": True}
    choice = book.read("choices", case.name, name)
    if not choice:
        print(f"Searching {name} on {case.name}", file=sys.stderr)
        with Worker(book.work, peer.environment, peer.script) as worker:
            trials = book.path("trials", case.name, name)
            choice = asdict(Search(worker, peer, case, trials).best())
        book.write("choices", case.name, name, choice)
    return choice


def time_peer(book: Notebook, name: str, case: Case) -> None:
    peer, choice = PEERS[name], search(book, name, case)
    if not choice["passed"] or (case.large and not peer.searched):
        return
    runs: list[Record] = []
    with Worker(book.work, peer.environment, peer.script) as worker:
        for seed in SEEDS:
            run = attempt(worker, case, choice["settings"], [choice["effort"]], seed=seed, cores=2)
            if "failure" not in run:
                runs.append(run | {"errors": run.pop("rungs")[0][1]})
            if sum(run["seconds"] for run in runs) > PATIENCE:
                break
    timing = {"runs": runs, "process": runs[0]["process"], "versions": runs[0]["versions"]}
    book.write("timings", case.name, name, timing)


def time_natvi(book: Notebook, case: Case) -> None:
    for ranks in natvi.RANKS:
        runs: list[Record] = []
        for seed in SEEDS:
            summary = natvi.fit(book.work, case.input, f"seed={seed}", ranks=ranks)
            fitted = {x["name"]: (x["mean"], x["sd"]) for x in summary["parameters"]}
            errors = asdict(case.errors(fitted))
            runs.append({key: summary[key] for key in ("seconds", "process")} | {"errors": errors})
        process = statistics.median(run["process"] for run in runs)
        timing = {"runs": runs, "process": process, "versions": natvi.versions()}
        book.write("timings", case.name, f"natvi-{ranks}", timing)


def passes(timing: Record) -> int:
    return sum(Errors(**run["errors"]).excess <= 1 for run in timing["runs"])


def is_accurate(timing: Record) -> bool:
    return 5 * passes(timing) >= 4 * len(timing["runs"])


def median(timing: Record) -> float:
    return float(statistics.median(run["seconds"] for run in timing["runs"]))


def timing_cells(timing: Record) -> list[str]:
    runs = timing["runs"]
    mean, sd = (statistics.median(run["errors"][key] for run in runs) for key in ("mean", "sd"))
    seconds = spread([run["seconds"] for run in runs])
    accuracy = f"{passes(timing)} of {len(runs)}", f"{mean:.3f}", f"{sd:.3f}"
    return [*accuracy, seconds, figure(timing["process"])]


def describe(name: str, case: Case, choice: Record) -> str:
    settings, words = choice["settings"], [f"{choice['effort']} {PEERS[name].unit}"]
    if "metric" in settings:
        words += [f"{settings['chains']} x {settings['warmup']} warm-up", settings["metric"]]
    keys = "step", "fall", "particles", "paths", "proposals"
    words += [f"{key} {settings[key]}" for key in keys if key in settings]
    words += ["centred" if settings["centred"] else "non-centred"] * (case.groups > 0)
    return ", ".join(words)


def print_case(book: Notebook, case: Case) -> None:
    names = "Settings", "Seeds passed", "Error of a mean", "Ratio of sds", "Seconds", "Process"
    header(f"`{case.name}`", *names)
    for ranks in natvi.RANKS:
        if timing := book.read("timings", case.name, f"natvi-{ranks}"):
            row(f"natvi on {ranks}", "defaults", *timing_cells(timing))
    for name, peer in PEERS.items():
        choice = (
            book.read("choices", case.name, name) if peer.searched else search(book, name, case)
        )
        if timing := book.read("timings", case.name, name):
            row(peer.title, describe(name, case, choice), *timing_cells(timing))
        elif choice and not choice["passed"]:
            errors = (f"{choice['errors'][key]:.3f}" for key in ("mean", "sd"))
            row(peer.title, describe(name, case, choice), "misses", *errors, "", "")
        else:
            row(peer.title, "not timed", *[""] * 5)


def print_ratios(book: Notebook, cases: list[Case]) -> None:
    """The ratios are to natvi on 2 ranks, since the peers have both cores."""
    names = "Fastest passing peer", "Its seconds", "Ratio", "Ratio of processes", "Stan's defaults"
    header("Case", "natvi on 1", "natvi on 2", *names)
    ratios = []
    for case in cases:
        one, two = (book.read("timings", case.name, f"natvi-{ranks}") for ranks in natvi.RANKS)
        timings = {name: x for name in PEERS if (x := book.read("timings", case.name, name))}
        rivals = [name for name, x in timings.items() if PEERS[name].searched or is_accurate(x)]
        if not (one and two and rivals and is_accurate(two)):
            row(f"`{case.name}`", "misses" if two and rivals else "not timed", *[""] * 6)
            continue
        best = min(rivals, key=lambda name: median(timings[name]))
        ratios.append(median(timings[best]) / median(two))
        whole = min(timings[name]["process"] for name in rivals) / two["process"]
        default = timings.get("stan-default")
        ours = figure(median(one)), figure(median(two))
        theirs = PEERS[best].title, *map(figure, (median(timings[best]), ratios[-1], whole))
        row(
            f"`{case.name}`",
            *ours,
            *theirs,
            figure(median(default) / median(two)) if default else "",
        )
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(
            f"\nOver {len(ratios)} of {len(cases)} cases, the least ratio is {figure(min(ratios))} "
            f"(target: above 1) and the geometric mean is {figure(mean)}"
            " (target: 10). The target for the ratio to Stan's defaults is 100."
        )
