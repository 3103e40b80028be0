"""The structure factor, the height-height correlation and the sizes of one surface.

All come from the power in each Fourier mode of the full grid. Nothing is subsampled.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize, special

from parss import grid
from parss.analysis.strips import spacing, strips
from parss.storage.snapshot import Snapshot

BAND_BYTES = 2**28
# The correlation needs |k| far more finely than the structure factor does. Being odd, this count
# centres a bin on each ring's middle.
_BINS_A_RING = 33
_DISTANCES_A_DECADE = 40
_HALF = math.sqrt(1 / 2)
AXES = ((1.0, 0.0), (0.0, 1.0))
DIAGONALS = ((_HALF, _HALF), (_HALF, -_HALF))
_SEARCH_FACTOR = 1.1  # between the distances at which the correlation is tried


@dataclass(frozen=True)
class StructureFactor:
    """S(k), averaged over rings: roughness² = Σ modes × values / area."""

    wavenumber: np.ndarray
    values: np.ndarray
    modes: np.ndarray


@dataclass(frozen=True)
class HeightCorrelation:
    """H(r), the mean of (φ(x + r) − φ(x))² over all places and directions."""

    distance: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Spectrum:
    """The variance of a surface, shared out among narrow bins of |k|."""

    snapshot: Snapshot
    ring: np.ndarray  # the ring that each bin belongs to
    modes: np.ndarray
    power: np.ndarray
    wavenumber: np.ndarray  # the power-weighted mean in each bin; 0 where there is no power

    def roughness(self) -> float:
        return math.sqrt(self.power.sum())

    def mound_size(self) -> float | None:
        """2π over the power-weighted mean of |k|. A flat film has none."""
        if not self.power.any():
            return None
        return 2 * math.pi / float(np.average(self.wavenumber, weights=self.power))

    def structure_factor(self) -> StructureFactor:
        modes, power = np.bincount(self.ring, self.modes), np.bincount(self.ring, self.power)
        rings = np.flatnonzero(modes)
        values = math.prod(self.snapshot.length) * power[rings] / modes[rings]
        return StructureFactor(rings * _ring_width(self.snapshot), values, modes[rings].astype(int))

    def height_correlation(self) -> HeightCorrelation:
        nearest, farthest = min(spacing(self.snapshot)), max(self.snapshot.length) / 2
        count = 1 + round(_DISTANCES_A_DECADE * math.log10(farthest / nearest))
        distance = np.geomspace(nearest, farthest, count)
        # The mean of cos(k·r) over the directions of r is J₀(kr).
        values = [2 * self.power @ (1 - special.j0(self.wavenumber * r)) for r in distance]
        return HeightCorrelation(distance, np.array(values))


def measure_spectrum(snapshot: Snapshot) -> Spectrum:
    bin_width, bins = wavenumber_bins(snapshot)
    modes, power, moment = np.zeros((3, bins))
    for k_x, k_y, copies, mode_power in mode_powers(snapshot):
        k = np.sqrt(k_y**2 + k_x**2).ravel()
        index = np.rint(k / bin_width).astype(np.intp)
        modes += np.bincount(index, np.repeat(copies, k_x.size), bins)
        power += np.bincount(index, mode_power.ravel(), bins)
        moment += np.bincount(index, mode_power.ravel() * k, bins)

    modes[0] = 0  # the mean height
    kept = np.flatnonzero(modes)
    wavenumber = np.divide(moment, power, out=np.zeros(bins), where=power > 0)
    ring = (kept + _BINS_A_RING // 2) // _BINS_A_RING
    return Spectrum(snapshot, ring, modes[kept], power[kept], wavenumber[kept])


def wavenumber_bins(snapshot: Snapshot) -> tuple[float, int]:
    """The width of the narrow bins, and how many of them reach the grid's greatest |k|."""
    width = _ring_width(snapshot) / _BINS_A_RING
    return width, 2 + int(math.hypot(*(math.pi / h for h in spacing(snapshot))) / width)


