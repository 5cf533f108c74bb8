"""How often natvi's defaults match the exact posterior of generated Gaussian regressions.

    python tests/bench/calibration.py [--seed 1] [--count 300] [--cache FOLDER] [--jobs 2]

NATVI names the program. A run matches if every mean is within 0.1 sd, and every sd within a factor
of 1.1. A parameter whose tails are too heavy for 4,000 exact draws to meet that is judged by
quantiles: its median within 0.15 sd, and its 90% interval's width within a factor of 1.15.

    pass    matches           alarm   matches, but warns      FAILED  an error, or no convergence
    WARNED  misses and warns  SILENT  misses with no warning

The exit code is 0 if at least 97% match and at most 1% are silently wrong.
"""

import argparse
import hashlib
import json
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))

from calibration_cases import generate
from gaussian_glm import solve
from marginals import Marginal, compare
from support import Folder, command, overrides

LABELS = {
    (True, False): "pass",
    (True, True): "alarm",
    (False, True): "WARNED",
    (False, False): "SILENT",
}
LEAST_MATCHING, MOST_SILENT = 0.97, 0.01


class RunFailed(Exception):
    """natvi gave no usable result."""


@dataclass
class Result:
    label: str
    line: str
    parameters: int
    by_quantiles: int


def exact_marginals(regression, cache):
    """A file in the cache is named by a hash of the data and the priors."""
    if cache is None:
        return solve(regression)
    digest = hashlib.sha256(json.dumps(regression.job("")).encode())
    for column in regression.columns.values():
        digest.update(column.tobytes())
    path = cache / f"{digest.hexdigest()[:24]}.json"
    if not path.exists():
        text = json.dumps({name: asdict(each) for name, each in solve(regression).items()})
        cache.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(text)
        path.with_suffix(".part").replace(path)
    return {name: Marginal(**each) for name, each in json.loads(path.read_text()).items()}


def run(folder, regression, args):
    """Returns the summary, and leaves the input, the output and the log in the folder."""
    job = folder.write_input(regression.job(folder.write_table(**regression.columns)))
    words = ("run", job, "-o", "out.h5", "--force", *overrides(args.set))
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(
            command(*words, ranks=args.ranks), cwd=folder.path, stdout=log, stderr=log
        )
    try:
        status = process.wait(args.timeout)
    except subprocess.TimeoutExpired:
        stop(process)
        raise RunFailed(f"not finished in {args.timeout:g} s") from None
    if status != 0:
        raise RunFailed(
            f"exit {status}: {' '.join((folder / 'log.txt').read_text().split())[-160:]}"
        )
    return folder.summary()


def stop(process):
    """mpirun passes on a request to end, which it cannot do if it is killed."""
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def judge(summary, exact):
    comparison = compare(summary["parameters"], exact)
    figures = [
        str(comparison),
        *([f"from {summary['draws_from']}"] if "draws_from" in summary else []),
        f"gradients {summary['gradient_evaluations']}",
        f"values {summary['value_evaluations']}",
        f"{summary['seconds']:.2f} s",
    ]
    return LABELS[comparison.matches, bool(summary["warnings"])], "  ".join(figures)


def score(args, index):
    case = generate(args.seed, index)
    exact = exact_marginals(case.regression, args.cache)
    label, figures = "solved", ""
    if not args.solve_only:
        with nullcontext(args.keep) if args.keep else tempfile.TemporaryDirectory() as parent:
            folder = Folder(Path(parent) / f"{args.seed}-{index}")
            folder.path.mkdir(parents=True, exist_ok=True)
            try:
                label, figures = judge(run(folder, case.regression, args), exact)
            except RunFailed as error:
                label, figures = "FAILED", str(error)
    heavy = sum(marginal.quantiles is not None for marginal in exact.values())
    figures += f"  {heavy} by quantiles" if heavy else ""
    return Result(label, f"{label:6} {index:4}  {case} {figures}".rstrip(), len(exact), heavy)


def tally(results):
    """Prints it, and returns whether it meets the goal."""
    counts = Counter(result.label for result in results)
    heavy = [result.by_quantiles for result in results if result.by_quantiles]
    parameters = sum(result.parameters for result in results)
    print(
        f"{sum(heavy)} of {parameters} parameters, in {len(heavy)} cases, are judged by quantiles"
    )
    if counts["solved"]:
        return True
    matching = counts["pass"] + counts["alarm"]
    labels = ", ".join(f"{count} {label}" for label, count in counts.most_common())
    print(f"{matching} of {len(results)} runs match the exact posterior ({labels})")
    return (
        matching / len(results) >= LEAST_MATCHING and counts["SILENT"] / len(results) <= MOST_SILENT
    )


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--seed", type=positive, default=1, help="of the cases; natvi's own is --set seed=N")
    add("--count", type=positive, default=300, help="of cases, which are numbered from 1")
    add("--only", type=positive, nargs="+", action="extend", metavar="INDEX")
    add("--ranks", type=positive, default=1)
    add("--jobs", type=positive, default=1, help="cases to run at once")
    add("--set", action="append", default=[], metavar="KEY=VALUE")
    add("--timeout", type=float, default=300, metavar="SECONDS", help="for each run")
    add("--keep", type=Path, metavar="FOLDER", help="keep each run's files in FOLDER/SEED-INDEX")
    add("--cache", type=Path, metavar="FOLDER", help="keep the exact answers, and reuse them")
    add("--solve-only", action="store_true", help="list and solve the cases, without running natvi")
    return parser.parse_args()


def main():
    args = arguments()
    indices = sorted(set(args.only)) if args.only else range(1, args.count + 1)
    results = []
    with ProcessPoolExecutor(args.jobs) as pool:
        for result in pool.map(partial(score, args), indices):
            print(result.line, flush=True)
            results.append(result)
    return 0 if tally(results) else 1


if __name__ == "__main__":
    sys.exit(main())
