"""The distance between two snapshots of one domain, on any two grids, a strip at a time."""

import math

import numpy as np
import scipy

from parss.grid import strips
from parss.storage.snapshot import Snapshot


def rms_difference(interpolated: Snapshot, other: Snapshot, points: int = 4) -> float:
    """The RMS of the difference in the other's cells.

    The first surface is interpolated through `points` cells each way: 2 is bilinear, and 4 is
    bicubic, whose error is far below that of a second-order scheme.
    """
    along_x, along_y = (
        _interpolation(cells, targets, points)
        for cells, targets in zip(interpolated.shape, other.shape, strict=True)
    )
    squares = 0.0
    cells_a_row = max(other.shape[1], math.prod(interpolated.shape) // other.shape[0])
    for rows in strips(other.shape[0], cells_a_row):
        needed = np.unique(along_x[rows].indices)
        ranges = np.split(needed, np.flatnonzero(np.diff(needed) > 1) + 1)
        heights = np.concatenate([interpolated.read(slice(r[0], r[-1] + 1)) for r in ranges])
        values = along_x[rows][:, needed] @ heights @ along_y.T
        squares += np.sum((other.read(rows) - values) ** 2)
    return math.sqrt(squares / math.prod(other.shape))


def _interpolation(cells: int, targets: int, points: int) -> "scipy.sparse.csr_matrix":
    """Periodic Lagrange interpolation from the centres of `cells` cells to those of `targets`."""
    position = (np.arange(targets) + 0.5) * cells / targets - 0.5
    nodes = np.floor(position).astype(int)[:, None] + np.arange(1 - points // 2, 1 + points // 2)
    weights = np.ones(nodes.shape)
    for i in range(points):
        for j in set(range(points)) - {i}:
            weights[:, i] *= (position - nodes[:, j]) / (i - j)
    places = np.repeat(np.arange(targets), points), nodes.ravel() % cells
    return scipy.sparse.csr_matrix((weights.ravel(), places), shape=(targets, cells))
