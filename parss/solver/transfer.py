"""Cubic B-spline interpolation between two periodic grids of any sizes, and its transpose."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parss.compiler.arguments import Indices, Work
from parss.compiler.calls import Call, Kernel
from parss.compiler.simd import cell, like, row
from parss.compiler.target import LANES
from parss.kernels.padding import LEAD, interior, padded_zeros
from parss.kernels.stencils import vectors
from parss.parallel.field import Domain, Field

COARSE_MARGIN = 5  # ghost cells of a coarse result that interpolation may read

# Along one axis: gives for each target cell the source cells near it, and their weights.
Resampling = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def restriction_depth(fine: tuple[int, int], coarse: tuple[int, int]) -> int:
    """The ghost cells of the fine grid that a coarse cell's spline may cover."""
    return math.ceil(2 * max(fine[0] / coarse[0], fine[1] / coarse[1])) + 1


class _Axis:
    """The splines along one axis, in the block's own indices."""

    def __init__(self, fine: Domain, coarse: Domain, axis: int) -> None:
        self.fine_cells, self.coarse_cells = fine.grid.shape[axis], coarse.grid.shape[axis]
        self.fine_start, self.coarse_start = fine.block[axis].start, coarse.block[axis].start
        self.fine_width, self.coarse_width = fine.block_shape[axis], coarse.block_shape[axis]
        self.ratio = self.fine_cells / self.coarse_cells

    def spline(self, fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
        # Whole numbers until the last division, so that every rank gets the same weights.
        gap = (2 * (fine + self.fine_start) + 1) * self.coarse_cells
        gap = abs(gap - (2 * (coarse + self.coarse_start) + 1) * self.fine_cells)
        if self.ratio == 1:
            return (gap == 0).astype(float)
        t = gap / (2 * self.fine_cells)
        outer, inner = np.maximum(2 - t, 0), np.maximum(1 - t, 0)
        return (outer * outer * outer - 4 * inner * inner * inner) / 6

    def up(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each fine cell, the coarse cells near it and their weights."""
        centre = (targets + self.fine_start + 0.5) / self.ratio - 0.5 - self.coarse_start
        sources = np.floor(centre).astype(int)[:, None] + np.arange(-2, 4)
        return sources, self.spline(targets[:, None], sources)

    def down(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each coarse cell, the fine cells near it and their weights."""
        centre = (targets + self.coarse_start + 0.5) * self.ratio - 0.5 - self.fine_start
        reach = math.ceil(2 * self.ratio) + 1
        sources = np.floor(centre).astype(int)[:, None] + np.arange(-reach, reach + 1)
        return sources, self.spline(sources, targets[:, None]) / self.ratio


def _row_bands(resampling: Resampling, width: int, margin: int, dtype: np.dtype) -> tuple[Any, ...]:
    """The weights as `_combine_rows` takes them."""
    sources, weights = resampling(np.arange(-margin, width + margin))
    target, tap = np.nonzero(weights)
    source = sources[target, tap]
    first = sources[np.arange(len(sources)), (weights != 0).argmax(axis=1)]
    taps = int((source - first[target]).max(initial=0)) // 4 * 4 + 4
    table = np.zeros((len(sources), taps), dtype)
    table[target, source - first[target]] = weights[target, tap]
    return first, table, int(source.max(initial=0))


def _column_bands(
    resampling: Resampling, width: int, margin: int, dtype: np.dtype
) -> tuple[Any, ...]:
    """The weights as `_combine_columns` takes them."""
    targets = np.arange(-margin, width + margin)
    sources, weights = resampling(targets)
    target, tap = np.nonzero(weights)
    source, (vector, lane) = sources[target, tap], np.divmod(targets[target] + LEAD, LANES)
    first = np.full(vector.max(initial=-1) + 1, source.max(initial=0))
    np.minimum.at(first, vector, source)
    taps = int((source - first[vector]).max(initial=0)) + 1
    # The last bands are padded on the left: past the last source there may be junk.
    first = np.minimum(first, source.max(initial=0) + 1 - taps)
    table = np.zeros((first.size, taps, LANES), dtype)
    table[vector, source - first[vector], lane] = weights[target, tap]
    return first, table.reshape(first.size, taps * LANES)


class Transfer:
    """Restriction and interpolation, through an array with coarse rows and fine columns."""

    def __init__(self, fine: Domain, coarse: Domain, margin: int, dtype: np.dtype) -> None:
        self._margin = margin
        self._depth = restriction_depth(fine.grid.shape, coarse.grid.shape)
        x, y = _Axis(fine, coarse, 0), _Axis(fine, coarse, 1)
        shape, depth = (x.coarse_width, y.fine_width), max(self._depth, COARSE_MARGIN + 4)
        self._between = interior(padded_zeros(shape, depth, dtype), shape, depth)
        self._rows_down = _row_bands(x.down, x.coarse_width, 0, dtype)
        self._columns_down = _column_bands(y.down, y.coarse_width, 0, dtype)
        self._columns_up = _column_bands(y.up, y.fine_width, margin, dtype)
        self._rows_up = _row_bands(x.up, x.fine_width, margin, dtype)

    def restricting(self, fine: Field, coarse: Field) -> list[Call]:
        """Make the coarse block, from the fine one and its `restriction_depth` ghost cells."""
        return [
            _combine_rows.bind(fine.cells, self._between, *self._rows_down, 0, self._depth, False),
            _combine_columns.bind(self._between, coarse.cells, *self._columns_down, 0),
        ]

    def adding_interpolated(self, coarse: Field, fine: Field) -> list[Call]:
        """Add to the fine block and its margin, from the coarse one and its COARSE_MARGIN."""
        margin = self._margin
        return [
            _combine_columns.bind(coarse.cells, self._between, *self._columns_up, COARSE_MARGIN),
            _combine_rows.bind(self._between, fine.cells, *self._rows_up, margin, margin, True),
        ]


@Kernel
def _combine_rows(
    source: Work,
    target: Work,
    first: Indices,
    weights: Work,
    last: int,
    above: int,
    margin: int,
    add: bool,
) -> None:
    """target[i] (+)= Σ_t weights[i, t] · source[first[i] + t], with i counted from row -above.

    The taps come in fours, padded with zeros, and read no row past `last`. The rows reach `margin`
    ghost columns.
    """
    columns = target.shape[1]
    for index in range(first.size):
        result = row(target, index - above)
        for t in range(0, weights.shape[1], 4):
            w0, w1 = weights[index, t], weights[index, t + 1]
            w2, w3 = weights[index, t + 2], weights[index, t + 3]
            i = first[index] + t
            row0, row1 = row(source, min(i, last)), row(source, min(i + 1, last))
            row2, row3 = row(source, min(i + 2, last)), row(source, min(i + 3, last))
            for j in vectors(-margin, columns + margin):
                value = w0 * row0[j] + w1 * row1[j] + w2 * row2[j] + w3 * row3[j]
                result[j] = result[j] + value if add or t > 0 else value


@Kernel
def _combine_columns(
    source: Work, target: Work, first: Indices, weights: Work, margin: int
) -> None:
    """The same along rows, for the rows out to `margin`, which may run over by three.

    The target's vector v starts at column `v·LANES − LEAD`, and is the sum over t of
    `source[i, first[v] + t]` times the vector at `weights[v, t·LANES]`.
    """
    for i in range(-margin, target.shape[0] + margin, 4):
        for v in range(first.size):
            # Four rows share each load of the weights.
            sum0 = sum1 = sum2 = sum3 = like(target, 0)
            for t in range(weights.shape[1] // LANES):
                weight, j = row(weights, v)[t * LANES], first[v] + t
                sum0 += weight * cell(row(source, i), j)
                sum1 += weight * cell(row(source, i + 1), j)
                sum2 += weight * cell(row(source, i + 2), j)
                sum3 += weight * cell(row(source, i + 3), j)
            j = v * LANES - LEAD
            row(target, i)[j], row(target, i + 1)[j] = sum0, sum1
            row(target, i + 2)[j], row(target, i + 3)[j] = sum2, sum3
