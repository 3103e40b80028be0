"""The distance between two snapshots, a strip at a time."""

import math

import numpy as np

from parss.analysis.strips import padded_strips, spacing, strips
from parss.storage.reader import Snapshot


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
