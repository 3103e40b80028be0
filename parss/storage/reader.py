"""Opening runs, finished or in progress. Needs no MPI, and takes no lock."""

import importlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parss import values
from parss.errors import InputError
from parss.settings.declarations import Settings, equation_of
from parss.settings.schedules import reached
from parss.storage.lock_owner import LOCK_NAME, STATUS_NAME
from parss.storage.series import read_series
from parss.storage.snapshot import Snapshot, open_snapshot
from parss.storage.snapshot_files import list_snapshots

if TYPE_CHECKING:
    import xarray

__all__ = ["Run", "Snapshot", "find_runs", "list_snapshots", "open_run", "open_snapshot"]

# A project may keep a config.toml of its own above its runs.
_SIGNS_OF_A_RUN = {"series.csv", "snapshots", "checkpoints", STATUS_NAME, LOCK_NAME}


@dataclass(frozen=True, repr=False)
class Run:
    """What a run's folder held when it was opened."""

    path: Path
    settings: Settings
    series: dict[str, np.ndarray]
    snapshots: list[Snapshot]

    def __repr__(self) -> str:
        settings, times = self.settings, self.series.get("time", np.empty(0))
        now = max([*times[-1:], *(each.time for each in self.snapshots[-1:])], default=0)
        state = f"finished at t = {now:g}"
        if not self.finished:
            state = f"unfinished, at t = {now:g} of {settings.t_end:g}"
        cells = "x".join(map(str, settings.n)) + " cells, " if settings.n else ""
        return (
            f"<Run {self.path}: {state}; {equation_of(settings).energy.label}, {cells}"
            f"epsilon = {settings.epsilon:g}; snapshots: {len(self.snapshots)}, rows: {len(times)}>"
        )

    @property
    def finished(self) -> bool:
        """Whether the state at `t_end` has been saved."""
        return bool(self.snapshots) and reached(self.snapshots[-1].time, self.settings.t_end)

    def to_xarray(self) -> "xarray.Dataset":
        """The snapshots as `phi(time, x, y)`, read only where they are used."""
        try:
            from parss.storage.lazy_dataset import lazy_dataset
        except ModuleNotFoundError as error:
            if (error.name or "").partition(".")[0] != "xarray":
                raise
            raise ImportError("Run.to_xarray needs xarray: pip install xarray") from None
        if not self.snapshots:
            raise InputError(f"{self.path} has no snapshots")
        return lazy_dataset(self.snapshots, self.settings)

    def plot(self, subject: str = "coarsening", *, window: Any = None, times: Any = ()) -> Any:
        """One of the figures of `parss plot`, as a matplotlib `Figure`."""
        # The one call to a higher layer, so it is looked up only when it is made.
        figures = importlib.import_module("parss.figures")
        return figures.plot_run(self, subject, window=window, times=times)


def open_run(path: str | Path) -> Run:
    """Open the run in a folder."""
    folder = _expanded(path)
    if not (folder / "config.toml").is_file():
        raise InputError(f"{folder} is not a run: it has no config.toml")
    settings = Settings.load(folder / "config.toml")
    series = read_series(folder / "series.csv")
    return Run(folder, settings, series, list_snapshots(folder, settings))


def find_runs(folder: str | Path) -> list[Path]:
    """The folder itself if it is a run, and else all the runs beneath it, with 2 before 10."""
    runs, seen = [], set()
    for parent, folders, files in os.walk(_expanded(folder), followlinks=True):
        identity = (status := Path(parent).stat()).st_dev, status.st_ino
        # A run that was killed as it began has a config.toml and nothing else.
        is_run = "config.toml" in files and (
            len(files + folders) == 1 or not _SIGNS_OF_A_RUN.isdisjoint(files + folders)
        )
        if is_run and identity not in seen:
            runs.append(Path(parent))
        visible = [name for name in folders if not name.startswith(".")]
        folders[:] = [] if is_run or identity in seen else sorted(visible, key=_natural_order)
        seen.add(identity)
    return runs


def _expanded(path: str | Path) -> Path:
    return Path(values.path(Path(path)))


def _natural_order(name: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)", name)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)], name
