"""The observer that writes a run's results.

What is due follows from what the folder holds, so a resumed run repeats and misses nothing.
"""

import dataclasses
import itertools
import math
import os
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

from parss.film import Film
from parss.job.measuring import MeasureWriter, OwnMeasures
from parss.job.rows import RowWriter
from parss.settings.initial import InMemory
from parss.settings.schedules import ROUND_OFF, parse_schedule, reached
from parss.storage.ancestors import record_ancestors
from parss.storage.atomic import PARTIAL, writing
from parss.storage.checkpoints import Checkpoint, write_checkpoint
from parss.storage.lock import confirm_held
from parss.storage.reader import SNAPSHOT_NAME, list_snapshots
from parss.storage.snapshot import Snapshot, write_snapshot
from parss.storage.xdmf import write_index

CHECKPOINT_OVER_SNAPSHOT = 10  # the ratio of their times: six times the bytes, and read back
# snapshots.xdmf and measures.h5 are written whole. After the first few times, or once that is
# slow, they wait until it takes only a small share of the wall time.
FEW_TIMES = 100
SLOW_REWRITING = 2.0  # seconds
REWRITING_SHARE = 0.02
SAVING_INTERVAL = 5.0  # seconds: measures that follow one another more closely are saved together


@dataclasses.dataclass(frozen=True)
class Notes:
    """What a recorder takes over from a checkpoint."""

    series_size: int = 0  # bytes
    checkpoint_seconds: float = 0.0
    checkpoint: Checkpoint | None = None


