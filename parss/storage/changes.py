"""The settings that a resumed run may change. A file that differs in any other is another run's."""

import filecmp
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parss.equation.registry import TERM_SETTINGS
from parss.errors import InputError
from parss.settings.declarations import DECLARATIONS, Settings, as_resolved
from parss.settings.initial import is_file

_FROM_THE_GRID = ("n", "length", "dt")
_defaults = functools.cache(lambda: Settings().to_dict())


def resumed_settings(folder: Path, saved: Settings, given: dict[str, Any], size: int) -> Settings:
    """The run's own settings, with those of the given ones that it may change on `size` ranks."""
    free = {name: value for name, value in given.items() if not DECLARATIONS[name].fixed}
    # None leaves the choice to the run, but of a term it says that there is none.
    asked = {name: v for name, v in given.items() if v is not None or name in TERM_SETTINGS}
    if "start_from" in asked:
        asked.pop("initial", None)
    # If no job has read the initial file yet, the grid is unknown and cannot clash.
    settled = {name: v for name, v in vars(saved).items() if v or name not in _FROM_THE_GRID}
    asked = {name: as_resolved(saved, name, value) for name, value in asked.items()}
    for name in ("initial", "start_from"):
        if all(value and is_file(value) for value in (asked.get(name), settled[name])):
            place = _present_place(Path(settled[name]), Path(asked[name]).resolve())
            if place:
                asked[name] = settled[name] = str(place)
    if clash := _first_difference(settled, asked):
        raise InputError(
            f"cannot resume {folder} with another {clash}. "
            "Leave it out, or begin a new run with --start-from"
        )
    if saved.n and saved.length:  # The saved ones agree with these, and are complete.
        asked = {name: v for name, v in asked.items() if name not in (*_FROM_THE_GRID, "spacing")}
    # These describe a job, and not the run.
    fits = saved.ranks and saved.ranks[0] * saved.ranks[1] == size
    inherited: dict[str, Any] = {"ranks": saved.ranks if fits else None, "max_walltime": None}
    return saved.replace(**inherited | asked | free)


def refuse_edits(folder: Path, stored: Mapping[str, Any], settings: Settings) -> None:
    """Refuse a config.toml that was edited to differ from the settings stored in the results."""
    if clash := find_clash(stored, settings.to_dict()):
        raise InputError(f"cannot resume {folder} with another {clash}. Restore its config.toml")


def find_clash(stored: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    """Describe the first fixed setting in which the two differ. Empty if there is none.

    Both are as `Settings.to_dict` gives them. An older file has the default of what it lacks.
    """
    return _first_difference(_identity(stored), _identity(settings))


def fixed_settings(settings: Settings) -> dict[str, Any]:
    """Those by which a file is known to be a run's, as files store them."""
    return {name: value for name, value in settings.to_dict().items() if DECLARATIONS[name].fixed}


def _identity(stored: Mapping[str, Any]) -> dict[str, Any]:
    table = _defaults() | dict(stored)
    for name in ("initial", "start_from"):  # The folder that holds the file may have moved.
        table[name] = Path(table[name]).name
    return {name: tuple(v) if isinstance(v, list) else v for name, v in table.items()}


def _first_difference(saved: Mapping[str, Any], asked: Mapping[str, Any]) -> str:
    for name, declaration in DECLARATIONS.items():
        if declaration.fixed and name in saved and name in asked and saved[name] != asked[name]:
            had, wanted = (_shown(table[name], declaration.metavar) for table in (saved, asked))
            return f"{name}: the run has {had}, not {wanted}"
    return ""


def _shown(value: Any, metavar: str | None) -> str:
    if isinstance(value, tuple):
        return ("," if "," in (metavar or "") else "x").join(map(str, value))
    return "none" if value is None else str(value)


def _present_place(saved: Path, given: Path) -> Path | None:
    """Where the file that a run began from is now, if `given` names it or the run that holds it."""
    if saved.parent.name == "snapshots" and given.name == saved.parent.parent.name:
        given = given / "snapshots" / saved.name
    if given == saved.resolve():
        return saved
    if given.name != saved.name:
        return None
    if not saved.is_file():  # The project has moved.
        return given if given.is_file() else saved
    is_copy = given.is_file() and filecmp.cmp(saved, given, shallow=False)
    return given if is_copy else None
