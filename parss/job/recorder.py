"""The observer that writes a run's results.

What is due follows from what the folder holds, so a resumed run repeats and misses nothing.
"""

import dataclasses
import logging
import math
from pathlib import Path
from time import perf_counter

from parss.schedules import log_spaced, parse_schedule, reached
from parss.simulation import Simulation
from parss.storage.atomic import PARTIAL, write_text, writing
from parss.storage.checkpoints import write_checkpoint
from parss.storage.reader import Snapshot, list_snapshots
from parss.storage.series import append_row, read_series, rewind_series, sync_series
from parss.storage.snapshots import write_snapshot
from parss.storage.xdmf import xdmf_text

log = logging.getLogger(__name__)

ROWS_PER_DECADE = 30
CHECKPOINT_OVER_SNAPSHOT = 10  # in time: six times the bytes, checksummed and read back
_NEVER = -1.0  # the time of the last record, before the first


@dataclasses.dataclass(frozen=True)
class Notes:
    """What a checkpoint keeps for the recorder."""

    series_size: int = 0  # bytes
    checkpoint_seconds: float = 0.0


class Recorder:
    def __init__(self, folder: Path, simulation: Simulation, notes: Notes) -> None:
        settings = self._settings = simulation.settings
        self._folder, self._series = folder, folder / "series.csv"
        self._simulation, self._domain = simulation, simulation._domain
        self._world = self._domain.world
        self._row_times = log_spaced(ROWS_PER_DECADE, settings.dt)
        self._snapshot_times = parse_schedule(settings.snapshots, settings.dt)
        self._last_row, self._snapshots = self._world.on_first(lambda: self._open(notes))
        self._energy = math.inf
        self.checkpoint_seconds = (
            notes.checkpoint_seconds
        )  # the longest that one may be expected to take

    def _open(self, notes: Notes) -> tuple[float, list[Snapshot]]:
        with writing(self._series):
            rewind_series(self._series, notes.series_size)
            for name in ("snapshots", "checkpoints"):
                (self._folder / name).mkdir(exist_ok=True)
                for leftover in (self._folder / name).glob(f".*{PARTIAL}"):
                    leftover.unlink()
        times = read_series(self._series)["time"]
        return float(times[-1]) if times.size else _NEVER, list_snapshots(self._folder)

    def __call__(self, simulation: Simulation) -> None:
        time, every = simulation.time, self._settings.series_every
        final = reached(time, self._settings.t_end)
        if time > self._last_row and (
            final
            or self._last_row == _NEVER
            or (simulation.steps % every == 0 if every else reached(time, self._next_row()))
        ):
            self._write_row()
        while (due := self._next_snapshot()) is not None:
            self._write_snapshot(due)
        if final:
            # The last snapshot marks the run as finished, so all else must come before it.
            self.checkpoint()
            if not self._snapshots or self._snapshots[-1].time < time:
                self._write_snapshot(time)

    def checkpoint(self) -> None:
        def sync() -> int:
            with writing(self._series):
                return sync_series(self._series)

        began, (state, fields) = perf_counter(), self._simulation._saved()
        notes = Notes(self._world.on_first(sync), self.checkpoint_seconds)
        state |= {"notes": dataclasses.asdict(notes), "settings": self._settings.to_dict()}
        steps = self._simulation.steps
        write_checkpoint(self._folder / "checkpoints", steps, self._domain, state, fields)
        self.checkpoint_seconds = max(self.checkpoint_seconds, perf_counter() - began)

    def _next_row(self) -> float:
        return self._row_times(self._last_row)

    def _next_snapshot(self) -> float | None:
        """The time of a snapshot that is due, other than the final one."""
        settings, now = self._settings, self._simulation.time
        due = self._snapshot_times(self._snapshots[-1].time) if self._snapshots else 0.0
        if not reached(now, due):
            return None
        # After a resume with another schedule, a time may lie before the step that is in hand.
        within_step = settings.adaptive and due >= self._simulation._step_start()
        time = min(due, now) if within_step else now
        return None if reached(time, settings.t_end) else time

    def _write_row(self) -> None:
        row = self._simulation.diagnostics()

        def append() -> None:
            with writing(self._series):
                append_row(self._series, dataclasses.asdict(row))

        self._world.on_first(append)
        self._last_row = row.time
        if self._settings.scheme == "implicit" and row.energy > self._energy * (1 + 1e-9):
            log.warning(f"the energy rose before t = {row.time:.6g}: the steps are too large")
            self._energy = math.nan  # Once is enough.
        self._energy = self._energy if math.isnan(self._energy) else row.energy
        self._world.meter.lap("output")

    def _write_snapshot(self, time: float) -> None:
        last = self._snapshots[-1].path.stem.rpartition("_")[2] if self._snapshots else ""
        number = int(last) + 1 if last.isdigit() else len(self._snapshots)
        path = self._folder / "snapshots" / f"phi_{number:08d}.h5"
        began = perf_counter()
        heights, steps = self._simulation._heights(time), self._simulation.steps
        snapshot = write_snapshot(path, self._domain, heights, self._settings, time, steps)
        self._snapshots.append(snapshot)
        if not self.checkpoint_seconds:
            self.checkpoint_seconds = CHECKPOINT_OVER_SNAPSHOT * (perf_counter() - began)
        self._world.on_first(lambda: write_index(self._folder, self._snapshots))
        self._world.meter.lap("output")


def write_index(folder: Path, snapshots: list[Snapshot]) -> None:
    """Bring snapshots.xdmf up to date."""
    path, text = folder / "snapshots.xdmf", xdmf_text(snapshots)
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)
