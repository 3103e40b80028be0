"""The periodic grid, and its split into blocks and strips. Arithmetic only: needs no MPI."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parss.errors import InputError

STRIP_CELLS = 2**20


def strips(rows: int | slice, width: int, cells: int | None = None) -> Iterator[slice]:
    """Cut rows of `width` cells into strips of at most `cells`, or of one row if that is longer.

    Work done strip by strip needs little memory. The default size is `STRIP_CELLS`.
    """
    start, stop = (rows.start, rows.stop) if isinstance(rows, slice) else (0, rows)
    height = max(1, (cells or STRIP_CELLS) // max(1, width))
    return (slice(top, min(top + height, stop)) for top in range(start, stop, height))


def cell_centres(cells: int | slice | np.ndarray, spacing: float) -> np.ndarray:
    """The positions (i + ½)h along one axis, for a number of cells, a slice, or indices i."""
    if not isinstance(cells, np.ndarray):
        cells = np.arange(cells.start, cells.stop) if isinstance(cells, slice) else np.arange(cells)
    return (cells + 0.5) * spacing


@dataclass(frozen=True)
class Grid:
    """Cells on a periodic rectangle, with centres at (i + ½)h."""

    shape: tuple[int, int]
    length: tuple[float, float]

    @cached_property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def dimensions(self) -> int:
        """1 for a line, which has one cell along an axis."""
        return 1 if 1 in self.shape else 2

    @cached_property
    def area(self) -> float:
        return self.length[0] * self.length[1]

    @cached_property
    def spacing(self) -> tuple[float, float]:
        return self.length[0] / self.shape[0], self.length[1] / self.shape[1]

    @cached_property
    def inverse_squares(self) -> tuple[float, float]:
        """1/h_x² and 1/h_y², or 0 along an axis of one cell, where nothing can vary."""
        x, y = (h**-2 * (cells > 1) for h, cells in zip(self.spacing, self.shape, strict=True))
        return x, y

    @cached_property
    def aspect(self) -> float:
        """(h_x/h_y)², the weight of differences along y beside those along x."""
        return (self.spacing[0] / self.spacing[1]) ** 2

    @cached_property
    def skew(self) -> float:
        """0 for square cells, whose diagonals are at right angles."""
        return (1 - self.aspect) / (1 + self.aspect)

    @cached_property
    def laplacian_unit(self) -> float:
        return self.inverse_squares[0]

    @cached_property
    def largest_eigenvalue(self) -> float:
        """An upper bound on the eigenvalues of −Δ_h."""
        return 4 * sum(self.inverse_squares)

    def centres(self, block: tuple[slice, slice] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The x and the y of the cells' centres, in one block or in the whole grid."""
        rows, columns = block or self.shape
        return cell_centres(rows, self.spacing[0]), cell_centres(columns, self.spacing[1])


@dataclass(frozen=True)
class Layout:
    """Where the blocks of a process grid begin and end, along x and along y."""

    edges: tuple[tuple[int, ...], tuple[int, ...]]

    @property
    def shape(self) -> tuple[int, int]:
        return self.edges[0][-1], self.edges[1][-1]

    @property
    def process_grid(self) -> tuple[int, int]:
        return len(self.edges[0]) - 1, len(self.edges[1]) - 1

    def widths(self, axis: int) -> list[int]:
        edges = self.edges[axis]
        return [stop - start for start, stop in itertools.pairwise(edges)]

    def block(self, rank: int) -> tuple[slice, slice]:
        """The cells of one rank. Ranks count along y first."""
        i, j = divmod(rank, self.process_grid[1])
        return slice(*self.edges[0][i : i + 2]), slice(*self.edges[1][j : j + 2])

    def coarsened(self, shape: tuple[int, int]) -> "Layout":
        """The same regions on a coarser grid, where some may hold no cell."""
        x, y = (
            tuple((2 * edge * cells + edges[-1]) // (2 * edges[-1]) for edge in edges)
            for edges, cells in zip(self.edges, shape, strict=True)
        )
        return Layout((x, y))


def split_grid(
    shape: tuple[int, int], size: int, ranks: tuple[int, int] | None = None, *, fft: bool = False
) -> Layout:
    """Blocks for `size` ranks, on the process grid `ranks` or else the one with least halo."""
    cells = f"a {shape[0]}x{shape[1]} grid"
    if fft and size > (limit := min(shape[0], shape[1] // 2 + 1)):
        raise InputError(
            f"the fft preconditioner takes at most {limit} ranks on {cells}, not {size}: "
            "use fewer, or preconditioner auto"
        )
    if ranks is not None and ranks[0] * ranks[1] != size:
        raise InputError(
            f"ranks {ranks[0]}x{ranks[1]} needs {ranks[0] * ranks[1]} processes, "
            f"but {size} {'is' if size == 1 else 'are'} running"
        )
    options = [ranks] if ranks else [(x, size // x) for x in range(size, 0, -1) if size % x == 0]
    fitting = [(x, y) for x, y in options if x <= shape[0] and y <= shape[1]]
    if not fitting:
        raise InputError(
            f"{cells} cannot be split over {'x'.join(map(str, ranks or [size]))} ranks: the limit "
            f"is {shape[0]} along x and {shape[1]} along y, {shape[0] * shape[1]} in all"
        )
    # Halos along y are strided and come in whole vectors, so they cost more than those along x.
    along_x, along_y = min(fitting, key=lambda pair: 1.5 * shape[0] / pair[0] + shape[1] / pair[1])
    # The FFT works on one slab of rows a rank, so each row of blocks must be made of whole slabs.
    x_edges = _even_edges(shape[0], size)[::along_y] if fft else _even_edges(shape[0], along_x)
    return Layout((x_edges, _even_edges(shape[1], along_y)))


def _even_edges(cells: int, parts: int) -> tuple[int, ...]:
    width, spare = divmod(cells, parts)
    return tuple(part * width + min(part, spare) for part in range(parts + 1))
