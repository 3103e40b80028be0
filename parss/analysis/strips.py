"""Snapshots a strip at a time, so that memory does not grow with their area."""

import math
from collections.abc import Iterator

import numpy as np

from parss import grid
from parss.errors import InputError
from parss.storage.snapshot import Snapshot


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


def cauchy_difference(coarse: Snapshot, fine: Snapshot) -> float:
    """The L² norm of the fine surface less the coarse one, interpolated bilinearly."""
    squares = 0.0
    for rows, padded in padded_strips(coarse):
        interpolated = _refine(_refine(padded).T).T
        squares += np.sum((fine.read(slice(2 * rows.start, 2 * rows.stop)) - interpolated) ** 2)
    return math.sqrt(squares * math.prod(spacing(fine)))


def rms_difference(first: Snapshot, second: Snapshot) -> float:
    """The RMS of the difference of two surfaces on one grid."""
    squares = sum(np.sum((heights - second.read(rows)) ** 2) for rows, heights in strips(first))
    return math.sqrt(squares / math.prod(first.shape))


def _refine(padded: np.ndarray) -> np.ndarray:
    """Split each inner row in two, whose centres lie a quarter of a cell to either side."""
    halves = [0.75 * padded[1:-1] + 0.25 * side for side in (padded[:-2], padded[2:])]
    return np.stack(halves, axis=1).reshape(-1, padded.shape[1])
