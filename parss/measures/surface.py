"""A surface as the measures see it: heights, slopes and Fourier modes, a strip at a time."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parss.errors import InputError
from parss.grid import Grid, strips
from parss.measures.wavenumbers import Bins, Spectrum, mean_square_differences
from parss.storage.snapshot import Snapshot

BAND_BYTES = 2**28
_HIGHEST = 1e60  # The fourth power of a greater height, summed over a grid, may overflow.


class NotFiniteError(InputError):
    """A surface has heights that cannot be measured."""


class Modes(NamedTuple):
    """The Fourier modes of a few k_y ≥ 0, and of all k_x. The arrays broadcast to [k_y, k_x]."""

    k_x: np.ndarray
    k_y: np.ndarray
    copies: np.ndarray  # 2 where a mode also stands for its mirror image at −k, and else 1
    coefficients: np.ndarray

    @property
    def power(self) -> np.ndarray:
        """Each mode's share of the heights' variance."""
        return self.copies * (self.coefficients.real**2 + self.coefficients.imag**2)


class Surface:
    """A periodic surface, of which a subclass gives the heights through `read`.

    One that is not periodic also overrides `slopes`, `modes` and `mean_square_differences`.
    One that is spread over ranks overrides `rows`, `sum`, `gather` and `whole_columns`.
    """

    slope_bin = 0.01  # the narrowest bin of the slopes' histogram
    strip_cells: int | None = None
    needs_picture = False

    def __init__(
        self, grid: Grid, *, square_symmetry: bool = False, tilt: tuple[float, float] = (0.0, 0.0)
    ) -> None:
        self.grid, self.square_symmetry, self.tilt = grid, square_symmetry, tilt
        self.rows = slice(0, grid.shape[0])  # those that this process measures

    def read(self, rows: slice) -> np.ndarray:
        """The heights `phi[rows, :]`."""
        raise NotImplementedError

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The sum over all processes."""
        return values

    def gather(self, value: Any) -> list[Any]:
        """Each process's value."""
        return [value]

    def bands(self, count: int) -> Iterator[slice]:
        """Cut the first `count` values of k_y into bands whose modes fit in memory."""
        return strips(count, self.grid.shape[0], BAND_BYTES // 16 + self.grid.shape[0])

    def whole_columns(self, band: slice, part: np.ndarray) -> tuple[slice, np.ndarray]:
        """Trade [k_y in a band, this process's rows] for [its share of those k_y, all rows]."""
        return band, part

    def strips(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Each range of x, and the heights there."""
        for rows in strips(self.rows, self.grid.shape[1], self.strip_cells):
            yield rows, self.read(rows)

    def padded_strips(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Each range of x, and its heights with one periodic neighbour on all four sides."""
        for rows, heights in self.strips():
            padded = np.empty(np.add(heights.shape, 2))
            padded[1:-1, 1:-1] = heights
            for edge, row in ((0, rows.start - 1), (-1, rows.stop)):
                padded[edge, 1:-1] = self.read(slice(at := row % self.grid.shape[0], at + 1))
            padded[:, 0], padded[:, -1] = padded[:, -2], padded[:, 1]
            yield rows, padded

    def slopes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The gradient (p, q) where four cells meet, which is where the solver takes it."""
        h_x, h_y = self.grid.spacing
        for _, padded in self.padded_strips():
            rising = padded[2:, 2:] - padded[1:-1, 1:-1]
            falling = padded[2:, 1:-1] - padded[1:-1, 2:]
            p, q = rising + falling, np.subtract(rising, falling, out=rising)
            p *= 0.5 / h_x
            q *= 0.5 / h_y
            yield (p + self.tilt[0], q + self.tilt[1]) if any(self.tilt) else (p, q)

    def modes(self) -> Iterator[Modes]:
        return self.first_modes(self.grid.shape[1] // 2 + 1)

    def first_modes(self, count: int) -> Iterator[Modes]:
        """The modes of at least the first `count` values of k_y.

        The heights are read once for each band. That needs no scratch file, which on many
        machines would itself be in memory.
        """
        (n_x, n_y), (h_x, h_y), top = self.grid.shape, self.grid.spacing, self.rows.start
        k_x, k_y = 2 * np.pi * np.fft.fftfreq(n_x, h_x), 2 * np.pi * np.fft.rfftfreq(n_y, h_y)
        copies, mean = np.where(2 * np.arange(k_y.size) % n_y == 0, 1.0, 2.0), self.mean
        for band in self.bands(count):
            part = np.empty((band.stop - band.start, self.rows.stop - top), complex)
            for rows, heights in self.strips():
                along_y = np.fft.rfft(heights - mean, norm="forward")
                part[:, rows.start - top : rows.stop - top] = along_y[:, band].T
            share, part = self.whole_columns(band, part)
            for some in strips(len(part), 2 * n_x, self.strip_cells):
                coefficients = np.fft.fft(part[some], norm="forward")
                yield Modes(k_x, k_y[share][some, None], copies[share][some, None], coefficients)
            del part

    def mean_square_differences(self, distances: np.ndarray) -> np.ndarray:
        """H(r), the mean of (φ(x + r) − φ(x))² over all places and directions."""
        return mean_square_differences(self.spectrum, self.grid, distances)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The variance, shared out among narrow bins of |k|."""
        bins = Bins(self.grid, 3)
        for modes in self.modes():
            k, power = np.sqrt(modes.k_y**2 + modes.k_x**2), modes.power
            bins.add(k, np.broadcast_to(modes.copies, k.shape), power, power * k)
        return Spectrum.of(*bins.totals(self.sum, self.gather))

    @cached_property
    def mean(self) -> float:
        """The mean height. That of a flat film is exact, and leaves no round-off to measure."""
        total, low, high = 0.0, math.inf, -math.inf
        for _, heights in self.strips():
            low, high = np.minimum(low, heights.min()), np.maximum(high, heights.max())
            if -_HIGHEST < low <= high < _HIGHEST:
                total += heights.sum()
        totals, lows, highs = np.transpose(self.gather((total, low, high)))
        if not -_HIGHEST < lows.min() <= highs.max() < _HIGHEST:
            raise NotFiniteError(f"the heights run from {lows.min():g} to {highs.max():g}")
        return float(np.clip(totals.sum() / self.grid.cells, lows.min(), highs.max()))

    @cached_property
    def central_moments(self) -> list[float]:
        """The means of (φ − mean)², (φ − mean)³ and (φ − mean)⁴."""
        sums, mean = np.zeros(3), self.mean
        for _, heights in self.strips():
            deviations = (heights - mean).ravel()
            squares = deviations**2
            # Not `@`, for which BLAS would wake its threads.
            sums += squares.sum(), *(np.einsum("i,i", squares, v) for v in (deviations, squares))
        return (self.sum(sums) / self.grid.cells).tolist()


class SnapshotSurface(Surface):
    """The surface in a file, of which only a strip is ever in memory."""

    def __init__(self, snapshot: Snapshot, **options: Any) -> None:
        super().__init__(Grid(snapshot.shape, snapshot.length), **options)
        self._snapshot = snapshot

    def read(self, rows: slice) -> np.ndarray:
        heights = self._snapshot.read(rows)
        if not (finite := np.isfinite(heights)).all():
            i, j = np.argwhere(~finite)[0]
            place = f"phi[{rows.start + i}, {j}]"
            raise NotFiniteError(f"{self._snapshot.path} has {heights[i, j]} at {place}")
        return heights
