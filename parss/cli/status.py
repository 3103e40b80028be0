"""Show the status of runs. Name a folder of runs, such as a sweep's, to see all the runs in it.

It takes no lock, so it is safe while they run. A run is running, stopped (and can be resumed),
finished, failed, or dead: its job was killed, or its node went down.
"""

import argparse
import contextlib
import json
import math
import os
import time
from pathlib import Path
from typing import Any

from parss.errors import FINISHED, InputError
from parss.job.status import Status
from parss.parallel.launcher import launcher_rank
from parss.storage.reader import find_runs
from parss.sweeps.folder import count_states, member_status, missing_members
from parss.text import in_units, typed_path

HEADER = ("run", "state", "t", "t_end", "steps/s", "left", "checkpoint", "disk")
TIME_UNITS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
SIZE_UNITS = {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3, "B": 1}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", metavar="FOLDER", help="a run, or a folder of runs")
    parser.add_argument("--json", action="store_true", help="print a list with one object a run")


def main(arguments: argparse.Namespace) -> int:
    runs = _gather(arguments.folders)
    if launcher_rank() == 0:
        print(
            json.dumps([_as_json(*run) for run in runs.items()]) if arguments.json else _table(runs)
        )
    return FINISHED


def _gather(names: list[str]) -> dict[Path, Status]:
    """Each run once. Files among the names are ignored, since `runs/*` may match some."""
    runs: dict[Path, tuple[Path, Status]] = {}
    for folder in map(typed_path, names):
        found = [(run, member_status(run, run.parent)) for run in find_runs(folder)]
        if not (found or os.access(folder, os.F_OK)):
            raise InputError(f"{folder} does not exist")
        for run, status in (*found, *missing_members(folder)):
            runs.setdefault(run.resolve(), (run, status))
    if not runs:
        raise InputError(f"there is no run in {', '.join(names)}")
    return dict(runs.values())


def _as_json(path: Path, status: Status) -> dict[str, Any]:
    known = {name: None if value == math.inf else value for name, value in vars(status).items()}
    return {"path": str(path), **known, "disk_bytes": _disk_use(path)}


def _table(runs: dict[Path, Status]) -> str:
    sizes = {path: _disk_use(path) for path in runs}
    rows = [HEADER, *(_row(path, status, sizes[path]) for path, status in runs.items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    reasons = ["", *(status.reason.partition("\n")[0] for status in runs.values())]
    lines = [
        "  ".join([*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:], widths[2:]), reason])
        for row, reason in zip(rows, reasons, strict=True)
    ]
    if len(runs) > 1:
        size = in_units(sum(sizes.values()), SIZE_UNITS, 3)
        lines.append(f"{len(runs)} runs: {count_states(runs.values())}; {size}")
    return "\n".join(line.rstrip() for line in lines)


def _row(path: Path, status: Status, size: int) -> tuple[str, ...]:
    written = status.checkpoint_written
    return (
        "".join(character if character.isprintable() else "?" for character in str(path)),
        status.state,
        f"{status.time:.6g}",
        "-" if status.t_end is None else f"{status.t_end:.6g}",
        f"{float(f'{status.steps_per_second:.3g}'):g}" if status.steps_per_second else "-",
        "-" if status.seconds_left is None else in_units(round(status.seconds_left, 0), TIME_UNITS),
        "-"
        if written is None
        else f"{in_units(max(round(time.time() - written), 0), TIME_UNITS)} ago",
        in_units(size, SIZE_UNITS, 3),
    )


def _disk_use(folder: Path) -> int:
    """The bytes of its files. A running job may remove one while they are counted."""
    total = 0
    for file in (Path(parent, name) for parent, _, names in os.walk(folder) for name in names):
        with contextlib.suppress(OSError):
            total += file.stat().st_size
    return total
