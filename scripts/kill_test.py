"""Kill runs with SIGKILL at random moments, resume them, and compare them with an unbroken run.

    python scripts/kill_test.py [--kills 50] [--ranks 2] [--seed 0]

Fixed and adaptive runs take turns. Each is killed up to ten times: while it starts, between
writes, inside a checkpoint's write or inside a snapshot's, on one rank or on all. Every row and
every snapshot must then equal the unbroken run's, bit for bit. Exits with 1 if any differs.
"""

import argparse
import collections
import contextlib
import itertools
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

import parss

FILM = "--n 48x40 --length 1.2x1 --t-end 0.3 --snapshots every:0.005 --series-every 1"
SNAPSHOTS = 60
STEPPING = {"fixed": "--dt 0.001", "adaptive": "--adaptive --rtol 1e-5"}
MOMENTS = ("checkpoints", "snapshots", "any time", "start")
KILLS_A_RUN = 10
TIMEOUT = 300  # seconds, for one job


class Job:
    """One launch of `parss run --resume`."""

    def __init__(self, folder: Path, stepping: str, ranks: int) -> None:
        self.folder, self._ranks = folder, ranks
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        flags = f"{FILM} {STEPPING[stepping]} --checkpoint-every 0.02s --resume".split()
        self._log = folder.with_suffix(".log")
        with self._log.open("w") as log:
            self._process = psutil.Popen(
                [*launcher, sys.executable, "-m", "parss", "run", *flags, "--output", folder],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._deadline = time.monotonic() + TIMEOUT

    def wait_until(self, condition: Callable[[], object]) -> None:
        """Wait for the condition, or for the job's end."""
        while self._process.poll() is None and not condition():
            if time.monotonic() > self._deadline:
                self._process.terminate()
                sys.exit(f"the job hangs:\n{self._log.read_text()}")
            time.sleep(0.0005)

    def finish(self) -> None:
        self.wait_until(lambda: False)
        if self._process.returncode or "warning" in self._log.read_text():
            sys.exit(f"status {self._process.returncode}:\n{self._log.read_text()}")

    def kill(self, moment: str, snapshots: int, everyone: bool, chance: random.Random) -> bool:
        """Kill at such a moment, once there are so many snapshots. False if the run ends first."""
        before = _lock_owner(self.folder)
        self.wait_until(lambda: _lock_owner(self.folder) not in (before, ""))
        ranks = []
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [self._process, *self._process.children(recursive=True)]
            ranks = family[-self._ranks :]
        if moment != "start":
            self.wait_until(lambda: "\noutput " in self._log.read_text())
            wanted = max(snapshots, _count(self.folder) + 1)
            self.wait_until(lambda: _count(self.folder) >= wanted)
        if moment in ("checkpoints", "snapshots"):
            self.wait_until(lambda: _is_writing(self.folder / moment))
        longest = {"start": 0.5, "any time": 0.05}.get(moment, 0.003)
        time.sleep(chance.uniform(0, longest))
        killed = False
        for rank in ranks if everyone or not ranks else [chance.choice(ranks)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                rank.kill()
                killed = True
        self.wait_until(lambda: False)
        if not killed or self._process.returncode == 0:
            self.finish()
            return False
        return True


def _lock_owner(folder: Path) -> str:
    try:
        return (folder / ".lock").read_text()
    except FileNotFoundError:
        return ""


def _count(folder: Path) -> int:
    return len(list(folder.glob("snapshots/*.h5")))


def _is_writing(folder: Path) -> bool:
    return any(folder.glob(".*.partial"))


def results(folder: Path) -> list[object]:
    """All that must not depend on the kills."""
    run = parss.open_run(folder)
    return [
        sorted(path.name for path in folder.iterdir()),
        _is_writing(folder / "snapshots") or _is_writing(folder / "checkpoints"),
        (folder / "series.csv").read_bytes(),
        (folder / "snapshots.xdmf").read_bytes(),
        [(each.path.name, each.time, each.step, each.read().tobytes()) for each in run.snapshots],
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    chance, ranks = random.Random(arguments.seed), arguments.ranks
    tally: collections.Counter[str] = collections.Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for number, stepping in enumerate(itertools.cycle(STEPPING)):
            if tally["kills"] >= arguments.kills:
                break
            unbroken, folder = Path(scratch, stepping), Path(scratch, f"killed-{number}")
            if not unbroken.exists():
                Job(unbroken, stepping, ranks).finish()
            count = min(KILLS_A_RUN, arguments.kills - tally["kills"])
            for snapshots in sorted(chance.sample(range(SNAPSHOTS - 10), count)):
                moment, everyone = MOMENTS[tally["kills"] % len(MOMENTS)], chance.random() < 0.5
                if not Job(folder, stepping, ranks).kill(moment, snapshots, everyone, chance):
                    break
                tally.update(["kills", "of all ranks" if everyone else "of one rank"])
                for name in ("checkpoints", "snapshots"):
                    tally[f"left half a {name[:-1]}"] += _is_writing(folder / name)
            Job(folder, stepping, ranks).finish()
            if results(folder) != results(unbroken):
                print(f"run {number} ({stepping}) differs from the unbroken run")
                return 1
            tally["runs identical to the unbroken one"] += 1
    for name, count in sorted(tally.items()):
        print(f"{count:4d} {name}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
