"""Multiplying a distributed field by a symbol in Fourier space."""

import importlib.util
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.parallel.field import Domain
from parss.parallel.library import load_mpi
from parss.parallel.world import World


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
