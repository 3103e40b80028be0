"""The distribution of |∇φ|, which the equation drives towards 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parss.analysis.strips import padded_strips, spacing
from parss.storage.reader import Snapshot

_BIN_WIDTH = 0.01
_MOST_BINS = 400


@dataclass(frozen=True)
class SlopeDistribution:
    """The probability density of the slope, in equal bins centred on `slope`."""

    slope: np.ndarray
    density: np.ndarray
    mean: float
    peak: float  # the centre of the fullest bin


def measure_slopes(snapshot: Snapshot) -> SlopeDistribution:
    counts: np.ndarray = np.zeros(0)
    total, widening = 0.0, 1
    for slopes in _vertex_slopes(snapshot):
        while slopes.max() > _MOST_BINS * _BIN_WIDTH * widening:
            # Merged in threes, the bins stay centred on multiples of their width.
            counts = np.bincount((np.arange(counts.size) + 1) // 3, counts)
            widening *= 3
        index = np.rint(slopes / (_BIN_WIDTH * widening)).astype(np.intp)
        found = np.bincount(index.ravel(), minlength=counts.size)
        counts = found + np.pad(counts, (0, found.size - counts.size))
        total += float(slopes.sum())
    width, vertices = _BIN_WIDTH * widening, math.prod(snapshot.shape)
    slope = width * np.arange(counts.size)
    return SlopeDistribution(
        slope, counts / (vertices * width), total / vertices, float(slope[counts.argmax()])
    )


def _vertex_slopes(snapshot: Snapshot) -> Iterator[np.ndarray]:
    """The gradient's length where four cells meet, which is where the solver takes it."""
    h_x, h_y = spacing(snapshot)
    for _, padded in padded_strips(snapshot):
        rising = padded[2:, 2:] - padded[1:-1, 1:-1]
        falling = padded[2:, 1:-1] - padded[1:-1, 2:]
        yield np.sqrt(((rising + falling) / (2 * h_x)) ** 2 + ((rising - falling) / (2 * h_y)) ** 2)
