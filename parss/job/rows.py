"""Writing the rows of series.csv as they fall due.

Rows from beyond the checkpoint are kept, so a resumed run adds none until it has passed them.
"""

import dataclasses
import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from parss.film import Film
from parss.settings.declarations import equation_of
from parss.settings.schedules import log_spaced, reached
from parss.stepping.diagnostics import Diagnostics
from parss.storage.atomic import sync, writing
from parss.storage.lock import confirm_held
from parss.storage.series import Row, append_row, repair_series

log = logging.getLogger(__name__)

ROWS_PER_DECADE = 30
VISIBLE_DRIFT = 1e-3  # of the roughness

_COLUMNS = [field.name for field in dataclasses.fields(Diagnostics)]
_NO_ROW: Row = {"step": -1, "time": -1.0}


class RowWriter:
    """All ranks make the same calls, and the first writes."""

    def __init__(self, folder: Path, film: Film, checkpointed_size: int) -> None:
        self._path, self._film, self._world = folder / "series.csv", film, film.domain.world
        self._elapsed_times = log_spaced(ROWS_PER_DECADE, film.settings.dt)
        self._energy = math.inf
        if self.sync() < checkpointed_size:
            log.warning(f"{self._path} has lost rows since the checkpoint: it will have a gap")
        self._note_last_row(self._on_first(repair_series, _COLUMNS))
        self._is_behind = film.time < self._last["time"]

    def write_if_due(self, *, final: bool) -> None:
        now = self._film.time
        if self._is_behind and now >= self._last["time"]:
            self._compare_with_last_row()
        if final and not reached(now, self._last["time"]):
            self._note_last_row(self._on_first(repair_series, _COLUMNS, now))
        if now > self._last["time"] and (final or self._is_due()):
            self._write()

    def sync(self) -> int:
        """Force the rows to disk, and return the file's size."""
        return self._on_first(lambda path: sync(path) if path.exists() else 0)

    def _on_first(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """Call `action(path, *arguments)` on the first rank, and give all ranks its result."""

        def act() -> Any:
            confirm_held(self._path.parent)
            with writing(self._path):
                return action(self._path, *arguments)

        return self._world.on_first(act)

    def _note_last_row(self, row: Row | None) -> None:
        self._last, self._due, start = row or _NO_ROW, 0.0, self._film.start_time
        if row:
            self._due = start + self._elapsed_times(row["time"] - start)

    def _is_due(self) -> bool:
        step, every = self._film.steps, self._film.settings.series_every
        # An adaptive run that ended inside a step, and was extended, has that step's row already.
        if step <= self._last["step"]:
            return False
        return step % every == 0 if every else reached(self._film.time, self._due)

    def _write(self) -> None:
        row = dataclasses.asdict(self._film.diagnostics())
        self._on_first(append_row, row)
        self._note_last_row(row)
        settings = self._film.settings
        must_fall = settings.scheme == "implicit" and equation_of(settings).is_gradient_flow
        if must_fall and row["energy"] > self._energy + 1e-9 * abs(self._energy):
            log.warning(f"the energy rose before t = {row['time']:.6g}: the steps are too large")
            self._energy = math.nan  # Warn only once.
        self._energy = self._energy if math.isnan(self._energy) else row["energy"]
        self._world.meter.lap("output")

    def _compare_with_last_row(self) -> None:
        """Warn if the steps since the checkpoint, taken again, have led to another film."""
        self._is_behind, time, kept = False, self._last["time"], self._last["roughness"]
        now, self._film.time = self._film.time, time
        roughness, self._film.time = self._film.diagnostics().roughness, now
        if not math.isclose(roughness, kept, rel_tol=VISIBLE_DRIFT, abs_tol=1e-12):
            log.warning(
                f"computed again, the roughness at t = {time:.6g} is {roughness:.6g}, and it was "
                f"{kept:.6g}. The earlier rows and snapshots are kept, so the results jump there"
            )
