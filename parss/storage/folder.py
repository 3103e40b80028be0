"""Claiming a run's folder, and deciding which settings run in it. For the first rank alone."""

import contextlib
import itertools
import time
from pathlib import Path
from typing import Any

from parss.config import BUILT_IN_SURFACES, DECLARATIONS, Settings, parse_setting
from parss.errors import InputError
from parss.storage.atomic import PARTIAL, write_text
from parss.storage.lock import LOCK_NAME, FolderLock

_RESULTS = ("series.csv", "snapshots", "snapshots.xdmf", "checkpoints")


class RunFolder:
    """A folder that this job alone may write, until `release`."""

    def __init__(self, output: str | None, *, resume: bool) -> None:
        if resume and output is None:
            raise InputError("resume needs output, the folder of the run")
        self.path = Path(output or "runs")
        try:
            self._made = output is None or not self.path.exists()
            self.path.mkdir(parents=True, exist_ok=True)
            if output is None:
                self.path = _new_folder(self.path)
            self._refuse_if_occupied(resume)
            self._lock = FolderLock(self.path)
        except FileExistsError:
            raise InputError(f"output {self.path} is a file, not a folder") from None
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}") from None
        try:
            self._refuse_if_occupied(resume)  # A job may have finished while we waited.
        except InputError:
            self._lock.release()
            raise
        self.config = self.path / "config.toml"
        self.is_new = not self.config.exists()

    def _refuse_if_occupied(self, resume: bool) -> None:
        names = {path.name for path in self.path.iterdir() if path.suffix != PARTIAL} - {LOCK_NAME}
        if "config.toml" in names:
            if not resume:
                raise InputError(
                    f"{self.path} already holds a run: continue it with --resume, "
                    "or choose another output"
                )
        elif names & set(_RESULTS) if resume else names:
            raise InputError(f"{self.path} is not empty, and holds no config.toml of a run")

    def settings(self, given: dict[str, Any], size: int) -> Settings:
        """The run's own settings, with those changes that a resumed run may make."""
        given = {name: parse_setting(name, v) for name, v in given.items() if v is not None}
        if given.get("initial", "random") not in BUILT_IN_SURFACES:
            file = Path(given["initial"])
            given["initial"] = str(file.resolve() if file.exists() or not self.is_new else file)
        given |= {"output": str(self.path), "resume": False}
        if self.is_new:
            return Settings(**given)
        saved = Settings.load(self.config)
        for name, value in given.items():
            before = getattr(saved, name)
            open_yet = before is None and name in ("n", "length")
            if DECLARATIONS[name].fixed and value not in (None, before) and not open_yet:
                raise InputError(
                    f"cannot resume {self.path} with another {name}: the run has {before}, "
                    f"not {value}. Leave it out, or start a new run from a snapshot"
                )
        # These two describe a job, and not the run.
        fits = saved.ranks and saved.ranks[0] * saved.ranks[1] == size
        inherited = {"ranks": saved.ranks if fits else None, "max_walltime": None}
        given = {
            name: v for name, v in given.items() if v is not None or not DECLARATIONS[name].fixed
        }
        return saved.replace(**inherited | given)

    def save_settings(self, settings: Settings) -> None:
        write_text(self.config, settings.to_toml())

    def release(self) -> None:
        """Unlock the folder. A new run that was refused before it began leaves nothing behind."""
        unused = self.is_new and not any((self.path / name).exists() for name in _RESULTS)
        if unused:
            with contextlib.suppress(OSError):
                self.config.unlink()
        self._lock.release()
        if unused and self._made:
            with contextlib.suppress(OSError):
                self.path.rmdir()


def _new_folder(parent: Path) -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for count in itertools.count(1):
        path = parent / (stamp if count == 1 else f"{stamp}-{count}")
        with contextlib.suppress(FileExistsError):
            path.mkdir()
            break
    return path
