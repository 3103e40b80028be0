"""MPI's persistent messages and reductions, as calls that compiled code can make.

The functions' addresses and the handles come from mpi4py as the program runs, so the same machine
code serves Open MPI and MPICH, and no C compiler is needed.
"""

import ctypes
import functools
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from parss.compiler.arguments import Indices, Numbers
from parss.compiler.calls import Call, Kernel, call_native, inline
from parss.parallel.library import load_mpi
from parss.parallel.meter import PHASES, Totals, charge
from parss.parallel.world import World

Message = tuple[np.ndarray, int, int]  # a contiguous buffer, the other rank, and a tag

_STATUS_WORDS = 8  # more than an MPI_Status takes in any library
_HALOS, _REDUCTIONS = PHASES.index("halos"), PHASES.index("reductions")
_discarded: list[np.ndarray] = []


def reducing(world: World, values: np.ndarray, operation: str = "SUM") -> Call:
    """The call that replaces these float64s by their `SUM` or `MAX` over the ranks."""
    handles = [0] * 4
    if world.mpi:
        mpi = load_mpi()
        operands = mpi.DOUBLE, getattr(mpi, operation), world.mpi
        handles = [_address("MPI_Allreduce"), *(operand.handle for operand in operands)]
    return _reduce.bind(values, np.empty_like(values), _words(handles), world.meter)


def exchanging(world: World, receives: Sequence[Message], sends: Sequence[Message]) -> Call:
    """The call that delivers these messages, and returns when all are sent and received."""
    free_discarded()
    requests = [world.mpi.Recv_init(*message) for message in receives]
    requests += [world.mpi.Send_init(*message) for message in sends]
    width = load_mpi()._sizeof(requests[0])  # noqa: SLF001
    handles = np.array([request.handle for request in requests], np.uint64).astype(f"u{width}")
    statuses = np.zeros(_STATUS_WORDS * len(requests), np.int64)
    words = [_address("MPI_Startall"), _address("MPI_Waitall"), len(requests)]
    words += [handles.ctypes.data, statuses.ctypes.data]
    size = sum(buffer.nbytes for buffer, _, _ in sends)
    call = _deliver.bind(_words(words), len(sends), size, world.meter)
    call.kept += (statuses, receives, sends)
    # The garbage collector may run in any thread, so it must not call MPI itself.
    weakref.finalize(call, _discarded.append, handles).atexit = False
    return call


def free_discarded() -> None:
    """Free the MPI requests of calls that no longer exist."""
    while _discarded:
        mpi, handles = load_mpi(), _discarded.pop()
        if not mpi.Is_finalized():
            for handle in handles.tolist():
                mpi.Prequest.fromhandle(handle).Free()


@functools.cache
def _address(name: str) -> int:
    """A profiler in LD_PRELOAD is found among the global symbols, and not through mpi4py."""
    library = ctypes.CDLL(load_mpi().__file__)
    function = getattr(ctypes.CDLL(None), name, None) or getattr(library, name)
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _words(values: list[int]) -> np.ndarray:
    return np.array(values, np.uint64).view(np.int64)


@inline
def _check(status: Any) -> None:
    if status != 0:
        raise RuntimeError


@Kernel
def _reduce(values: Numbers, own: Numbers, mpi: Indices, totals: Totals) -> None:
    totals.reductions += 1
    if mpi[0] != 0:
        for k in range(values.size):
            own[k] = values[k]
        buffers = np.int64(own.ctypes.data), np.int64(values.ctypes.data)
        _check(call_native(mpi[0], (*buffers, values.size, mpi[1], mpi[2], mpi[3])))
        charge(totals, _REDUCTIONS)


@Kernel
def _deliver(mpi: Indices, messages: int, size: int, totals: Totals) -> None:
    start_all, wait_all, count, requests, statuses = mpi[0], mpi[1], mpi[2], mpi[3], mpi[4]
    _check(call_native(start_all, (count, requests)))
    _check(call_native(wait_all, (count, requests, statuses)))
    totals.messages += messages
    totals.bytes_sent += size
    charge(totals, _HALOS)
