"""Everything that is measured on one snapshot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parss.analysis.spectrum import (
    HeightCorrelation,
    StructureFactor,
    measure_directed_sizes,
    measure_spectrum,
)
from parss.analysis.strips import padded_strips, spacing
from parss.storage.snapshot import Snapshot

_BIN_WIDTH = 0.01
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


def measure_slopes(snapshot: Snapshot) -> SlopeDistribution:
    counts: np.ndarray = np.zeros(0)
    total, widening = 0.0, 1
    for p, q in _vertex_slopes(snapshot):
        slopes = np.sqrt(p**2 + q**2)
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


def measure_slope_plane(snapshot: Snapshot, mean_slope: float) -> SlopePlane:
    """The bins reach a multiple of 0.75 that is at least 1.4 times the mean slope."""
    reach = 0.75 * max(1, math.ceil(1.4 * mean_slope / 0.75))
    slope, width = np.linspace(-reach, reach, _BINS_OF_A_SIDE, retstep=True)
    counts = np.zeros(slope.size**2)
    for p, q in _vertex_slopes(snapshot):
        i, j = (np.rint(part / width).astype(np.intp) + slope.size // 2 for part in (p, q))
        inside = (np.minimum(i, j) >= 0) & (np.maximum(i, j) < slope.size)
        counts += np.bincount((i * slope.size + j)[inside], minlength=counts.size)
    density = counts / (math.prod(snapshot.shape) * width**2)
    return SlopePlane(slope, density.reshape(slope.size, slope.size))


def _vertex_slopes(snapshot: Snapshot) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The gradient where four cells meet, which is where the solver takes it."""
    h_x, h_y = spacing(snapshot)
    for _, padded in padded_strips(snapshot):
        rising = padded[2:, 2:] - padded[1:-1, 1:-1]
        falling = padded[2:, 1:-1] - padded[1:-1, 2:]
        yield (rising + falling) / (2 * h_x), (rising - falling) / (2 * h_y)


@dataclass(frozen=True)
class Surface:
    """The last three are measured only for a model with square symmetry."""

    time: float
    step: int
    roughness: float
    mound_size: float | None
    structure_factor: StructureFactor
    height_correlation: HeightCorrelation
    slopes: SlopeDistribution
    axis_size: float | None = None
    diagonal_size: float | None = None
    slope_plane: SlopePlane | None = None

    @property
    def slope(self) -> float:
        return self.slopes.mean

    @property
    def ridge_length(self) -> float:
        """The greater of the two directed sizes: infinite if the box cannot hold it."""
        return max(self.axis_size or math.inf, self.diagonal_size or math.inf)

    def __repr__(self) -> str:
        size = "flat" if self.mound_size is None else f"mound size {self.mound_size:.4g}"
        return f"<Surface at t = {self.time:.6g}: roughness {self.roughness:.4g}, {size}>"


def measure_surface(snapshot: Snapshot, *, square_symmetry: bool = False) -> Surface:
    snapshot.verify()
    spectrum, slopes = measure_spectrum(snapshot), measure_slopes(snapshot)
    axis, diagonal = measure_directed_sizes(snapshot) if square_symmetry else (None, None)
    return Surface(
        time=snapshot.time,
        step=snapshot.step,
        roughness=spectrum.roughness(),
        mound_size=spectrum.mound_size(),
        structure_factor=spectrum.structure_factor(),
        height_correlation=spectrum.height_correlation(),
        slopes=slopes,
        axis_size=axis,
        diagonal_size=diagonal,
        slope_plane=measure_slope_plane(snapshot, slopes.mean) if square_symmetry else None,
    )
