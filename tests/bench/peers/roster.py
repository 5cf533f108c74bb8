"""The peers for a glm, and the settings among which each may choose, the most promising first."""

from dataclasses import dataclass

from peers.case import Case
from peers.worker import Record

DRAWS = (500, 700, 1000, 1400, 2000, 2800, 4000, 5600, 8000, 11200, 16000)
STEPS = tuple(125 * 2**i for i in range(11))


@dataclass(frozen=True)
class Peer:
    title: str
    environment: str
    script: str
    choices: list[Record]
    ladder: tuple[int, ...]  # of efforts
    unit: str  # of an effort
    few: int = 1  # how many of the choices there is time for on a large case

    @property
    def samples(self) -> bool:
        """Whether a run's first draws are those of a shorter run."""
        return self.unit == "draws"

    @property
    def searched(self) -> bool:
        return len(self.ladder) > 1

    def variants(self, case: Case) -> list[Record]:
        choices = self.choices[: self.few] if case.large else self.choices
        forms = [True, False] if case.groups and self.searched else [True]
        return [{"qr": True, "centred": form} | choice for form in forms for choice in choices]


def advi(algorithm: str) -> list[Record]:
    fixed = {"algorithm": algorithm, "particles": 10, "draws": 4000}
    return [fixed | {"step": step} for step in (0.1, 1.0, 0.01)]


WARMUPS = [
    ("unit", 50),
    ("unit", 100),
    ("diag", 150),
    ("dense", 400),
    ("dense", 1000),
]
NUTS = [{"chains": 2, "metric": metric, "warmup": warmup} for metric, warmup in WARMUPS]
DEFAULT_NUTS = [{"qr": False, "chains": 4, "metric": "diag", "warmup": 1000}]
SCHEDULES = [(0.03, 1e-3), (0.1, 1e-3), (0.03, 1e-2), (0.5, 1e-4)]  # first step, last over first
SVI = [{"particles": 8, "step": step, "fall": fall} for step, fall in SCHEDULES]
PATHFINDER = [
    {"particles": 10, "paths": 1, "proposals": 4000},
    {"particles": 25, "paths": 4, "proposals": 32000},
    {"particles": 200},
]

PEERS = {
    "numpyro-nuts": Peer("NumPyro NUTS", "jax", "numpyro_nuts.py", NUTS, DRAWS, "draws"),
    "stan-nuts": Peer("Stan NUTS", "R", "stan.R", NUTS, DRAWS, "draws"),
    "stan-default": Peer("Stan NUTS, defaults", "R", "stan.R", DEFAULT_NUTS, (4000,), "draws"),
    "numpyro-svi": Peer("NumPyro SVI", "jax", "numpyro_svi.py", SVI, STEPS, "steps", few=2),
    "stan-fullrank": Peer("Stan ADVI, full", "R", "stan.R", advi("fullrank"), STEPS, "steps"),
    "stan-meanfield": Peer("Stan ADVI, diagonal", "R", "stan.R", advi("meanfield"), STEPS, "steps"),
    "pathfinder": Peer(
        "BlackJAX Pathfinder", "jax", "pathfinder.py", PATHFINDER, (20, 40, 120), "iterations"
    ),
}
