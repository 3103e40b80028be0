"""Sums over Fourier modes by their wavenumber, and the way back from them to distances."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parss.grid import Grid, strips

# H(r) needs |k| far more finely than S(k) does. Being odd, this count centres a bin on each ring.
BINS_A_RING = 33
# Chebyshev interpolation through this many nodes follows cos(kr) to 1e-13 over four periods.
_NODES, _PERIODS = 36, 4
_ANGLES = (np.arange(_NODES) + 0.5) * np.pi / _NODES
_FROM_MOMENTS = np.cos(np.outer(np.arange(_NODES), _ANGLES)) * 2 / _NODES
_FROM_MOMENTS[0] /= 2
_DISTANCES_A_GROUP, _TABLE_CELLS = 20, 2**16


def sides(grid: Grid) -> list[tuple[float, float]]:
    """The length and the spacing of each axis that has more than one cell."""
    axes = zip(grid.shape, grid.length, grid.spacing, strict=True)
    return [(length, spacing) for cells, length, spacing in axes if cells > 1]


def ring_width(grid: Grid) -> float:
    return 2 * math.pi / max(length for length, _ in sides(grid))


def nearest_bin(values: np.ndarray, width: float) -> np.ndarray:
    """For each value, in a flat array: the number of the nearest multiple of `width`."""
    scaled = values.ravel() * (1 / width)
    return np.rint(scaled, out=scaled).astype(np.int64)


class Bins:
    """Sums of a few quantities over the modes in each narrow bin of the wavenumber."""

    def __init__(self, grid: Grid, quantities: int) -> None:
        self._width = ring_width(grid) / BINS_A_RING
        count = 2 + int(math.hypot(*(math.pi / h for _, h in sides(grid))) / self._width)
        # On a line, or with very thin cells, nearly all bins are empty: then keep a list.
        self._is_sparse = count > max(2**16, grid.cells)
        self._sums = np.zeros((quantities, 0 if self._is_sparse else count))
        self._parts = [(np.zeros(0, np.int64), self._sums[:, :0])]

    def add(self, wavenumber: np.ndarray, *quantities: np.ndarray) -> None:
        index = nearest_bin(wavenumber, self._width)
        if self._is_sparse:
            self._parts.append(_merged([(index, np.reshape(quantities, (len(quantities), -1)))]))
            return
        for sums, values in zip(self._sums, quantities, strict=True):
            sums += np.bincount(index, values.ravel(), sums.size)

    def totals(
        self, add_up: Callable[[np.ndarray], np.ndarray], gather: Callable[[Any], list[Any]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The bins in which the first quantity is not zero, and their sums over all processes."""
        if self._is_sparse:
            index, sums = _merged(gather(_merged(self._parts)))
        else:
            index, sums = np.arange(self._sums.shape[1]), add_up(self._sums)
        return index[sums[0] > 0], sums[:, sums[0] > 0]


def _merged(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    index, place = np.unique(np.concatenate([part[0] for part in parts]), return_inverse=True)
    quantities = np.concatenate([part[1] for part in parts], axis=1)
    return index, np.array([np.bincount(place, values, index.size) for values in quantities])


class Spectrum(NamedTuple):
    """For each narrow bin of |k| that has modes, without that of the mean height."""

    ring: np.ndarray
    modes: np.ndarray
    power: np.ndarray
    wavenumber: np.ndarray  # the power-weighted mean; 0 where there is no power

    @classmethod
    def of(cls, index: np.ndarray, sums: np.ndarray) -> "Spectrum":
        modes, power, moment = sums[:, index > 0]
        wavenumber = np.divide(moment, power, out=np.zeros(power.size), where=power > 0)
        return cls((index[index > 0] + BINS_A_RING // 2) // BINS_A_RING, modes, power, wavenumber)


def mean_square_differences(spectrum: Spectrum, grid: Grid, distances: np.ndarray) -> np.ndarray:
    """H(r) at rising distances, which on a line must be whole numbers of cells."""
    if len(axes := sides(grid)) == 1:
        power = np.zeros(grid.cells)
        power[spectrum.ring] = spectrum.power
        covariance = np.fft.rfft(power).real
        return 2 * (covariance[0] - covariance[np.rint(distances / axes[0][1]).astype(int)])
    # The mean of cos(k·r) over the directions of r is J₀(kr). With k² taken out of 1 − J₀(kr) and
    # put into the weights, H keeps all its digits where it is small.
    k, values = spectrum.wavenumber[spectrum.power > 0], np.zeros(distances.size)
    weights = 2 * spectrum.power[spectrum.power > 0] * k**2
    for stop in range(distances.size, 0, -_DISTANCES_A_GROUP):
        k, weights = condensed(k, weights, distances[stop - 1])
        for some in strips(slice(max(stop - _DISTANCES_A_GROUP, 0), stop), k.size, _TABLE_CELLS):
            table = _bessel_table(distances[some].tobytes(), k.tobytes())
            values[some] = np.einsum("ij,j", table, weights / k**2)
    return values


@functools.lru_cache(maxsize=16)
def _bessel_table(distances: bytes, wavenumbers: bytes) -> np.ndarray:
    """Cached, because all the surfaces on one grid have the same condensed wavenumbers."""
    return one_minus_j0(np.outer(np.frombuffer(distances), np.frombuffer(wavenumbers)))


def condensed(k: np.ndarray, weights: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Fewer rising wavenumbers, with weights that keep Σ weight · cos(kr) for all r ≤ reach.

    Each short range of k gives its weights to its Chebyshev nodes, as interpolation would.
    """
    width = _PERIODS * 2 * math.pi / reach
    panel = np.floor(scaled := k / width)
    starts = np.flatnonzero(np.diff(panel, prepend=-1))
    if starts.size * _NODES >= k.size:
        return k, weights
    twice_x, moments = 4 * (scaled - panel) - 2, np.empty((starts.size, _NODES))
    term, next_term = weights, weights * twice_x / 2
    for degree in range(_NODES):
        moments[:, degree] = np.add.reduceat(term, starts)
        term, next_term = next_term, twice_x * next_term - term
    nodes = (panel[starts, None] + (1 + np.cos(_ANGLES[::-1])) / 2) * width
    return nodes.ravel(), (moments @ _FROM_MOMENTS[:, ::-1]).ravel()


def one_minus_j0(z: np.ndarray) -> np.ndarray:
    """1 − J₀(z), for z ≥ 0. Importing SciPy's would take longer than all of a run's measures."""
    result, near = np.empty(z.shape), z < 25
    # The midpoint rule on Bessel's integral, whose error is 2 J₅₆(z).
    angles = (np.arange(14) + 0.5) * np.pi / 28
    result[near] = 2 * (np.sin(np.outer(np.sin(angles) / 2, z[near])) ** 2).mean(axis=0)
    # Hankel's expansion, J₀ = √(2/πz) (P cos χ + Q sin χ) with χ = z − π/4.
    far = z[~near]
    terms = np.cumprod([1.0, *((2 * n - 1) ** 2 / (8 * n) for n in range(1, 14))])
    p, q = (np.polyval(terms[first::2][::-1], -1 / far**2) for first in (0, 1))
    phase = far - np.pi / 4
    result[~near] = 1 - np.sqrt(2 / (np.pi * far)) * (p * np.cos(phase) + q / far * np.sin(phase))
    return result
