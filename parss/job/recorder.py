"""The observer that writes a run's results.

What is due follows from what the folder holds, so a resumed run repeats and misses nothing.
"""

import dataclasses
import itertools
import os
from pathlib import Path
from time import perf_counter

from parss.film import Film
from parss.job.rows import RowWriter
from parss.settings.initial import InMemory
from parss.settings.schedules import parse_schedule, reached
from parss.storage.atomic import PARTIAL, writing
from parss.storage.checkpoints import Checkpoint, write_checkpoint
from parss.storage.lock import confirm_held
from parss.storage.reader import SNAPSHOT_NAME, list_snapshots
from parss.storage.snapshot import Snapshot, write_snapshot
from parss.storage.xdmf import write_index

CHECKPOINT_OVER_SNAPSHOT = 10  # the ratio of their times: six times the bytes, and read back
FEW_SNAPSHOTS = 100  # up to this many, snapshots.xdmf is written after each
INDEX_SHARE = 0.02  # of the wall time, which writing it may take beyond that


@dataclasses.dataclass(frozen=True)
class Notes:
    """What a recorder takes over from a checkpoint."""

    series_size: int = 0  # bytes
    checkpoint_seconds: float = 0.0
    checkpoint: Checkpoint | None = None


class Recorder:
    """Writes the rows, snapshots and checkpoints. All ranks make the same calls."""

    def __init__(self, folder: Path, film: Film, notes: Notes) -> None:
        settings = self._settings = film.settings
        self._folder, self._film, self._world = folder, film, film.domain.world
        self.last_checkpoint = notes.checkpoint
        self.checkpoint_seconds = notes.checkpoint_seconds  # what the next one may take
        self._longest_checkpoint = self._index_due = 0.0

        self._rows = RowWriter(folder, film, notes.series_size)
        self._snapshots, next_number = self._world.on_first(self._open)
        self._numbers = itertools.count(next_number)
        self._snapshot_times = parse_schedule(settings.snapshots, settings.dt)
        self._snapshot_due = film.time
        if self._snapshots or film.steps:
            # The schedule may be new, and its times before the current step cannot be written.
            past = max(self._last_snapshot_time(), film.step_start())
            self._snapshot_due = self._snapshot_times(past)
        # An array, a function or another run's snapshot may not be there for the next job.
        if not notes.checkpoint and (isinstance(settings.initial, InMemory) or settings.start_from):
            self.checkpoint()

    def _open(self) -> tuple[list[Snapshot], int]:
        for name, prefix in (("snapshots", "phi"), ("checkpoints", "step")):
            with writing(self._folder / name):
                (self._folder / name).mkdir(exist_ok=True)
                for leftover in (self._folder / name).glob(f".{prefix}_*.h5{PARTIAL}"):
                    leftover.unlink()
        snapshots = list_snapshots(self._folder, self._settings)
        names = (SNAPSHOT_NAME.fullmatch(path.name) for path in self._folder.glob("snapshots/*"))
        return snapshots, max([len(snapshots), *(int(name[1]) + 1 for name in names if name)])

    def __call__(self, _: object = None) -> None:
        settings, now = self._settings, self._film.time
        final = reached(now, settings.t_end)
        self._rows.write_if_due(final=final)
        while reached(now, self._snapshot_due):
            time = min(self._snapshot_due, now) if settings.adaptive else now
            if reached(time, settings.t_end):
                break
            self._write_snapshot(time)
        if final:
            # The last snapshot marks the run as finished, so all else must come before it.
            self.checkpoint()
            if self._last_snapshot_time() < now:
                self._write_snapshot(now)
            self.update_index()

    def checkpoint(self) -> None:
        """Save all the state, after forcing the rows so far to disk."""
        began, (state, fields) = perf_counter(), self._film.saved()
        notes = {"series_size": self._rows.sync(), "checkpoint_seconds": self.checkpoint_seconds}
        state |= {"notes": notes, "settings": self._settings.to_dict()}
        self.last_checkpoint = write_checkpoint(
            self._folder / "checkpoints", self._film.steps, self._film.domain, state, fields
        )
        self._longest_checkpoint = max(self._longest_checkpoint, perf_counter() - began)
        self.checkpoint_seconds = self._longest_checkpoint

    def update_index(self, *, if_cheap: bool = False) -> None:
        """Write snapshots.xdmf again. With `if_cheap`, only if that takes little of the time."""

        def update() -> None:
            began, snapshots = perf_counter(), self._snapshots
            if if_cheap and len(snapshots) >= FEW_SNAPSHOTS and began < self._index_due:
                return
            confirm_held(self._folder)
            if not all(each.path.exists() for each in snapshots):  # The user moved or deleted some.
                snapshots = list_snapshots(self._folder, self._settings)
            write_index(self._folder, snapshots)
            self._index_due = began + (perf_counter() - began) / INDEX_SHARE

        self._world.on_first(update)

    def _last_snapshot_time(self) -> float:
        return self._snapshots[-1].time if self._snapshots else -1.0

    def _write_snapshot(self, time: float) -> None:
        def free_path() -> Path:
            confirm_held(self._folder)
            paths = (self._folder / "snapshots" / f"phi_{n:08d}.h5" for n in self._numbers)
            return next(path for path in paths if not os.path.lexists(path))

        began, film, path = perf_counter(), self._film, self._world.on_first(free_path)
        snapshot = write_snapshot(
            path, film.domain, film.heights(time), self._settings, time, film.steps, replace=False
        )
        self._snapshots.append(snapshot)
        self._snapshot_due = self._snapshot_times(time)
        if not self._longest_checkpoint:
            self.checkpoint_seconds = CHECKPOINT_OVER_SNAPSHOT * (perf_counter() - began)
        self.update_index(if_cheap=True)
        self._world.meter.lap("output")
