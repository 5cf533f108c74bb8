"""Results kept in the work folder, as KIND/CASE/CONTESTANT.json, and the form of their figures."""

import json
import statistics
from dataclasses import dataclass
from pathlib import Path

from peers.worker import Record


@dataclass(frozen=True)
class Notebook:
    work: Path

    def path(self, kind: str, case: str, contestant: str) -> Path:
        folder = self.work / kind / case
        folder.mkdir(parents=True, exist_ok=True)
        return folder / f"{contestant}.json"

    def read(self, kind: str, case: str, contestant: str) -> Record:
        """Empty if there is none."""
        path = self.path(kind, case, contestant)
        return dict(json.loads(path.read_text())) if path.exists() else {}

    def write(self, kind: str, case: str, contestant: str, record: Record) -> None:
        self.path(kind, case, contestant).write_text(json.dumps(record))


def figure(x: float) -> str:
    return f"{x:,.0f}" if x >= 100 else f"{x:.3g}"


def spread(values: list[float]) -> str:
    """The median, and the range if there is one."""
    ends = f" ({figure(min(values))} to {figure(max(values))})" if len(values) > 1 else ""
    return figure(statistics.median(values)) + ends
