"""Finding, naming and opening the runs in the folders that a user gives."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from parss.errors import InputError
from parss.storage.reader import StoredRun, find_runs, read_run
from parss.sweeps.folder import missing_members
from parss.text import typed_path

Source = StoredRun | str | os.PathLike[str]

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class LeftOut:
    """A member of a folder of runs that could not be analysed."""

    name: str
    path: str
    reason: str


@dataclass
class Selection:
    """Runs by name. One that cannot be read is left out, unless the user named it: an error."""

    runs: dict[str, StoredRun] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)
    named: set[str] = field(default_factory=set)  # by the user, and not found in a folder

    def leave_out(self, name: str, path: Path, error: InputError) -> None:
        if name in self.named:
            raise error
        self.runs.pop(name, None)
        self.left_out.append(LeftOut(name, str(path), str(error)))
        logger.warning("%s: left out: %s", name, error)


def select_runs(sources: Iterable[Source | Iterable[Source]]) -> Selection:
    """Open runs, and the runs in folders of them. One that comes up twice is taken once."""
    given = list(_flattened(sources))
    found = {path.resolve(): (path, why) for source in given for path, why in _members(source)}
    if not found:
        raise InputError("name a run, or a folder of runs")
    opened = {source.path.resolve(): source for source in given if isinstance(source, StoredRun)}
    names = dict(zip(found, _run_names(list(found)), strict=True))
    named = {_folder(source).resolve() for source in given}
    selection = Selection(named={name for path, name in names.items() if path in named})
    for resolved, (path, why_absent) in found.items():
        try:
            if why_absent is not None:
                raise InputError(why_absent)
            selection.runs[names[resolved]] = opened.get(resolved) or read_run(path)
        except InputError as error:
            selection.leave_out(names[resolved], path, error)
    return selection


def printable(text: str) -> str:
    """The text with a replacement character for each byte of a path that cannot be decoded."""
    return os.fsencode(text).decode(errors="replace")


def _run_names(paths: Sequence[Path]) -> list[str]:
    """The folders' names, with as much of their absolute paths as tells them apart."""
    names = [path.name for path in paths]
    if len(set(names)) < len(paths):
        shared = os.path.commonpath([path.parent for path in paths])
        names = [str(path.relative_to(shared)) for path in paths]
    return list(map(printable, names))


def _members(source: Source) -> list[tuple[Path, str | None]]:
    """Each run's folder with None, and each folder that a sweep has yet to make with the reason."""
    folder = _folder(source)
    members: list[tuple[Path, str | None]] = [(path, None) for path in find_runs(folder)]
    for path, status in missing_members(folder):
        members.append((path, ("failed: " if status.state == "failed" else "") + status.reason))
    if not (members or isinstance(source, StoredRun) or (folder / "config.toml").is_file()):
        raise InputError(f"{folder} is not a run: it has no config.toml, and holds no runs")
    return members or [(folder, None)]


def _folder(source: Source) -> Path:
    return source.path if isinstance(source, StoredRun) else typed_path(source)


def _flattened(sources: Iterable[Source | Iterable[Source]]) -> Iterator[Source]:
    for source in sources:
        if isinstance(source, StoredRun | str | os.PathLike):
            yield source
        elif isinstance(source, Iterable):
            yield from _flattened(source)
        else:
            raise InputError(f"{source!r} is neither a run nor the name of a folder")
