"""Running and timing whole processes, one thread each, for the other scripts."""

import argparse
import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from case import SPACING

from parss import open_run

SCRIPTS = Path(__file__).resolve().parent
ENVIRONMENT = {
    **os.environ,
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    **dict.fromkeys(("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"), "1"),
    # As scripts/run.sh does: one machine needs no network, and probing for one takes a second.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
}
SMALL_BY = 16  # --small divides every side by this


class Outcome(NamedTuple):
    seconds: float
    phi: np.ndarray
    iterations_per_step: float


def machine_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--small", action="store_true", help="tiny grids, to try the script")
    parser.add_argument("--dedalus", metavar="PYTHON", help="an interpreter that has Dedalus")
    return parser


class Machine:
    """Keeps its files in `folder`, and remembers its `bench` and `default_run` results."""

    def __init__(self, folder: Path, *, small: bool, dedalus: str | None) -> None:
        self.folder, self.small, self.dedalus = folder, small, dedalus
        self.bench = functools.cache(self._bench)
        self.default_run = functools.cache(self._default_run)

    def side(self, cells: int) -> int:
        return cells // SMALL_BY if self.small else cells

    def grid(self, cells: int) -> list[str]:
        return [f"--n={self.side(cells)}", f"--length={self.side(cells) * SPACING:g}"]

    def new_path(self, name: str) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder)) / name

    def launch(
        self, *arguments: Any, ranks: int = 1, python: str = sys.executable, **variables: str
    ) -> tuple[float, str]:
        """The wall time of a Python process, and the last line that it printed."""
        command = [
            *(("mpirun", "-n", str(ranks)) if ranks > 1 else ()),
            python,
            *map(str, arguments),
        ]
        began = time.perf_counter()
        job = subprocess.run(
            command, env=ENVIRONMENT | variables, stdin=subprocess.DEVNULL, capture_output=True
        )
        seconds = time.perf_counter() - began
        if job.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{job.stderr.decode()}")
        return seconds, job.stdout.decode().splitlines()[-1]

    def run(self, *flags: str, ranks: int = 1, repeats: int = 1) -> Outcome:
        """`parss run` on the default grid, output included: the median time."""
        times = []
        for _ in range(repeats):
            output = self.new_path("run")
            command = "-m", "parss", "run", *self.grid(512), *flags, "--output", output
            times.append(self.launch(*command, ranks=ranks)[0])
        run = open_run(output)
        iterations = run.series["total_iterations"][-1] / run.series["step"][-1]
        return Outcome(statistics.median(times), run.snapshots[-1].read(), iterations)

    def _default_run(self, ranks: int = 1) -> Outcome:
        self.run("--t-end=0.003", ranks=ranks)  # fills the caches
        return self.run(ranks=ranks, repeats=1 if self.small else 3)

    def _bench(self, cells: int, ranks: int, steps: int, *flags: str) -> dict[str, Any]:
        steps = min(steps, 10) if self.small else steps
        command = "-m", "parss", "bench", *self.grid(cells), f"--steps={steps}", *flags, "--json"
        return json.loads(self.launch(*command, "--output", self.folder, ranks=ranks)[1])

    def step_seconds(self, cells: int, steps: int, ranks: int, *flags: str) -> float:
        """Measured anew on every call."""
        return float(self._bench(cells, ranks, steps, *flags)["seconds"])

    def script(
        self, name: str, *flags: str, python: str = sys.executable
    ) -> tuple[float, np.ndarray, dict[str, Any]]:
        """A peer on the default grid: its wall time, its last surface and its report."""
        output = self.new_path("phi.npy")
        command = SCRIPTS / name, f"--n={self.side(512)}", *flags, "--output", output
        seconds, report = self.launch(*command, python=python)
        return seconds, np.load(output), json.loads(report)
