"""What a sweep keeps in its folder: the record that it resumes from, and its members' logs."""

import collections
import contextlib
import dataclasses
import logging
import os
import socket
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli
import tomli_w

from parss.errors import InputError
from parss.job.status import Status, read_status
from parss.settings.declarations import (
    DECLARATIONS,
    Settings,
    as_resolved,
    given_settings,
    parse_setting,
)
from parss.settings.derived import overlay
from parss.settings.flags import as_text
from parss.settings.initial import is_file
from parss.storage.atomic import write_text, writing
from parss.storage.paths import is_present
from parss.sweeps.members import Member, parse_variations, plan_members
from parss.text import read_bytes

log = logging.getLogger(__name__)

RECORD_NAME, LOGS = "sweep.toml", "logs"
NOT_STARTED = Status("stopped", reason="not started")
_NOT_KEPT = ("output", "resume", "ranks", "processes", "max_walltime")  # Each job has its own.
LARGEST_RECORD = 2**23  # bytes


@dataclasses.dataclass(frozen=True)
class Sweep:
    """The `--vary` texts of a sweep, and the settings that its members share."""

    folder: Path
    vary: Sequence[str]
    given: Mapping[str, Any]

    def members(self) -> list[Member]:
        return plan_members(self.vary, self.given, self.folder)

    def save(self, members: Sequence[Member]) -> None:
        """Write the record, unless it is there. The tasks of an array may all do so at once."""
        kept = {
            name: value if isinstance(value, bool) else as_text(name, value)
            for name, value in self.given.items()
            if name not in _NOT_KEPT
        }
        names = [member.name for member in members]
        text = tomli_w.dumps({"vary": list(self.vary), "members": names, "settings": kept})
        path = self.folder / RECORD_NAME
        with writing(path):
            if path.is_file() and path.read_bytes() == text.encode():
                return
            self.folder.mkdir(parents=True, exist_ok=True)
            own = path.with_name(f".{path.name}.{socket.gethostname()}.{os.getpid()}")
            write_text(own, text)
            own.replace(path)


def open_sweep(folder: Path, vary: Sequence[str], given: Mapping[str, Any]) -> Sweep:
    """The sweep in this folder: a new one, or the recorded one with the changes that it allows."""
    given = _parsed(given)
    if not (folder / RECORD_NAME).is_file():
        return Sweep(folder, vary, given)
    table = _read_record(folder)
    saved = Sweep(folder, table["vary"], _parsed(given_settings(None, None, table["settings"])))
    varied = parse_variations(saved.vary).keys()
    if vary and parse_variations(vary).keys() != varied:
        raise InputError(
            f"the sweep in {folder} varies {' and '.join(varied)}: it may get more values, "
            "but other settings need another output"
        )
    first = _with_inherited(saved.members()[0])
    recorded = vars(first)
    for name, value in given.items():
        repeated = name in saved.given and saved.given[name] == value
        if name not in varied and not repeated and _clashes(name, first, value):
            raise InputError(
                f"cannot resume {folder} with another {name}: the sweep has "
                f"{as_text(name, recorded[name])}, not {as_text(name, value)}"
            )
    return Sweep(folder, vary or saved.vary, overlay(saved.given, given))


def log_path(member: Path, home: Path, suffix: str = "log") -> Path:
    """The file with a member's output, or with `suffix` "failed" the one with its last failure."""
    return home / LOGS / f"{member.name}.{suffix}"


def note_failure(folder: Path, home: Path, reason: str | None) -> None:
    """Record why a member failed, since a refused run writes nothing. None clears the record."""
    path = log_path(folder, home, "failed")
    with contextlib.suppress(OSError):
        if reason is None:
            path.unlink()
        else:
            path.parent.mkdir(exist_ok=True)
            path.write_text(reason, encoding="utf-8", errors="replace")


def member_status(folder: Path, home: Path) -> Status:
    """The run's own status, unless the sweep has recorded a later failure. Takes no lock."""
    config, note = folder / "config.toml", log_path(folder, home, "failed")
    try:
        status = read_status(folder) if is_present(config) else NOT_STARTED
    except InputError as error:
        return Status("failed", reason=str(error))
    except OSError as error:
        return Status("failed", reason=f"cannot read {error.filename}: {error.strerror}")
    with contextlib.suppress(OSError):
        last_job = config.stat().st_mtime if config.is_file() else 0
        if status.state not in ("running", "failed") and note.stat().st_mtime >= last_job:
            reason = note.read_text(encoding="utf-8", errors="replace")
            return dataclasses.replace(status, state="failed", reason=reason)
    return status


def count_states(statuses: Iterable[Status]) -> str:
    counts = collections.Counter(status.state for status in statuses)
    return ", ".join(f"{count} {state}" for state, count in sorted(counts.items()))


def missing_members(folder: Path) -> list[tuple[Path, Status]]:
    """The members with no run that can be read, of every sweep in or beneath a folder."""
    missing = []
    for parent, folders, files in os.walk(folder):
        if RECORD_NAME in files:
            home = Path(parent)
            try:
                names = _read_record(home)["members"]
            except InputError as error:
                if not os.access(home / RECORD_NAME, os.R_OK):
                    log.warning(f"{error}, so members that have not started are not listed")
                continue  # Otherwise it may be the user's own file of this name.
            members = (home / name for name in names)
            absent = (one for one in members if not os.access(one / "config.toml", os.F_OK))
            missing += [(member, member_status(member, home)) for member in absent]
            folders.clear()
        elif "config.toml" in files and "snapshots" in folders:
            folders.clear()
        else:
            folders[:] = sorted(name for name in folders if not name.startswith("."))
    return missing


def _read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD_NAME
    content = read_bytes(path, LARGEST_RECORD + 1)
    try:
        table = tomli.loads(content.decode() if len(content) <= LARGEST_RECORD else "")
        texts = [*table["vary"], *table["members"], *table["settings"].keys()]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        texts = [None]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(
            f"{path} was not written by a sweep, or is damaged: move it away, and give the "
            "sweep's settings again"
        )
    return table


def _with_inherited(member: Member) -> Settings:
    """A member's settings, with those that `start_from` brings if it is still there."""
    if member.settings.start_from is None:
        return member.settings
    from parss.surfaces.start_from import inherit_settings

    try:
        inherited = inherit_settings(dict(member.given), needs_end=False)
    except InputError:
        return member.settings
    return Settings(**inherited).replace(start_from=member.settings.start_from)


def _is_path(name: str, value: Any) -> bool:
    return (name == "initial" and is_file(value)) or (name == "start_from" and value is not None)


def _parsed(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in their stored forms, with absolute paths."""
    parsed = {name: parse_setting(name, value) for name, value in given.items()}
    return {name: str(Path(v).absolute()) if _is_path(name, v) else v for name, v in parsed.items()}


def _clashes(name: str, recorded: Settings, value: Any) -> bool:
    saved, asked = getattr(recorded, name), as_resolved(recorded, name, value)
    if _is_path(name, saved) and _is_path(name, asked):
        moved = not Path(saved).exists()
        return not moved and Path(saved).resolve() != Path(asked).resolve()
    return DECLARATIONS[name].fixed and asked != saved
