"""Finding, naming and opening the runs and the scans that a user gives."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from parss.analysis.warnings import log_warnings
from parss.errors import InputError
from parss.settings.declarations import default_of, parse_setting
from parss.storage.measures_file import MEASURES
from parss.storage.paths import is_present
from parss.storage.reader import StoredRun, find_runs, read_run
from parss.storage.snapshot import Snapshot
from parss.sweeps.folder import missing_members
from parss.text import typed_path

Source = StoredRun | Snapshot | str | os.PathLike[str]

_FILES_OF_A_RUN = ("config.toml", "series.csv", MEASURES)


@dataclass(frozen=True)
class LeftOut:
    """A member of a folder of runs that could not be analysed."""

    name: str
    path: str
    reason: str

    @property
    def warning(self) -> tuple[str, str]:
        return self.name, f"left out: {self.reason}"


@dataclass
class Selection:
    """Runs by name. One that cannot be read is left out, unless the user named it: an error."""

    runs: dict[str, StoredRun] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)
    named: set[str] = field(default_factory=set)  # by the user, and not found in a folder
    files: dict[str, Path] = field(default_factory=dict)  # scans and snapshots
    scan_options: dict[str, Any] = field(default_factory=dict)  # for `measure_scan`

    @property
    def has_several(self) -> bool:
        return len(self.runs) + len(self.left_out) + len(self.files) > 1

    def leave_out(self, name: str, path: Path, error: InputError) -> None:
        if name in self.named:
            raise error
        self.runs.pop(name, None)
        self.left_out.append(LeftOut(name, str(path), str(error)))


def select_runs(sources: Iterable[Source | Iterable[Source]], **scan_options: Any) -> Selection:
    """Open runs, and the runs in folders of them. What comes up twice is taken once."""
    given = list(_flattened(sources))
    files = {_real(path): path for path in map(_path, given) if _is_scan(path)}
    given = [source for source in given if _real(_path(source)) not in files]
    found = {_real(path): (path, why) for source in given for path, why in _members(source)}
    if not (found or files):
        raise InputError("name a run, a folder of runs, or a scan")
    scan_options = {name: parse_setting(name, value) for name, value in scan_options.items()}
    for name, value in scan_options.items():
        if value != default_of(name) and not files:
            raise InputError(f"{name} is for the file of a scan, and none was named")
    opened = {source.path.resolve(): source for source in given if isinstance(source, StoredRun)}
    names = dict(zip([*found, *files], _short_names([*found, *files]), strict=True))
    named = {_real(_path(source)) for source in given}
    selection = Selection(
        named={name for path, name in names.items() if path in named},
        files={names[resolved]: path for resolved, path in files.items()},
        scan_options=scan_options,
    )
    for resolved, (path, why_absent) in found.items():
        try:
            if why_absent is not None:
                raise InputError(why_absent)
            selection.runs[names[resolved]] = opened.get(resolved) or read_run(path)
        except InputError as error:
            selection.leave_out(names[resolved], path, error)
    log_warnings(one.warning for one in selection.left_out)
    return selection


def printable(text: str) -> str:
    """The text with a replacement character for each byte of a path that cannot be decoded."""
    return os.fsencode(text).decode(errors="replace")


def _short_names(paths: Sequence[Path]) -> list[str]:
    """The last parts of these paths, with as much more as tells them apart."""
    names = [path.name for path in paths]
    if len(set(names)) < len(paths):
        shared = os.path.commonpath([path.parent for path in paths])
        names = [str(path.relative_to(shared)) for path in paths]
    return list(map(printable, names))


def _members(source: Source) -> list[tuple[Path, str | None]]:
    """Each run's folder with None, and each folder that a sweep has yet to make with the reason."""
    folder = _path(source)
    members: dict[Path, str | None] = dict.fromkeys(find_runs(folder))
    for path, status in missing_members(folder):
        members.setdefault(path, ("failed: " if status.state == "failed" else "") + status.reason)
    if not (members or isinstance(source, StoredRun) or is_present(folder / "config.toml")):
        if not folder.exists():
            raise InputError(f"{folder} is not a run or a scan: there is no such folder or file")
        raise InputError(
            f"{folder} is not a run: it has no config.toml, and holds no runs. "
            "For scans or snapshots, name the files"
        )
    return list(members.items()) or [(folder, None)]


def _is_scan(path: Path) -> bool:
    """Whether this is a file, which may also be a snapshot."""
    is_file = os.path.isfile(path)  # noqa: PTH113 (never raises)
    if is_file and path.name in _FILES_OF_A_RUN and is_present(path.with_name("config.toml")):
        raise InputError(f"{path} is a part of a run: name its folder, {path.parent}")
    return is_file


def _real(path: Path) -> Path:
    """As `resolve`, which raises for a link that leads to itself."""
    return Path(os.path.realpath(path))


def _path(source: Source) -> Path:
    return source.path if isinstance(source, StoredRun | Snapshot) else typed_path(source)


def _flattened(sources: Iterable[Source | Iterable[Source]]) -> Iterator[Source]:
    for source in sources:
        if isinstance(source, StoredRun | Snapshot | str | os.PathLike):
            yield source
        elif isinstance(source, Iterable):
            yield from _flattened(source)
        else:
            raise InputError(f"{source!r} is neither a run nor the name of a folder or a file")