def mode_powers(snapshot: Snapshot) -> Iterator[tuple[np.ndarray, ...]]:
    """For a few k_y ≥ 0 at a time: k_x, k_y, how many modes each stands for, and their power.

    All four broadcast to [k_y, k_x].
    """
    (n_x, n_y), (h_x, h_y) = snapshot.shape, spacing(snapshot)
    k_x, k_y = 2 * np.pi * fft.fftfreq(n_x, h_x), 2 * np.pi * fft.rfftfreq(n_y, h_y)
    # The real transform leaves out the mirror image of all but the first and the Nyquist column.
    copies = np.where(2 * np.arange(k_y.size) % n_y == 0, 1.0, 2.0)
    for columns, coefficients in _fourier_coefficients(snapshot):
        power = copies[columns, None] * (coefficients.real**2 + coefficients.imag**2)
        yield k_x, k_y[columns, None], copies[columns, None], power


def _ring_width(snapshot: Snapshot) -> float:
    return 2 * math.pi / max(snapshot.length)


def _fourier_coefficients(snapshot: Snapshot) -> Iterator[tuple[slice, np.ndarray]]:
    """The two-dimensional transform, a few k_y at a time, indexed [k_y, k_x].

    Only a band of k_y fits in memory, so the file is read once for each band. That needs no
    scratch file, which on many machines would itself be in memory.
    """
    n_x, n_y = snapshot.shape
    total = n_y // 2 + 1
    width = min(total, 1 + BAND_BYTES // (16 * n_x))
    store = np.empty((width, n_x), dtype=complex)
    offset = None
    for first in range(0, total, width):
        band = store[: min(width, total - first)]
        for rows, heights in strips(snapshot):
            # Less one of its heights, a flat film is exactly zero and has no round-off to measure.
            offset = heights[0, 0] if offset is None else offset
            transformed = fft.rfft(heights - offset, norm="forward")
            band[:, rows] = transformed[:, first : first + width].T
        for part in grid.strips(*band.shape):
            yield slice(first + part.start, first + part.stop), fft.fft(band[part], norm="forward")


def measure_directed_sizes(snapshot: Snapshot) -> tuple[float | None, float | None]:
    """The sizes along the axes and the diagonals. None is longer than half the shorter side.

    Each is the distance over which the autocorrelation of the slope across the path falls to 1/2.
    """
    width, bins = wavenumber_bins(snapshot)
    # The power of the slope across the path, and its moment, by the wavenumber along the path.
    power, moment = np.zeros((2, 2, bins))
    for k_x, k_y, _, mode_power in mode_powers(snapshot):
        for family, directions in enumerate((AXES, DIAGONALS)):
            for e_x, e_y in directions:
                along = np.abs(e_x * k_x + e_y * k_y).ravel()
                weight = ((e_x * k_y - e_y * k_x) ** 2 * mode_power).ravel()
                index = np.rint(along / width).astype(np.intp)
                power[family] += np.bincount(index, weight, bins)
                moment[family] += np.bincount(index, weight * along, bins)
    axis, diagonal = (_half_distance(*pair, snapshot) for pair in zip(power, moment, strict=True))
    return axis, diagonal


def _half_distance(power: np.ndarray, moment: np.ndarray, snapshot: Snapshot) -> float | None:
    if not (kept := power > 0).any():
        return None
    wavenumber, share = moment[kept] / power[kept], power[kept] / power.sum()

    def excess(distance: float) -> float:
        return float(share @ np.cos(wavenumber * distance)) - 1 / 2

    near, far, farthest = 0.0, min(spacing(snapshot)) / 4, min(snapshot.length) / 2
    while excess(far) > 0:
        if far >= farthest:
            return None
        near, far = far, min(_SEARCH_FACTOR * far, farthest)
    return float(optimize.brentq(excess, near, far))