class Recorder:
    """Writes the rows, snapshots, measures and checkpoints. All ranks make the same calls.

    One long step may have many snapshots and measures. Between them, the recorder returns if
    `should_stop()` is true, which must answer alike on all ranks. The film then shows the last time
    that was written, so that a run resumed from a checkpoint of it writes the rest.
    """

    def __init__(
        self,
        folder: Path,
        film: Film,
        notes: Notes,
        own_measures: OwnMeasures | None = None,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        settings = self._settings = film.settings
        self._folder, self._film, self._world = folder, film, film.domain.world
        self.should_stop, self.last_checkpoint = should_stop, notes.checkpoint
        self.checkpoint_seconds = notes.checkpoint_seconds  # what the next one may take
        self._longest_checkpoint = self._rewriting_due = self._saving_due = 0.0
        self._rewritings, self._index_is_stale = 0, True

        self._snapshots, next_number = self._world.on_first(self._open)
        self._numbers = itertools.count(next_number)
        self._rows = RowWriter(folder, film, notes.series_size)
        self._measures = MeasureWriter(folder, film, own_measures or {})
        self._takes_measures = settings.measures != "none" or bool(own_measures)
        self._snapshot_times = parse_schedule(settings.snapshots, settings.dt)
        self._measure_times = parse_schedule(settings.measures or settings.snapshots, settings.dt)
        self._snapshot_due = self._first_due(self._snapshot_after, self._last_snapshot_time())
        self._measure_due = self._first_due(self._measure_times, self._measures.last_time)
        if not self._takes_measures:
            self._measure_due = math.inf
        # An array, a function or another run's snapshot may not be there for the next job.
        if not notes.checkpoint and (isinstance(settings.initial, InMemory) or settings.start_from):
            self.checkpoint()

    def _first_due(self, after: Callable[[float], float], last_written: float) -> float:
        if last_written < 0 and not self._film.steps:
            return self._film.time
        # The schedule may be new, and its times before the current step cannot be written.
        return after(max(last_written, self._film.step_start()))

    def _snapshot_after(self, time: float) -> float:
        return self._snapshot_times(max(time, self._settings.snapshots_from * (1 - 4 * ROUND_OFF)))

    def _open(self) -> tuple[list[Snapshot], int]:
        for name, prefix in (("snapshots", "phi"), ("checkpoints", "step")):
            with writing(self._folder / name):
                (self._folder / name).mkdir(exist_ok=True)
                for leftover in (self._folder / name).glob(f".{prefix}_*.h5{PARTIAL}"):
                    leftover.unlink()
        record_ancestors(self._folder, self._settings)
        snapshots = list_snapshots(self._folder, self._settings)
        names = (SNAPSHOT_NAME.fullmatch(path.name) for path in self._folder.glob("snapshots/*"))
        return snapshots, max([len(snapshots), *(int(name[1]) + 1 for name in names if name)])

    def __call__(self, _: object = None) -> None:
        settings, now = self._settings, self._film.time
        final = reached(now, settings.t_end)
        self._rows.write_if_due(final=final)
        if not self._write_scheduled(now) or not final:
            return
        self._measures.end_at(now)
        if self._takes_measures and self._measures.last_time < now:
            self._measures.measure()
        # The last snapshot marks the run as finished, so all else must come before it.
        self.checkpoint()
        if self._last_snapshot_time() < now:
            self._write_snapshot("double")
        self.update_index()

    def _write_scheduled(self, now: float) -> bool:
        """Write what is due up to `now`, and before the end. False if asked to stop first."""
        film, settings, has_written = self._film, self._settings, False
        while reached(now, due := min(self._snapshot_due, self._measure_due)):
            time = min(due, now) if settings.adaptive else now
            if reached(time, settings.t_end):
                break
            if has_written and self.should_stop():
                return False
            film.time, has_written = time, True
            film.scheme.check_surface()
            if reached(time, self._snapshot_due):
                is_first = time == film.start_time
                self._write_snapshot("double" if is_first else settings.snapshot_precision)
                self._snapshot_due = self._snapshot_after(time)
            if reached(time, self._measure_due):
                self._measures.measure()
                self._measure_due = self._measure_times(time)
            self.update_index(if_cheap=True)
            self._world.meter.lap("output")
        film.time = now
        return True

    def checkpoint(self) -> None:
        """Save all the state, after forcing the rows and measures so far to disk."""
        began, (state, fields) = perf_counter(), self._film.saved()
        self._world.on_first(self._measures.save)
        notes = {"series_size": self._rows.sync(), "checkpoint_seconds": self.checkpoint_seconds}
        state |= {"notes": notes, "settings": self._settings.to_dict()}
        self.last_checkpoint = write_checkpoint(
            self._folder / "checkpoints", self._film.steps, self._film.domain, state, fields
        )
        self._longest_checkpoint = max(self._longest_checkpoint, perf_counter() - began)
        self.checkpoint_seconds = self._longest_checkpoint

    def update_index(self, *, if_cheap: bool = False) -> None:
        """Bring measures.h5 and snapshots.xdmf up to date, or only if that takes little time."""

        def update() -> None:
            began, snapshots = perf_counter(), self._snapshots
            if if_cheap and began < self._rewriting_due:
                return
            if not if_cheap or began >= self._saving_due:
                self._measures.save()
                self._saving_due = began + SAVING_INTERVAL
            if self._index_is_stale or not if_cheap:
                confirm_held(self._folder)
                if not all(each.path.exists() for each in snapshots):  # The user moved some.
                    snapshots = list_snapshots(self._folder, self._settings)
                write_index(self._folder, snapshots)
            self._rewritings, self._index_is_stale = self._rewritings + 1, False
            seconds = perf_counter() - began
            if self._rewritings >= FEW_TIMES or seconds > SLOW_REWRITING:
                self._rewriting_due = began + seconds / REWRITING_SHARE

        self._world.on_first(update)

    def _last_snapshot_time(self) -> float:
        return self._snapshots[-1].time if self._snapshots else -1.0

    def _write_snapshot(self, precision: str) -> None:
        def free_path() -> Path:
            confirm_held(self._folder)
            paths = (self._folder / "snapshots" / f"phi_{n:08d}.h5" for n in self._numbers)
            return next(path for path in paths if not os.path.lexists(path))

        began, film, path = perf_counter(), self._film, self._world.on_first(free_path)
        heights, dtype = film.heights(film.time), "f4" if precision == "single" else "f8"
        snapshot = write_snapshot(
            path, film.domain, heights, self._settings, film.time, film.steps, dtype, replace=False
        )
        self._snapshots.append(snapshot)
        self._index_is_stale = True
        if not self._longest_checkpoint:
            self.checkpoint_seconds = CHECKPOINT_OVER_SNAPSHOT * (perf_counter() - began)
