"""A snapshot as a sequence of strips, so that memory does not grow with its area."""

from collections.abc import Iterator

import numpy as np

from parss import grid
from parss.errors import InputError
from parss.storage.reader import Snapshot


def spacing(snapshot: Snapshot) -> tuple[float, float]:
    return grid.Grid(snapshot.shape, snapshot.length).spacing


def strips(snapshot: Snapshot) -> Iterator[tuple[slice, np.ndarray]]:
    """Each range of x, and the heights there."""
    for rows in grid.strips(*snapshot.shape):
        yield rows, _read(snapshot, rows)


def padded_strips(snapshot: Snapshot) -> Iterator[tuple[slice, np.ndarray]]:
    """Each range of x, and its heights with one periodic neighbour on all four sides."""
    for rows, heights in strips(snapshot):
        before, after = (rows.start - 1) % snapshot.shape[0], rows.stop % snapshot.shape[0]
        padded = np.pad(heights, 1)
        padded[0, 1:-1] = _read(snapshot, slice(before, before + 1))
        padded[-1, 1:-1] = _read(snapshot, slice(after, after + 1))
        padded[:, 0], padded[:, -1] = padded[:, -2], padded[:, 1]
        yield rows, padded


def _read(snapshot: Snapshot, rows: slice) -> np.ndarray:
    try:
        heights = snapshot.read(rows)
    except OSError as error:
        raise InputError(f"cannot read {snapshot.path}: {error}") from None
    if not (finite := np.isfinite(heights)).all():
        i, j = np.argwhere(~finite)[0]
        raise InputError(f"{snapshot.path} has {heights[i, j]} at phi[{rows.start + i}, {j}]")
    return heights
