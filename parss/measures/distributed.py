"""The surface of a running film, whose blocks lie on the ranks."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from parss.grid import STRIP_CELLS
from parss.measures.surface import Modes, Surface

if TYPE_CHECKING:
    from parss.parallel.fourier import Slabs

_BAND_BYTES = 2**24  # on each rank. A larger transform is taken in up to `_MOST_BANDS` bands.
_MOST_BANDS = 4


class DistributedSurface(Surface):
    """Each rank measures a slab of whole rows. All ranks make the same calls."""

    needs_picture = True

    def __init__(self, slabs: Slabs, block: np.ndarray, **options: Any) -> None:
        super().__init__(slabs.domain.grid, **options)
        self._world, self._slabs = slabs.domain.world, slabs
        self.rows, self._slab = self._slabs.rows, self._slabs.from_block(block)
        self._neighbours = self._slabs.neighbouring_rows(self._slab)
        # Small strips stay in the cache, and add little to the run's memory.
        self.strip_cells = min(max(2**15, self._slab.size // 64), STRIP_CELLS)
        self._kept_modes: list[Modes] | None = None

    def read(self, rows: slice) -> np.ndarray:
        if not self.rows.start <= rows.start < self.rows.stop:
            return self._neighbours[rows.start]
        return self._slab[rows.start - self.rows.start : rows.stop - self.rows.start]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return self._slabs.sum(values)

    def gather(self, value: Any) -> list[Any]:
        return self._world.gather(value)

    def first_modes(self, count: int) -> Iterator[Modes]:
        """A transform that fits in one band is taken whole, and only once."""
        whole = self.grid.shape[1] // 2 + 1
        if 16 * whole * self.grid.shape[0] > self._slabs.count * _BAND_BYTES:
            return super().first_modes(count)
        if self._kept_modes is None:
            self._kept_modes = list(super().first_modes(whole))
        return iter(self._kept_modes)

    def bands(self, count: int) -> Iterator[slice]:
        ranks = self._slabs.count
        needed = 1 + 16 * count * self.grid.shape[0] // (ranks * _BAND_BYTES)
        bands = max(1, min(needed, _MOST_BANDS, count // ranks))
        edges = (count * band // bands for band in range(bands + 1))
        return itertools.starmap(slice, itertools.pairwise(edges))

    def whole_columns(self, band: slice, part: np.ndarray) -> tuple[slice, np.ndarray]:
        share, columns = self._slabs.transpose(part)
        return slice(band.start + share.start, band.start + share.stop), columns
