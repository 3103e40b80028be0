"""Fourier transforms of a distributed field: filtering it, and moving it between the ranks."""

import contextlib
import importlib.util
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.parallel.field import Domain
from parss.parallel.library import load_mpi
from parss.parallel.world import World

Place = tuple[slice, slice]


def fft_library(world: World) -> str:
    """The name of the library that transforms, or an error if these ranks have none."""
    try:
        if importlib.util.find_spec("mpi4py_fft") is None:
            raise ImportError("it is not installed")
        load_mpi()
        importlib.import_module("mpi4py_fft")
    except (ImportError, InputError) as error:
        if world.size == 1:
            return "NumPy"
        raise InputError(
            f"the fft preconditioner needs mpi4py-fft on more than one rank, but {error}: "
            "install FFTW and parss's extra `mpi`, or use preconditioner auto"
        ) from None
    return "mpi4py-fft"


def fourier_filter(domain: Domain, dtype: np.dtype) -> "LocalFilter | DistributedFilter":
    """The filter of the library that these ranks have."""
    local = fft_library(domain.world) == "NumPy"
    return LocalFilter(domain, dtype) if local else DistributedFilter(domain, dtype)


class LocalFilter:
    """For one process on a machine without MPI or FFTW."""

    def __init__(self, domain: Domain, dtype: np.dtype) -> None:
        rows, columns = domain.grid.shape
        self.modes = slice(0, rows), slice(0, columns // 2 + 1)
        self._spectrum = np.empty((rows, columns // 2 + 1), np.result_type(dtype, np.complex64))

    def apply(self, source: np.ndarray, symbol: np.ndarray, gain: float, out: np.ndarray) -> None:
        """out = gain · F⁻¹ symbol F source, where `symbol` covers this rank's `modes`."""
        spectrum = self._spectrum
        np.multiply(source, gain, out=out)
        np.fft.rfft(out, axis=1, out=spectrum)
        np.fft.fft(spectrum, axis=0, out=spectrum)
        spectrum *= symbol
        np.fft.ifft(spectrum, axis=0, out=spectrum)
        np.fft.irfft(spectrum, out.shape[1], axis=1, out=out)

    def close(self) -> None:
        """There are no communicators to free."""


class DistributedFilter:
    """mpi4py-fft transforms slabs of rows, so each row of blocks is first cut into slabs."""

    def __init__(self, domain: Domain, dtype: np.dtype) -> None:
        from mpi4py_fft import PFFT
        from mpi4py_fft.pencil import Pencil

        world, alone = domain.world, load_mpi().COMM_SELF
        self._meter, self._cells = world.meter, domain.grid.cells
        if domain.grid.shape[1] == 2:
            # mpi4py-fft knows a real transform by its shorter output, which two cells do not give.
            dtype = np.result_type(dtype, np.complex64)
        # Measured plans would change the round-off from run to run, and spoil exact restarts.
        self._fft = PFFT(
            world.mpi or alone,
            domain.grid.shape,
            dtype=dtype,
            grid=(-1,),
            collapse=world.size == 1,
            planner_effort="FFTW_ESTIMATE",
        )
        self.modes: tuple[slice, slice] = self._fft.local_slice(True)
        self._to_slabs: Any = None
        along_y = domain.layout.process_grid[1]
        if along_y > 1:
            self._row = world.mpi.Split(world.rank // along_y, world.rank)
            shape = domain.block_shape[0], domain.grid.shape[1]
            blocks = Pencil([alone, self._row], shape, axis=0)
            self._to_slabs = blocks.transfer(blocks.pencil(1), dtype)
            self._block = np.empty(domain.block_shape, dtype)
        spectrum, slab = self._fft.forward.output_array, self._fft.forward.input_array
        self._messages = 2 * (world.size - 1) + 2 * (along_y - 1)
        self._bytes = 2 * spectrum.nbytes * (world.size - 1) // world.size
        self._bytes += 2 * slab.nbytes * (along_y - 1) // along_y

    def apply(self, source: np.ndarray, symbol: np.ndarray, gain: float, out: np.ndarray) -> None:
        """out = gain · F⁻¹ symbol F source, where `symbol` covers this rank's `modes`."""
        slab = self._fft.forward.input_array
        np.multiply(source, gain / self._cells, out=self._block if self._to_slabs else slab)
        if self._to_slabs:
            self._to_slabs.forward(self._block, slab)
        spectrum = self._fft.forward(normalize=False)
        np.multiply(spectrum, symbol, out=self._fft.backward.input_array)
        slab = self._fft.backward()
        if self._to_slabs:
            self._to_slabs.backward(slab, self._block)
        out[...] = (self._block if self._to_slabs else slab).real
        self._meter.messages += self._messages
        self._meter.bytes_sent += self._bytes

    def close(self) -> None:
        """Free the FFT's communicators, of which MPI has only a few thousand."""
        self._fft.destroy()
        if self._to_slabs:
            self._to_slabs.destroy()
            self._row.Free()


class Slabs:
    """A grid cut into slabs of whole rows, for a transform that is taken a few columns at a time.

    mpi4py-fft's PFFT holds four copies of the field, so only its transposes are used. The ranks
    beyond the FFT's limit get no slab. All ranks make the same calls.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self._world, (n_x, n_y) = domain, domain.world, domain.grid.shape
        self.count = min(self._world.size, n_x, n_y // 2 + 1)
        self._all_rows = self._shares(n_x, self.count)
        self.rows = self._all_rows[self._world.rank]
        self._group: Any = None  # the communicator of the ranks that have a slab

    def from_block(self, block: np.ndarray) -> np.ndarray:
        """This rank's slab, which is the block itself if the two are cut alike."""
        blocks = list(map(self.domain.layout.block, range(self._world.size)))
        slabs = [(rows, slice(0, self.domain.grid.shape[1])) for rows in self._all_rows]
        return block if blocks == slabs else self._move(block, blocks, slabs)

    def neighbouring_rows(self, slab: np.ndarray) -> dict[int, np.ndarray]:
        """The periodic rows before and after this rank's slab, by their index."""
        rank, n_x = self._world.rank, self.domain.grid.shape[0]
        if self.count == 1 or rank >= self.count:
            return {}
        found, before, after = {}, (rank - 1) % self.count, (rank + 1) % self.count
        for row, sent, target, source in (
            (self.rows.start - 1, slab[-1:], after, before),
            (self.rows.stop, slab[:1], before, after),
        ):
            found[row % n_x] = received = np.empty(sent.shape)
            self._world.mpi.Sendrecv(sent.copy(), target, recvbuf=received, source=source)
        return found

    def transpose(self, part: np.ndarray) -> tuple[slice, np.ndarray]:
        """Trade [columns, this rank's rows] for [its share of the columns, all rows]."""
        world, shape = self._world, (len(part), self.domain.grid.shape[0])
        shares = self._shares(shape[0], min(self.count, shape[0]))
        share = shares[world.rank]
        if self.count == 1:
            return share, part if world.rank == 0 else np.empty((0, shape[1]), part.dtype)
        if shape[0] < self.count or not _has_mpi4py_fft(world):
            held = [(slice(0, shape[0]), rows) for rows in self._all_rows]
            return share, self._move(part, held, [(one, slice(0, shape[1])) for one in shares])
        from mpi4py_fft.pencil import Pencil

        if not self._group:
            self._group = world.mpi.Split(world.rank < self.count, world.rank)
        columns = np.empty((share.stop - share.start, shape[1]), part.dtype)
        if world.rank < self.count:
            by_rows = Pencil([load_mpi().COMM_SELF, self._group], shape, axis=0)
            transfer = by_rows.transfer(by_rows.pencil(1), part.dtype)
            transfer.forward(part, columns)
            transfer.destroy()
        return share, columns

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The sum of an array over all ranks."""
        if self._world.mpi:
            self._world.mpi.Allreduce(load_mpi().IN_PLACE, values)
        return values

    def close(self) -> None:
        if self._group:
            self._group.Free()

    def _shares(self, items: int, ranks: int) -> list[slice]:
        """Each rank's items, shared among the first `ranks` as mpi4py-fft shares them."""
        each, spare = divmod(items, ranks)
        edges = [min(rank * each + min(rank, spare), items) for rank in range(self._world.size + 1)]
        return list(map(slice, edges, edges[1:]))

    def _move(self, values: np.ndarray, held: list[Place], wanted: list[Place]) -> np.ndarray:
        """From the rectangle of an array that each rank holds to the one that it wants."""
        world, nobody = self._world, load_mpi().PROC_NULL
        mine, goal = held[world.rank], wanted[world.rank]
        moved = np.empty([side.stop - side.start for side in goal], values.dtype)
        for shift in range(world.size):
            target, source = (world.rank + shift) % world.size, (world.rank - shift) % world.size
            sent, place = values[_overlap(mine, wanted[target])], _overlap(goal, held[source])
            if not shift:
                moved[place] = sent
            elif sent.size or moved[place].size:
                received = np.empty_like(moved[place])
                world.mpi.Sendrecv(
                    np.ascontiguousarray(sent),
                    target if sent.size else nobody,
                    recvbuf=received,
                    source=source if received.size else nobody,
                )
                moved[place] = received
        return moved


def _overlap(own: Place, other: Place) -> tuple[slice, ...]:
    """The part of a rectangle that another covers, counted from its own corner."""
    pairs = zip(own, other, strict=True)
    return tuple(slice(max(b.start - a.start, 0), max(b.stop - a.start, 0)) for a, b in pairs)


def _has_mpi4py_fft(world: World) -> bool:
    """Whether every rank has it. MPI from PyPI's wheels comes without."""
    lacks = True
    with contextlib.suppress(InputError):
        lacks = not fft_library(world)
    return not world.poll(lacks)
