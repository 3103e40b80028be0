"""The room that a run's files take on disk. Arithmetic only: needs no MPI."""

import math
import shutil
from pathlib import Path
from typing import NamedTuple

from parss.errors import InputError
from parss.settings.declarations import Settings, equation_of
from parss.settings.schedules import count_due
from parss.storage.measures_file import LARGEST_RECORD, RECORD_OVERHEAD

_CHECKPOINTS = 3  # two are kept, while a third is written
_SNAPSHOT_OVERHEAD = 15_000  # bytes of attributes, of HDF5's own, and in snapshots.xdmf
_ROW_BYTES = 190


class DiskUse(NamedTuple):
    """How many snapshots and measures a stretch of a run writes, and the bytes of all its files."""

    snapshots: float
    measures: float
    bytes: float


def disk_use(settings: Settings, start: float, end: float, steps: float) -> DiskUse:
    """For settings whose grid is known, from the time `start` to `end` in so many steps."""
    ends = 1 + (end > start)
    snapshots, measures = _scheduled(settings, start, end)
    measures += ends * (settings.measures != "none")
    rows = steps / settings.series_every if settings.series_every else min(steps, 300)
    size = (
        snapshots * _snapshot_bytes(settings, settings.snapshot_precision)
        + ends * _snapshot_bytes(settings, "double")
        + 2 * measures * _record_bytes(settings)  # measures.h5, and the copy that replaces it
        + _CHECKPOINTS * checkpoint_bytes(settings)
        + _ROW_BYTES * rows
    )
    return DiskUse(snapshots + ends, measures, size)


def require_room(settings: Settings, start: float, folder: Path) -> None:
    """Refuse a schedule whose files, from the time `start` on, cannot fit on the disk."""
    if settings.measures != "none" and _record_bytes(settings) > LARGEST_RECORD / 2:
        raise InputError(
            f"the structure factor of {settings.n[0]}x{settings.n[1]} cells would take more than "
            f"{LARGEST_RECORD // 2**21} MiB at each time: use --measures none"
        )
    place = folder.absolute()
    usage = shutil.disk_usage(next(path for path in (place, *place.parents) if path.exists()))
    snapshots, measures = _scheduled(settings, start, settings.t_end)
    needed = {
        "snapshots": snapshots * _snapshot_bytes(settings, settings.snapshot_precision),
        "measures": 2 * measures * _record_bytes(settings),
    }
    # Some file systems report no sizes. If a few files do not fit, the schedule is not to blame.
    if usage.total and sum(needed.values()) > usage.free and max(snapshots, measures) > 3:
        name = "measures" if needed["measures"] > needed["snapshots"] else "snapshots"
        count = measures if name == "measures" else snapshots
        raise InputError(
            f"the schedule of {name} has {count:.6g} times up to t = {settings.t_end:g}, and the "
            f"output would take {sum(needed.values()) / 2**30:.3g} GiB, but the disk of {folder} "
            f"has {usage.free / 2**30:.3g} GiB free: ask for fewer times with --snapshots and "
            "--measures, or use --snapshots-from or --snapshot-precision single"
        )


def checkpoint_bytes(settings: Settings) -> float:
    """The exponential scheme keeps one state, and the others a history."""
    per_cell = 8 if settings.scheme == "exponential" else 44
    return per_cell * math.prod(settings.n) + len(settings.to_toml()) + 6000


def _scheduled(settings: Settings, start: float, end: float) -> tuple[float, float]:
    """The snapshots and measures between the first and the last state."""
    most = math.inf if settings.adaptive else max(0, round((end - start) / settings.dt, 0) - 1)
    first = max(start, settings.snapshots_from * (1 - 1e-11))
    return (
        min(most, count_due(settings.snapshots, settings.dt, first, end)),
        min(most, count_due(settings.measures or settings.snapshots, settings.dt, start, end)),
    )


def _snapshot_bytes(settings: Settings, precision: str) -> float:
    heights = (4 if precision == "single" else 8) * math.prod(settings.n)
    return heights + 8 * sum(settings.n) + _SNAPSHOT_OVERHEAD


def _record_bytes(settings: Settings) -> float:
    """Nearly all of it is S(k), the picture and the slopes."""
    cells = math.prod(settings.n)
    is_line = min(settings.n) == 1
    wavenumbers = (n / 2 / side for n, side in zip(settings.n, settings.length, strict=True))
    rings = (
        cells / 2 if is_line else min(max(settings.length) * math.hypot(*wavenumbers), cells / 2)
    )
    pixels = math.prod(min(n, 2048 if is_line else 128) for n in settings.n)
    plane = 8 * 61**2 * equation_of(settings).energy.square_symmetry
    return 24 * rings + 2 * pixels + plane + 2000 + RECORD_OVERHEAD
