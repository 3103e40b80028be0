"""parent.json: the runs that a run from `start_from` continues. It outlives their folders."""

import contextlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parss.errors import InputError
from parss.settings.declarations import Settings
from parss.storage.atomic import write_text
from parss.storage.changes import find_clash
from parss.storage.paths import read_bytes
from parss.storage.snapshot import open_with_settings, run_beside

PARENT = "parent.json"
_LARGEST_FILE = 2**24


@dataclass(frozen=True)
class Ancestor:
    folder: Path | None  # where that same run is now, if it can be found
    time: float  # at which the next run left it
    settings: Settings


def record_ancestors(folder: Path, settings: Settings) -> None:
    if not (folder / PARENT).exists() and (entries := _entries(folder, settings, set())):
        write_text(folder / PARENT, json.dumps(entries, indent=1) + "\n")


def read_ancestors(folder: Path, settings: Settings) -> list[Ancestor]:
    """The parent first, then its parent, and so on."""
    try:
        return [
            Ancestor(_find(folder, entry), float(entry["time"]), Settings(**entry["settings"]))
            for entry in _entries(folder, settings, set())
        ]
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {folder / PARENT}: {error}") from None


def _entries(folder: Path, settings: Settings, visited: set[Path]) -> list[dict[str, Any]]:
    """From the file, or else from the snapshot that the run started from."""
    if not settings.start_from or folder.resolve() in visited:
        return []
    if text := read_bytes(folder / PARENT, _LARGEST_FILE):
        return json.loads(text)
    entries: list[dict[str, Any]] = []
    with contextlib.suppress(ValueError, KeyError, TypeError):  # What is gone stays unknown.
        snapshot, stored = open_with_settings(Path(settings.start_from))
        parent = snapshot.path.parent.parent
        entries.append({"folder": str(parent), "time": snapshot.time, "settings": stored})
        if its_own := run_beside(snapshot.path, stored):
            for entry in _entries(parent, its_own, visited | {folder.resolve()}):
                entries.append(entry | {"folder": str(_find(parent, entry) or entry["folder"])})
    # A project may move as a whole.
    return [one | {"relative": os.path.relpath(one["folder"], folder.resolve())} for one in entries]


def _find(folder: Path, entry: dict[str, Any]) -> Path | None:
    for place in ((folder / entry["relative"]).resolve(), Path(entry["folder"])):
        with contextlib.suppress(InputError, OSError):
            if not find_clash(Settings.load(place / "config.toml").to_dict(), entry["settings"]):
                return place
    return None
