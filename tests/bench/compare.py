"""Times natvi beside its peers, at equal accuracy. Install them first, with peers/install.sh.

A case is a folder with input.yaml (a glm), its data and reference.csv (name, mean, sd), or one of
the generated cases: logistic, mixture-20 and mixture-80. The peers' settings and all timings are
kept in the work folder, and only what is missing there is run. Delete it if a case changes.
"""

import argparse
import os
import signal
import subprocess
import sys
from pathlib import Path

from peers import logistic, mixture, regressions
from peers.case import Case
from peers.notebook import Notebook
from peers.roster import PEERS
from peers.worker import HERE
from runner import ROOT

MIXTURES = {f"mixture-{p}": p for p in mixture.LIMITS}
GENERATED = ["logistic", *MIXTURES]
CONTESTANTS = [*PEERS, "gmmvi", "natvi"]


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", default=GENERATED, help="default: the generated ones")
    add("--work", type=Path, default=ROOT / "build" / "compare", help="default: build/compare")
    add("--only", action="append", choices=CONTESTANTS, help="run only this; may be repeated")
    add("--patience", type=float, default=1, help="multiplies GMMVI's time limits")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--again", action="store_true", help="replace the timings that are kept")
    mode("--search", action="store_true", help="find the peers' settings, and time nothing")
    mode("--tables", action="store_true", help="run nothing, and print what is kept")
    options = parser.parse_args()
    for case in options.cases:
        if case not in GENERATED and not Path(case, "reference.csv").exists():
            parser.error(f"{case} has no reference.csv, and is none of {', '.join(GENERATED)}")
    return options


def load(name: str, work: Path) -> Case:
    folder = work / "cases" / name if name == "logistic" else Path(name)
    if not (folder / "reference.csv").exists():
        logistic.write(folder)
    return Case(folder, work)


def run(book: Notebook, options: argparse.Namespace, cases: list[Case], sizes: list[int]) -> None:
    def due(case: str, name: str) -> bool:
        kept = book.read("timings", case, "natvi-2" if name == "natvi" else name)
        wanted = not options.search and (options.again or not kept)
        if wanted:
            print(f"Timing {name} on {case}", file=sys.stderr)
        return wanted

    names = [name for name in CONTESTANTS if name in (options.only or CONTESTANTS)]
    peers = [name for name in names if name in PEERS]
    if cases and any(PEERS[name].environment == "R" for name in peers):
        # Compiles the program if need be, so that no whole-process time includes that.
        command: list[str | Path] = ["Rscript", HERE / "stan.R", HERE / "glm.stan"]
        subprocess.run([*command, book.work / "stan.rds"], stdin=subprocess.DEVNULL, check=True)
    for case in cases:
        for name in peers:
            regressions.search(book, name, case)
            if due(case.name, name):
                regressions.time_peer(book, name, case)
        if "natvi" in names and due(case.name, "natvi"):
            regressions.time_natvi(book, case)
    for p in sizes:
        if "gmmvi" in names and due(f"mixture-{p}", "gmmvi"):
            mixture.time_gmmvi(book, p, options.patience)
        if "natvi" in names and due(f"mixture-{p}", "natvi"):
            mixture.time_natvi(book, p)


def print_versions(book: Notebook) -> None:
    paths = (book.work / "timings").glob("*/*.json")
    versions = {book.read("timings", path.parent.name, path.stem)["versions"] for path in paths}
    print(f"\nVersions: {'; '.join(sorted(versions))}.")


def main() -> None:
    options = parse()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the workers are ended too
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)
    book = Notebook(options.work.resolve())
    book.work.mkdir(parents=True, exist_ok=True)
    cases = [load(name, book.work) for name in options.cases if name not in MIXTURES]
    sizes = [MIXTURES[name] for name in options.cases if name in MIXTURES]
    if not options.tables:
        run(book, options, cases, sizes)
    if options.search:
        return
    for case in cases:
        regressions.print_case(book, case)
    if cases:
        regressions.print_ratios(book, cases)
    if sizes:
        mixture.print_table(book, sizes)
    print_versions(book)


if __name__ == "__main__":
    main()
