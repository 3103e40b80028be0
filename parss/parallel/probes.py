"""Small trials with known answers, for `parss doctor`. Each returns what it found, or raises.

`comm` is an mpi4py communicator, all of whose ranks call the trial, or None for no MPI.
"""

import importlib.util
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from parss.errors import InputError
from parss.parallel.world import load_mpi

TOLERANCE = 1e-12


class NotInstalledError(Exception):
    """An optional part is missing, which is no fault."""


def try_library() -> str:
    """Load and start MPI."""
    try:
        mpi = load_mpi()
    except InputError:
        raise NotInstalledError("none can be loaded, so parss runs as one process") from None
    name, version = mpi.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def try_ranks(comm: Any) -> str:
    """Sum the ranks' numbers, and count their hosts."""
    if comm is None:
        raise RuntimeError("each process believes that it is alone")
    total, expected = comm.allreduce(comm.rank), comm.size * (comm.size - 1) // 2
    if total != expected:
        raise RuntimeError(f"a sum over the ranks gave {total}, not {expected}")
    hosts = len(set(comm.allgather(load_mpi().Get_processor_name())))
    return f"{comm.size} ranks on {hosts} host{'s' * (hosts > 1)} reach each other"


def try_hdf5(comm: Any) -> str:
    """Write one file from all ranks, where runs will go, and read it back without MPI."""
    import h5py

    versions = f"h5py {h5py.__version__} on HDF5 {h5py.version.hdf5_version}"
    if not h5py.get_config().mpi:
        raise NotInstalledError(f"{versions} is serial, so ranks write in turn")
    if comm is None:
        raise NotInstalledError(f"{versions} is parallel, and there is no MPI to try it with")

    scratch = _scratch_folder() if comm.rank == 0 else None
    try:
        path = Path(comm.bcast(scratch and scratch.name), "trial.h5")
        expected = np.arange(8.0 * comm.size).reshape(comm.size, 8)
        with h5py.File(path, "w", driver="mpio", comm=comm) as file:
            rows = file.create_dataset("rows", expected.shape, "f8")
            with rows.collective:
                rows[comm.rank] = expected[comm.rank]
        comm.Barrier()
        with h5py.File(path, "r", locking=False) as file:
            intact = np.array_equal(file["rows"], expected)
        if not all(comm.allgather(intact)):
            raise RuntimeError(f"a file in {path.parent.parent} read back wrong")
    finally:
        if scratch:
            scratch.cleanup()
    return f"{versions} wrote a file in {path.parent.parent} from {_ranks(comm.size)}"


def try_fft(comm: Any) -> str:
    """Transform one cosine, whose spectrum is one entry of 1/2."""
    size = 1 if comm is None else comm.size
    shape, mode = (size + 6, 2 * size + 8), (2, 3)

    def cosine(window: tuple[slice, ...]) -> np.ndarray:
        x, y = np.ogrid[window]
        return np.cos(2 * np.pi * (mode[0] * x / shape[0] + mode[1] * y / shape[1]))

    def error_of(spectrum: np.ndarray, window: tuple[slice, ...]) -> float:
        x, y = np.ogrid[window]
        return float(np.abs(spectrum - 0.5 * ((x == mode[0]) & (y == mode[1]))).max())

    if comm is None or importlib.util.find_spec("mpi4py_fft") is None:
        spectrum = np.fft.rfft2(cosine(np.s_[0 : shape[0], 0 : shape[1]]), norm="forward")
        _check_spectrum([error_of(spectrum, np.s_[0 : shape[0], 0 : spectrum.shape[1]])])
        raise NotInstalledError("NumPy's FFT is right, but serves one process only")

    import mpi4py_fft

    plan = mpi4py_fft.PFFT(comm, shape, dtype=float, planner_effort="FFTW_ESTIMATE")
    error = error_of(plan.forward(cosine(plan.local_slice(False))), plan.local_slice(True))
    plan.destroy()
    _check_spectrum(comm.allgather(error))
    return f"mpi4py-fft {mpi4py_fft.__version__} gave a cosine's spectrum on {_ranks(size)}"


def _check_spectrum(errors: list[float]) -> None:
    if not all(error < TOLERANCE for error in errors):
        raise RuntimeError(f"a cosine's spectrum is wrong by {np.max(errors):.1e}")


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix=".parss-doctor-", dir=Path.cwd())
    except OSError:
        return tempfile.TemporaryDirectory(prefix="parss-doctor-")


def _ranks(count: int) -> str:
    return f"{count} rank{'s' * (count > 1)}"
