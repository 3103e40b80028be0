"""A rank's block of a distributed array, and the exchange that fills its ghost cells.

A halo may have any depth: it may span several blocks, or wrap around the grid more than once.
"""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from parss.compiler.calls import Call, in_turn
from parss.grid import Grid, Layout
from parss.kernels.copying import copying
from parss.kernels.padding import column_padding, interior, padded_zeros
from parss.parallel.messages import exchanging
from parss.parallel.world import World


@dataclass(frozen=True)
class Domain:
    """A grid, its blocks, and the ranks that hold them."""

    world: World
    grid: Grid
    layout: Layout

    @property
    def block(self) -> tuple[slice, slice]:
        """This rank's cells."""
        return self.layout.block(self.world.rank)

    @property
    def block_shape(self) -> tuple[int, int]:
        x, y = self.block
        return x.stop - x.start, y.stop - y.start

    def coarsened(self, shape: tuple[int, int]) -> "Domain":
        return Domain(self.world, Grid(shape, self.grid.length), self.layout.coarsened(shape))


class Field:
    """`cells` is the block itself; the ghosts lie around it in memory."""

    def __init__(
        self,
        domain: Domain,
        depth: int,
        dtype: DTypeLike = np.float64,
        *,
        padded: np.ndarray | None = None,
    ) -> None:
        shape = domain.block_shape
        self.domain, self.depth = domain, depth
        self._padded = padded_zeros(shape, depth, dtype) if padded is None else padded
        self.cells = interior(self._padded, shape, depth)
        self._exchanges: dict[int, Call] = {}

    def exchanging(self, depth: int) -> Call:
        """The call that fills the ghost cells to this depth, corners included, on all ranks."""
        if depth not in self._exchanges:
            origin = self.depth, column_padding(self.depth)
            self._exchanges[depth] = halo_exchange(self.domain, self._padded, origin, depth)
        return self._exchanges[depth]

    def exchange(self, depth: int) -> None:
        """Fill the ghost cells to this depth, on all ranks."""
        self.exchanging(depth)()


@dataclass(frozen=True)
class Piece:
    """A run of ghost cells along one axis, and the block that owns them."""

    owner: int
    source: int  # counted from the owner's first cell
    target: int  # counted from the receiver's first cell
    width: int


def ghost_pieces(edges: tuple[int, ...], block: int, depth: int) -> Iterator[Piece]:
    """What one block needs along one axis."""
    start, stop, cells = edges[block], edges[block + 1], edges[-1]
    for position, end in ((start - depth, start), (stop, stop + depth)):
        while position < end:
            wrapped = position % cells
            owner = bisect.bisect_right(edges, wrapped) - 1
            width = min(end - position, edges[owner + 1] - wrapped)
            yield Piece(owner, wrapped - edges[owner], position - start, width)
            position += width


def halo_exchange(
    domain: Domain,
    padded: np.ndarray,
    origin: tuple[int, int],
    depth: int,
    axes: Sequence[int] = (1, 0),
) -> Call:
    """The call that fills the ghosts: along y first, then whole rows, which carry the corners."""
    world, layout = domain.world, domain.layout
    place = divmod(world.rank, layout.process_grid[1])
    rows, (top, left) = domain.block_shape[0], origin

    def strip(axis: int, start: int, width: int) -> np.ndarray:
        if axis == 0:
            return padded[top + start : top + start + width]
        return padded[top : top + rows, left + start : left + start + width]

    calls = []
    for axis in axes:
        edges, me = layout.edges[axis], place[axis]
        stride = layout.process_grid[1] if axis == 0 else 1  # in ranks, from block to block
        packs, sends, receives, copies = [], [], [], []
        for block in range(len(edges) - 1):
            for tag, piece in enumerate(ghost_pieces(edges, block, depth)):
                if piece.owner == me and block == me:
                    target = strip(axis, piece.target, piece.width)
                    copies.append(copying(target, strip(axis, piece.source, piece.width)))
                elif piece.owner == me:
                    cells = strip(axis, piece.source, piece.width)
                    buffer = np.ascontiguousarray(cells)
                    sends.append((buffer, world.rank + (block - me) * stride, tag))
                    packs += [] if buffer is cells else [copying(buffer, cells)]
                elif block == me:
                    cells = strip(axis, piece.target, piece.width)
                    buffer = np.ascontiguousarray(cells)
                    receives.append((buffer, world.rank + (piece.owner - me) * stride, tag))
                    copies += [] if buffer is cells else [copying(cells, buffer)]
        calls += [*packs, *([exchanging(world, receives, sends)] if sends or receives else [])]
        calls += copies
    return in_turn(*calls, world.meter.lapping("halos"))
