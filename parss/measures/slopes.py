"""The distribution of the slope: of its length |∇φ|, and over the plane of ∇φ = (p, q)."""

import math
from dataclasses import dataclass

import numpy as np

from parss.measures.measure import Measure
from parss.measures.surface import Surface
from parss.measures.wavenumbers import nearest_bin

_MOST_BINS = 400
_BINS_OF_A_SIDE = 61  # odd, so that one is centred on zero


@dataclass(frozen=True)
class SlopeDistribution:
    """The probability density of the slope, in equal bins centred on `slope`."""

    slope: np.ndarray
    density: np.ndarray
    mean: float
    peak: float  # the centre of the fullest bin


@dataclass(frozen=True)
class SlopePlane:
    """The probability density of (p, q), indexed [p, q], in bins centred on `slope` each way."""

    slope: np.ndarray
    density: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Slopes(Measure):
    """The plane is measured only for a model with square symmetry."""

    slopes: SlopeDistribution
    slope_plane: SlopePlane | None = None

    @property
    def slope(self) -> float:
        return self.slopes.mean

    @staticmethod
    def of(surface: Surface) -> "Slopes":
        slopes = _distribution(surface)
        plane = _plane(surface, slopes.mean) if surface.square_symmetry else None
        return Slopes(slopes=slopes, slope_plane=plane)


def _distribution(surface: Surface) -> SlopeDistribution:
    counts, total, width = np.zeros(_MOST_BINS + 1), 0.0, surface.slope_bin
    for p, q in surface.slopes():
        slopes = np.sqrt(p**2 + q**2).ravel()
        while slopes.max(initial=0) > _MOST_BINS * width:
            counts, width = _widened(counts), 3 * width
        counts += np.bincount(nearest_bin(slopes, width), minlength=counts.size)
        total += float(slopes.sum())
    widest = max(surface.gather(width))
    while width < widest:
        counts, width = _widened(counts), 3 * width
    sums = surface.sum(np.append(counts, total))
    counts, vertices = sums[: np.flatnonzero(sums[:-1])[-1] + 1], sums[:-1].sum()
    slope, mean = width * np.arange(counts.size), float(sums[-1] / vertices)
    return SlopeDistribution(
        slope, counts / (vertices * width), mean, float(slope[counts.argmax()])
    )


def _widened(counts: np.ndarray) -> np.ndarray:
    """Merged in threes, the bins stay centred on multiples of their width."""
    return np.bincount((np.arange(counts.size) + 1) // 3, counts, counts.size)


def _plane(surface: Surface, mean_slope: float) -> SlopePlane:
    """The bins reach a multiple of 0.75 that is at least 1.4 times the mean slope."""
    reach = 0.75 * max(1, math.ceil(1.4 * mean_slope / 0.75))
    slope, width = np.linspace(-reach, reach, _BINS_OF_A_SIDE, retstep=True)
    side = slope.size + 2  # with a bin at each end for all that lies beyond
    counts = np.zeros(side**2)
    for p, q in surface.slopes():
        i, j = (np.clip(np.rint(part / width) + side // 2, 0, side - 1) for part in (p, q))
        counts += np.bincount((i * side + j).astype(np.intp).ravel(), minlength=counts.size)
    totals = surface.sum(counts).reshape(side, side)
    return SlopePlane(slope, totals[1:-1, 1:-1] / (totals.sum() * width**2))
