"""A small trial of each part, with a known answer. As a program, it makes one trial.

A trial returns what it found, or raises. All ranks of its `comm` call it, and None means no MPI.
"""

import importlib.util
import json
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from parss.errors import InputError
from parss.parallel.launcher import launcher_rank
from parss.parallel.library import load_mpi
from parss.parallel.world import launched_world

MARKER = "parss-finding: "


class Finding(NamedTuple):
    """What one trial showed. A part that is `absent` limits parss, and a `fault` breaks it."""

    verdict: Literal["ok", "absent", "fault"]
    detail: str


class NotInstalledError(Exception):
    """An optional part is missing, which is no fault."""


def _try_compiler(_: Any) -> str:
    import numba

    total = numba.njit(lambda count: np.arange(count).sum())(101)
    if total != 5050:
        raise RuntimeError(f"a compiled sum gave {total}, not 5050")
    return f"numba {numba.__version__} compiles, with NumPy {np.__version__}"


def _try_library(_: Any) -> str:
    """Load and start MPI."""
    try:
        mpi = load_mpi()
    except InputError:
        raise NotInstalledError("none can be loaded, so parss runs as one process") from None
    name, version = mpi.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def _try_ranks(comm: Any) -> str:
    """Sum the ranks' numbers, and count their hosts."""
    if comm is None or comm.size == 1:
        raise RuntimeError("each process believes that it is alone")
    total, expected = comm.allreduce(comm.rank), comm.size * (comm.size - 1) // 2
    if total != expected:
        raise RuntimeError(f"a sum over the ranks gave {total}, not {expected}")
    hosts = len(set(comm.allgather(load_mpi().Get_processor_name())))
    return f"{comm.size} ranks on {hosts} host{'s' * (hosts > 1)} reach each other"


def _try_hdf5(comm: Any) -> str:
    """Write one file from all ranks, where runs will go, and read it back without MPI."""
    import h5py

    versions = f"h5py {h5py.__version__} on HDF5 {h5py.version.hdf5_version}"
    if not h5py.get_config().mpi:
        raise NotInstalledError(f"{versions} is serial, so ranks write in turn")
    if comm is None:
        raise NotInstalledError(f"{versions} is parallel, and there is no MPI to try it with")

    place = Path.cwd() if os.access(".", os.W_OK) else Path(tempfile.gettempdir())
    with tempfile.TemporaryDirectory(prefix=".parss-doctor-", dir=place) as scratch:
        path = Path(comm.bcast(scratch), "trial.h5")
        expected = np.arange(8.0 * comm.size).reshape(comm.size, 8)
        with h5py.File(path, "w", driver="mpio", comm=comm) as file:
            rows = file.create_dataset("rows", expected.shape, "f8")
            with rows.collective:
                rows[comm.rank] = expected[comm.rank]
        comm.Barrier()
        with h5py.File(path, "r", locking=False) as file:
            intact = np.array_equal(file["rows"], expected)
        if not all(comm.allgather(intact)):
            raise RuntimeError(f"a file in {place} read back wrong")
    return f"{versions} wrote a file in {place} from {_ranks(comm.size)}"


def _try_fft(comm: Any) -> str:
    """Transform one cosine, whose spectrum is one entry of 1/2."""
    size = 1 if comm is None else comm.size
    shape, mode = (size + 6, 2 * size + 8), (2, 3)

    def cosine(window: tuple[slice, ...]) -> np.ndarray:
        x, y = np.ogrid[window]
        return np.cos(2 * np.pi * (mode[0] * x / shape[0] + mode[1] * y / shape[1]))

    def check(spectrum: np.ndarray, window: tuple[slice, ...]) -> None:
        x, y = np.ogrid[window]
        error = np.abs(spectrum - 0.5 * ((x == mode[0]) & (y == mode[1]))).max()
        if not error < 1e-12:
            raise RuntimeError(f"a cosine's spectrum is wrong by {error:.1e}")

    if comm is None or importlib.util.find_spec("mpi4py_fft") is None:
        spectrum = np.fft.rfft2(cosine(np.s_[0 : shape[0], 0 : shape[1]]), norm="forward")
        check(spectrum, np.s_[0 : shape[0], 0 : spectrum.shape[1]])
        raise NotInstalledError("NumPy's FFT is right, but serves one process only")

    import mpi4py_fft

    plan = mpi4py_fft.PFFT(comm, shape, dtype=float, planner_effort="FFTW_ESTIMATE")
    check(plan.forward(cosine(plan.local_slice(False))), plan.local_slice(True))
    return f"mpi4py-fft {mpi4py_fft.__version__} gave a cosine's spectrum on {_ranks(size)}"


def _ranks(count: int) -> str:
    return f"{count} rank{'s' * (count > 1)}"


TRIALS: dict[str, Callable[[Any], str]] = {
    "compiler": _try_compiler,
    "MPI library": _try_library,
    "launcher": _try_ranks,
    "parallel HDF5": _try_hdf5,
    "distributed FFT": _try_fft,
}


def attempt(part: str, *, with_mpi: bool) -> Finding:
    """Try one part. Under a launcher, every rank must call this."""
    try:
        comm = launched_world().mpi or (load_mpi().COMM_SELF if with_mpi else None)
        return Finding("ok", TRIALS[part](comm))
    except NotInstalledError as error:
        return Finding("absent", str(error))
    except Exception as error:  # A broken installation can raise anything.
        return Finding("fault", " ".join(str(error).split()) or type(error).__name__)


if __name__ == "__main__":
    finding = attempt(sys.argv[1], with_mpi="--with-mpi" in sys.argv)
    if launcher_rank() == 0 or finding.verdict == "fault":
        print(MARKER + json.dumps(finding), flush=True)
