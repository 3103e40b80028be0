"""Under mpirun: runs on layouts that the FFT does not share, with snapshots to compare."""

import sys

from mpi4py import MPI

import parss
from parss.measures import distributed

COMMON = {"t_end": 0.004, "snapshots": "0.002", "model": "square", "initial": "random"}
RUNS = {
    "uneven": {"n": "23x19", "length": "0.6x0.55", "ranks": "2x2"},
    "slabs": {"n": "141x133", "length": 3.2, "ranks": "4x1"},
    "beyond-the-limit": {"n": "21x5", "length": "0.6x0.15", "ranks": "1x4"},
    "few-rows": {"n": "2x30", "length": "0.05x0.8", "ranks": "2x2"},
    "line": {"n": "67x1", "length": "1.6x1"},
    "line-along-y": {"n": "1x67", "length": "1x1.6"},
    "noisy": {"n": "27x22", "length": "0.6x0.55", "ranks": "2x2", "noise": 1e-3, "dt": 1e-4},
}


def highest(simulation):
    return MPI.COMM_WORLD.allreduce(simulation.field().max(), MPI.MAX)


if __name__ == "__main__":
    distributed._BAND_BYTES = 1024  # Only the smallest grids fit in one band.
    for name, settings in RUNS.items():
        parss.run(**COMMON, **settings, output=name, own_measures={"highest": highest})
    assert "mpi4py_fft" in sys.modules
    for name in ("uneven", "noisy"):
        parss.run(**COMMON, **RUNS[name], output=f"unmeasured/{name}", measures="none")
    if MPI.COMM_WORLD.rank == 1:  # One rank's lack of the library must not split the ranks.
        sys.modules["mpi4py_fft"] = None
    for name in ("uneven", "beyond-the-limit"):
        parss.run(**COMMON, **RUNS[name], output=f"{name}-without-library")
