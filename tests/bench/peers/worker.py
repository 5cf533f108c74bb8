"""A peer's process, which answers each line of JSON with a line of "reply " and JSON.

A request for a glm has the `folder` that Case.export wrote, `settings`, `effort`, `seed`, `cores`
and `output`, the file for the draws. The reply has `failure`, or else the fit's `seconds`, its
`cost` (processor seconds on the busiest core, which other load hardly changes), and the share
of it that was `warmup`. Every reply has `versions`.
"""

import json
import os
import signal
import subprocess
import threading
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
PATIENCE = 3600  # seconds for any one request

# Pathfinder's batched factorisations wait on XLA's threads, and deadlock if there are only two.
VARIABLES = {"pathfinder.py": {"NPROC": "8"}}

Record = dict[str, Any]


class Worker:
    def __init__(self, work: Path, environment: str, script: str) -> None:
        command: list[str | Path] = [work / "venvs" / environment / "bin" / "python", HERE / script]
        if environment == "R":
            command = ["Rscript", HERE / script, HERE / "glm.stan", work / "stan.rds"]
        self.log = work / "logs" / f"{script}.log"
        self.log.parent.mkdir(exist_ok=True)
        self.started = time.perf_counter()
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                process_group=0,
                env=os.environ | VARIABLES.get(script, {}),
            )

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self.end()
        self.process.wait()

    def end(self) -> None:
        """Ends the chains' processes too."""
        os.killpg(self.process.pid, signal.SIGKILL)

    def ask(self, **request: Any) -> Record:
        """The reply gains `process`, the seconds since the process began."""
        assert self.process.stdin and self.process.stdout
        print(json.dumps(request, default=str), file=self.process.stdin, flush=True)
        timer = threading.Timer(PATIENCE, self.end)
        timer.start()
        try:
            for line in self.process.stdout:
                if line.startswith("reply "):
                    reply: Record = json.loads(line.removeprefix("reply "))
                    return reply | {"process": time.perf_counter() - self.started}
        finally:
            timer.cancel()
        raise RuntimeError(f"a peer ended, or gave no answer in {PATIENCE} s; see {self.log}")
