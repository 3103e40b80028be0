"""Finding and opening runs, finished or in progress. Needs no MPI, and takes no lock."""

import functools
import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.settings.declarations import Settings, equation_of
from parss.settings.schedules import reached
from parss.storage.ancestors import Ancestor, read_ancestors
from parss.storage.changes import find_clash
from parss.storage.checkpoints import list_checkpoints
from parss.storage.lock import LOCK_NAME, STATUS_NAME
from parss.storage.measures_file import MEASURES, Record, as_columns, read_records
from parss.storage.paths import hdf5_files, is_present, with_lasting_path
from parss.storage.series import read_series
from parss.storage.snapshot import NotASnapshotError, Snapshot, open_with_settings
from parss.text import typed_path

log = logging.getLogger(__name__)

SNAPSHOT_NAME = re.compile(r"phi_([0-9]{8,18})\.h5")
# A config.toml alone does not mark a run: a project may keep one of its own above its runs.
_SIGNS_OF_A_RUN = {"series.csv", "snapshots", "checkpoints", STATUS_NAME, LOCK_NAME}


@with_lasting_path
@dataclass(frozen=True, repr=False)
class StoredRun:
    """What a run's folder held when it was opened. `parss.Run` adds the public methods."""

    path: Path
    settings: Settings
    series: dict[str, np.ndarray]
    snapshots: list[Snapshot]
    measure_records: list[Record] = field(default_factory=list)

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

    @functools.cached_property
    def measures(self) -> dict[str, np.ndarray]:
        """What the run measured, by name, with time as the first axis."""
        return as_columns(self.measure_records)

    @functools.cached_property
    def ancestors(self) -> list[Ancestor]:
        """The runs that this one continues through `start_from`, its parent first."""
        return read_ancestors(self.path, self.settings)


def read_run(path: str | Path) -> StoredRun:
    folder = typed_path(path)
    if not is_present(folder / "config.toml"):
        raise InputError(f"{folder} is not a run: it has no config.toml")
    settings = Settings.load(folder / "config.toml")
    series = read_series(folder / "series.csv")
    records, problem = read_records(folder / MEASURES, settings)
    if problem:
        warn_once(f"{folder / MEASURES} {problem}: what cannot be used is left out")
    return StoredRun(folder, settings, series, list_snapshots(folder, settings), records)


def list_snapshots(folder: Path, settings: Settings) -> list[Snapshot]:
    """A run's snapshots, oldest first, one for each time. Their names do not matter."""
    ours = settings.to_dict()
    clashes: dict[Snapshot, str] = {}
    for path in hdf5_files(folder / "snapshots"):
        try:
            snapshot, stored = open_with_settings(path)
        except InputError as error:
            # A snapshot that we may not read can be sound, so it must not count as absent.
            if SNAPSHOT_NAME.fullmatch(path.name) and not isinstance(error, NotASnapshotError):
                raise
            warn_once(f"{error}: it is left out")
        else:
            clashes[snapshot] = find_clash(ours, stored) if "dt" in stored else ""
    if clashes and all(clashes.values()):
        checkpoints, _ = list_checkpoints(folder / "checkpoints")
        if all(each.clash(ours) for each in checkpoints):  # Then config.toml was edited.
            clashes = dict.fromkeys(clashes, "")
    by_time: dict[float, Snapshot] = {}
    for snapshot in sorted(clashes, key=lambda each: not SNAPSHOT_NAME.fullmatch(each.path.name)):
        if clash := clashes[snapshot]:
            warn_once(f"{snapshot.path} is of another run ({clash}): it is left out")
        else:
            by_time.setdefault(snapshot.time, snapshot)
    return [by_time[time] for time in sorted(by_time)]


def find_runs(folder: str | Path) -> list[Path]:
    """The folder itself if it is a run, and else the runs beneath it, in numerical order.

    A folder that cannot be listed may be a run, so it is among them, for `read_run` to refuse.
    """
    runs, seen = list[Path](), set()

    def note_unreadable(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError | NotADirectoryError):
            runs.append(Path(error.filename))

    top = typed_path(folder)
    for parent, folders, files in os.walk(top, onerror=note_unreadable, followlinks=True):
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


@functools.lru_cache(maxsize=1024)
def warn_once(message: str) -> None:
    """Log a warning about a file that a job may come across many times."""
    log.warning(message)


def _natural_order(name: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)", name)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)], name
