"""Creating and locking a run's folder, and merging its settings. For the first rank alone."""

import contextlib
import errno
import itertools
import os
import time
from pathlib import Path
from typing import Any

import tomli_w

from parss.errors import InputError
from parss.settings.declarations import Settings, parse_setting
from parss.settings.initial import is_file
from parss.settings.schedules import reached
from parss.settings.toml_file import read_toml
from parss.storage.atomic import PARTIAL, write_text
from parss.storage.changes import refuse_edits, resumed_settings
from parss.storage.lock import BEACON_NAME, LOCK_NAME, STATUS_NAME, FolderLock
from parss.storage.measures_file import MEASURES
from parss.storage.reader import list_snapshots
from parss.storage.snapshot import open_with_settings
from parss.storage.xdmf import POSITIONS, write_index

_RESULTS = ("series.csv", MEASURES, "snapshots", "snapshots.xdmf", POSITIONS, "checkpoints")
_IN_EVERY_CONFIG = {"output", "resume", "max_iterations", "stabilizer", "height_scale", "ranks"}


class RunFolder:
    """A folder that this job alone may write, until `release`."""

    def __init__(self, output: str | None, *, resume: bool) -> None:
        self.path = _chosen_path(output, resume)
        self._made: list[Path] = []  # innermost first
        with contextlib.ExitStack() as unless_claimed:
            unless_claimed.callback(self._remove_if_empty)
            try:
                self._made = [path for path in (self.path, *self.path.parents) if not path.exists()]
                self.path.mkdir(parents=True, exist_ok=True)
                if output is None:
                    self.path = _new_folder(self.path)
                    self._made.insert(0, self.path)
                self.config = self.path / "config.toml"
                _refuse_if_occupied(self.path, resume)
                self._lock = FolderLock(self.path)
                unless_claimed.callback(self._lock.release)
                _refuse_if_occupied(self.path, resume)  # A job may have finished while we waited.
            except FileExistsError:
                raise InputError(f"output {self.path} is a file, not a folder") from None
            except OSError as error:
                raise InputError(f"cannot write to {self.path}: {error.strerror}") from None
            unless_claimed.pop_all()
        self.is_new = not self.config.exists()

    def settings(self, given: dict[str, Any], size: int) -> Settings:
        """The run's own settings, with those changes that a resumed run may make."""
        given = {name: parse_setting(name, v) for name, v in given.items() if v is not None}
        given |= {"output": str(self.path), "resume": False}
        if not self.is_new:
            return resumed_settings(self.path, Settings.load(self.config), given, size)
        if is_file(initial := given.get("initial", "random")) and Path(initial).exists():
            given["initial"] = str(Path(initial).resolve())
        return Settings(**given)

    def save_settings(self, settings: Settings) -> None:
        self._lock.confirm()
        write_text(self.config, settings.to_toml())

    def is_done(self, settings: Settings) -> bool:
        """Whether the state at `t_end` has been saved. Also brings snapshots.xdmf up to date."""
        saved = Settings.load(self.config)
        snapshots = list_snapshots(self.path, saved)
        if not snapshots:
            return False
        self._lock.confirm()
        write_index(self.path, snapshots)  # A kill may have come just after a snapshot.
        last = snapshots[-1]
        if not reached(last.time, settings.t_end):
            return False
        refuse_edits(self.path, open_with_settings(last.path)[1], settings)
        if not reached(last.time, saved.t_end):
            raise InputError(f"t_end is {settings.t_end}, but the run is at t = {last.time:.6g}")
        return True

    def release(self) -> None:
        """Unlock the folder. A new run that was refused before it began leaves nothing behind."""
        unused = self.is_new and not any((self.path / name).exists() for name in _RESULTS)
        if unused and self._lock.is_ours():
            for path in (self.config, self.path / STATUS_NAME):
                with contextlib.suppress(OSError):
                    path.unlink()
        self._lock.release()
        self._remove_if_empty()

    def _remove_if_empty(self) -> None:
        for path in self._made:
            with contextlib.suppress(OSError):
                path.rmdir()


def preview_folder(output: str | None, *, resume: bool) -> bool:
    """Whether a run here would be new. Refuses what `RunFolder` would, but changes nothing."""
    path = _chosen_path(output, resume)
    try:
        nearest = next(each for each in (path, *path.parents) if each.exists())
        if not nearest.is_dir():
            raise InputError(f"output {nearest} is a file, not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write to {path}: {os.strerror(errno.EACCES)}")
        if output is None or nearest != path:
            return True
        _refuse_if_occupied(path, resume)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    return not (path / "config.toml").exists()


def _chosen_path(output: str | None, resume: bool) -> Path:
    if resume and output is None:
        raise InputError("resume needs output, the folder of the run")
    return Path(output or "runs")


def _refuse_if_occupied(folder: Path, resume: bool) -> None:
    config = folder / "config.toml"
    names = {path.name for path in folder.iterdir() if path.suffix != PARTIAL}
    names -= {LOCK_NAME, STATUS_NAME, BEACON_NAME}
    if "config.toml" in names:
        if not resume:
            raise InputError(
                f"{folder} already holds a run: continue it with --resume, or choose another output"
            )
        if not names & set(_RESULTS) and not _written_by_a_run(config):
            raise InputError(
                f"{config} was not written by a run, and would be overwritten: "
                "choose another output"
            )
    elif names & set(_RESULTS) if resume else names:
        raise InputError(f"{folder} is not empty, and holds no config.toml of a run")


def _written_by_a_run(config: Path) -> bool:
    """In any format, a run writes every setting, in one spelling and with no comments."""
    table = read_toml(config)
    return table.keys() >= _IN_EVERY_CONFIG and config.read_bytes() == tomli_w.dumps(table).encode()


def _new_folder(parent: Path) -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for count in itertools.count(1):
        path = parent / (stamp if count == 1 else f"{stamp}-{count}")
        with contextlib.suppress(FileExistsError):
            path.mkdir()
            break
    return path
