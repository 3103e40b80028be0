"""Write one surface of a run for Gwyddion, NumPy or a spreadsheet.

The name's ending chooses the format: .gsf, .gwy, .npy, or text (.txt, .tsv,
.dat, .asc, .csv). If the run has units, .gsf and .gwy are in metres.
"""

import argparse
import logging
import math
from pathlib import Path

from parss.errors import FINISHED, InputError
from parss.scans.export import export
from parss.storage.reader import read_run
from parss.storage.snapshot import Snapshot, open_snapshot, read_settings
from parss.text import typed_path

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="RUN_OR_SNAPSHOT", help="a run's folder, or a snapshot")
    parser.add_argument("--output", required=True, metavar="FILE", help="the file to write")
    parser.add_argument(
        "--time", type=float, metavar="T", help="the snapshot nearest to T (default: the last)"
    )


def main(arguments: argparse.Namespace) -> int:
    source, output = typed_path(arguments.source), typed_path(arguments.output)
    snapshots = read_run(source).snapshots if source.is_dir() else [open_snapshot(source)]
    snapshot = _choose(source, snapshots, arguments.time)
    export(snapshot, read_settings(snapshot.path).units, output)
    log.info(f"wrote the surface at t = {snapshot.time:.6g} to {output}")
    return FINISHED


def _choose(source: Path, snapshots: list[Snapshot], time: float | None) -> Snapshot:
    if not snapshots:
        raise InputError(f"{source} has saved no snapshot yet")
    if time is None:
        return snapshots[-1]
    nearest = min(snapshots, key=lambda snapshot: abs(snapshot.time - time))
    if math.isclose(nearest.time, time, rel_tol=1e-5):  # Logs print six digits.
        return nearest
    first, last = snapshots[0].time, snapshots[-1].time
    if not first <= time <= last:
        raise InputError(
            f"{source} has no surface at t = {time:g}, only from {first:g} to {last:g}"
        )
    log.warning(f"{source} has no snapshot at t = {time:g}: the nearest is at {nearest.time:.6g}")
    return nearest
