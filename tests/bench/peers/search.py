"""The cheapest settings and effort at which a peer reaches the reference accuracy."""

import json
import math
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from peers.case import Case, Errors
from peers.roster import Peer
from peers.worker import Record, Worker

HOPELESS = 2  # a first seed that misses, or overspends, by this factor fails its rung alone
EXTENSION = 4  # times the cap, for the best settings of a peer that has not passed


@dataclass(frozen=True)
class Rung:
    settings: Record
    effort: int
    passed: bool
    cost: float  # the mean over the seeds that ran
    errors: Errors  # of the median seed


def merit(rung: Rung) -> tuple[float, float]:
    return (rung.cost, 0) if rung.passed else (math.inf, rung.errors.excess)


def quorum(peer: Peer, case: Case) -> tuple[int, int]:
    """How many seeds must pass, of how many."""
    return (4, 5) if not case.large else (1, 1) if peer.samples else (2, 3)


def cap(peer: Peer, case: Case) -> float:
    """The cost beyond which a ladder is not climbed."""
    return (400 if peer.samples else 15) if case.large else (30 if peer.samples else 2)


def attempt(
    worker: Worker, case: Case, settings: Record, efforts: list[int], **rest: int
) -> Record:
    """One run, at the last effort. The others are judged by its first draws."""
    output = case.folder / f"draws-{worker.process.pid}"
    request = {"folder": case.folder, "settings": settings, "effort": efforts[-1], "output": output}
    reply = worker.ask(**request, **rest)
    if "failure" in reply:
        print(f"  failed: {reply['failure'].strip()}", file=sys.stderr)
        return reply | {"rungs": [(0, asdict(Errors()))] * len(efforts)}
    draws = case.read_draws(output, settings["qr"], settings["centred"])
    output.unlink()
    shares = [effort / efforts[-1] for effort in efforts]
    costs = [reply["cost"] * (share + (1 - share) * reply["warmup"]) for share in shares]
    errors = [case.errors_of_draws(draws[: round(share * len(draws))]) for share in shares]
    return reply | {"rungs": list(zip(costs, map(asdict, errors), strict=True))}


class Search:
    """Every trial is kept in a file, so a search that is cut short loses little."""

    def __init__(self, worker: Worker, peer: Peer, case: Case, path: Path) -> None:
        self.worker, self.peer, self.case, self.path = worker, peer, case, path
        self.trials: Record = json.loads(path.read_text()) if path.exists() else {}

    def trial(self, settings: Record, effort: int, seed: int) -> tuple[float, Errors]:
        def key(effort: int) -> str:
            return json.dumps([settings, effort, seed], sort_keys=True)

        if key(effort) not in self.trials:
            reach = max(2000, 1.5 * effort) if self.peer.samples else effort
            efforts = [effort, *(rung for rung in self.peer.ladder if effort < rung <= reach)]
            reply = attempt(self.worker, self.case, settings, efforts, seed=seed, cores=1)
            self.trials |= zip(map(key, efforts), reply["rungs"], strict=True)
            self.path.write_text(json.dumps(self.trials))
        cost, errors = self.trials[key(effort)]
        return cost, Errors(**errors)

    def rung(self, settings: Record, effort: int, limit: float) -> Rung:
        needed, seeds = quorum(self.peer, self.case)
        costs, errors, passes = [], [], 0
        for seed in range(1, seeds + 1):
            cost, error = self.trial(settings, effort, seed)
            costs.append(cost)
            errors.append(error)
            passes += error.excess <= 1
            hopeless = seed == 1 and (error.excess > HOPELESS or cost > HOPELESS * limit)
            if passes == needed or seed - passes > seeds - needed or hopeless:
                break
        median = sorted(errors, key=lambda error: error.excess)[len(errors) // 2]
        return Rung(settings, effort, passes == needed, sum(costs) / len(costs), median)

    def climb(self, settings: Record, limit: float) -> Iterator[Rung]:
        """Up to a pass, or until the next rung would cost over the limit."""
        for effort in self.peer.ladder:
            rung = self.rung(settings, effort, limit)
            print(f"  {rung}", file=sys.stderr, flush=True)
            yield rung
            if rung.passed or rung.cost * (1.1 if self.peer.samples else 1.5) > limit:
                return
            if self.peer.samples and effort >= 2000 and rung.errors.excess > HOPELESS:
                return

    def best(self) -> Rung:
        """The cheapest rung that passes, or else the nearest miss after a longer climb."""
        rungs: list[Rung] = []
        most = cap(self.peer, self.case)
        for settings in self.peer.variants(self.case):
            rungs += self.climb(settings, min([most, *(x.cost for x in rungs if x.passed)]))
        nearest = min(rungs, key=merit)
        if not nearest.passed:
            rungs += self.climb(nearest.settings, EXTENSION * most)
        nearest = min(rungs, key=merit)
        if nearest.passed and not self.peer.samples:  # these ladders double, so try between rungs
            rungs.append(self.rung(nearest.settings, round(0.7 * nearest.effort), nearest.cost))
        return min(rungs, key=merit)
