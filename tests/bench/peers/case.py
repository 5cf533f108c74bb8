"""A folder with input.yaml, data.csv and reference.csv: its form for peers, and their errors."""

import csv
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray

Array = NDArray[np.float64]
MEAN_LIMIT, SD_LIMIT = 0.1, 1.1
LIKELIHOODS = ["gaussian", "bernoulli", "poisson"]
KEYS = {"kind", "likelihood", "data", "response", "predictors", "intercept", "group", "prior"}
LARGE = 1_000_000  # entries of a design, above which one fit by a peer takes minutes


@dataclass(frozen=True)
class Errors:
    mean: float = math.inf  # the worst, in reference standard deviations
    sd: float = math.inf  # the worst ratio, either way up

    @property
    def excess(self) -> float:
        """At most 1 for a pass."""
        return max(self.mean / MEAN_LIMIT, math.log(self.sd) / math.log(SD_LIMIT))


def prior_numbers(text: str) -> list[float]:
    """As glm.stan has them."""
    name, *words = re.split(r"[(), ]+", text.strip(") "))
    numbers = [float(word) for word in words]
    kinds = {"flat": [0], "normal": [1], "student-t": [2], "cauchy": [2, 1]}
    kinds |= {"gamma": [3], "exponential": [3, 1]}
    return [*kinds[name], *numbers, 0, 0, 0][:4]


class Case:
    def __init__(self, folder: Path, work: Path) -> None:
        self.name = folder.resolve().name
        self.input = folder / "input.yaml"
        self.folder = work / "problems" / self.name
        with (folder / "reference.csv").open(newline="") as file:
            self.reference = {
                row["name"]: (float(row["mean"]), float(row["sd"])) for row in csv.DictReader(file)
            }
        if not (self.folder / "problem.json").exists():
            self.export()
        problem = json.loads((self.folder / "problem.json").read_text())
        self.names: list[str] = problem["names"]
        self.groups: int = problem["groups"]
        self.large: bool = problem["n"] * problem["q"] > LARGE
        self.rotation = np.fromfile(self.folder / "rotation").reshape(-1, problem["q"])

    def export(self) -> None:
        """Arrays are raw doubles, by rows. `rotated`, which is x times `rotation`, is Q sqrt(n)."""
        model = yaml.safe_load(self.input.read_text())["model"]
        scales = ["sigma"] * (model.get("likelihood") == "gaussian") + ["tau"] * ("group" in model)
        if not (
            KEYS >= model.keys() >= KEYS - {"intercept", "group"}
            and model["likelihood"] in LIKELIHOODS
            and model.get("intercept", True)
            and {"intercept", "coefficients", *scales} == set(model["prior"])
        ):
            raise SystemExit(
                f"{self.input}: the peers need a glm of {', '.join(LIKELIHOODS)}, with an "
                "intercept, listed predictors, every prior stated, and no offset"
            )
        with (self.input.parent / model["data"]).open(newline="") as file:
            columns = {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True)}
        y = np.array(columns[model["response"]], float)
        x = np.array([np.ones(len(y)), *(columns[name] for name in model["predictors"])], float).T
        levels, group = np.unique(columns.get(model.get("group"), 0 * y), return_inverse=True)
        effects = [f"u[{level}]" for level in levels if "group" in model]
        rotation = np.linalg.inv(np.linalg.qr(x, mode="r")) * math.sqrt(len(y))
        self.folder.mkdir(parents=True, exist_ok=True)
        arrays = {"x": x, "y": y, "group": group, "rotation": rotation, "rotated": x @ rotation}
        for name, array in arrays.items():
            array.astype(float).tofile(self.folder / name)
        priors = ["intercept", "coefficients", "sigma", "tau"]
        problem = {
            "n": x.shape[0],
            "q": x.shape[1],
            "groups": len(effects),
            "likelihood": LIKELIHOODS.index(model["likelihood"]),
            "priors": [prior_numbers(model["prior"].get(name, "flat")) for name in priors],
            "names": ["intercept", *(f"beta[{x}]" for x in model["predictors"]), *scales, *effects],
        }
        (self.folder / "problem.json").write_text(json.dumps(problem))

    def read_draws(self, path: Path, qr: bool, centred: bool) -> Array:
        """A peer's z, sigma, tau and v, as the parameters in `names`."""
        draws = np.fromfile(path).reshape(-1, len(self.names))
        q = len(self.rotation)
        with np.errstate(all="ignore"):
            if qr:
                draws[:, :q] = draws[:, :q] @ self.rotation.T
            if self.groups and not centred:
                draws[:, -self.groups :] *= draws[:, [-self.groups - 1]]
        return draws

    def errors(self, fitted: dict[str, tuple[float, float]]) -> Errors:
        """Of a mean and a standard deviation for each name."""
        truth = np.array(list(self.reference.values()))
        found = np.array([fitted[name] for name in self.reference], float)
        if not (np.isfinite(found).all() and (found[:, 1] > 0).all()):
            return Errors()
        ratios = found[:, 1] / truth[:, 1]
        mean = np.abs(found[:, 0] - truth[:, 0]) / truth[:, 1]
        return Errors(float(mean.max()), float(max(ratios.max(), 1 / ratios.min())))

    def errors_of_draws(self, draws: Array) -> Errors:
        with np.errstate(all="ignore"):
            moments = zip(draws.mean(axis=0), draws.std(axis=0, ddof=1), strict=True)
        return self.errors(dict(zip(self.names, moments, strict=True)))
