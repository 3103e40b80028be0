"""Try the compiler, MPI, its launcher, parallel HDF5 and the FFT, and say how to fix each.

Alone, it starts two ranks with the mpirun on the PATH. Under a launcher, as in
`srun -n 2 parss doctor`, it tries those ranks. The status is 2 if a part is at fault, and 0 if
parts are only absent.
"""

import argparse
import logging
import platform
import sys
from pathlib import Path

from parss.doctor.examination import examine
from parss.doctor.trials import Finding
from parss.errors import BAD_INPUT, FINISHED
from parss.version import __version__

log = logging.getLogger(__name__)

_SET_UP = "run scripts/setup.sh in a checkout of parss"
_REBUILD = f"load the modules that it was built against, or {_SET_UP} to build it again"

_IF_ABSENT = {
    "MPI library": f"load an MPI module, or `pip install mpich`, or {_SET_UP}",
    "launcher": "install MPI or load its module; with SLURM, try `srun -n 2 parss doctor`",
    "parallel HDF5": f"for parallel writes, {_SET_UP}",
    "distributed FFT": f"install MPI and FFTW, then `pip install mpi4py-fft`, or {_SET_UP}",
}
_IF_FAULTY = {
    "compiler": "`pip install --upgrade numba`, which also chooses a NumPy that suits it",
    "MPI library": "load the MPI module that parss was set up with, and no other; on a login node "
    "that forbids MPI, try `srun -n 2 parss doctor`",
    "launcher": "put the launcher of the MPI library above first on the PATH; with SLURM, try "
    "`srun --mpi=pmix -n 2 parss doctor`",
    "parallel HDF5": f"if it is the file system, try another folder; if it is h5py, {_REBUILD}",
    "distributed FFT": f"mpi4py-fft needs its MPI and FFTW: {_REBUILD}",
}
_IF_LAUNCHER_SAYS = {
    "as root": "run as another user, or "
    "`export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1`",
    "not enough slots": "only one core is available: get more, or give mpirun `--oversubscribe`",
    "cannot load an MPI library": "fix the MPI library first",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def main(arguments: argparse.Namespace) -> int:
    log.info("parss %s on Python %s (%s)", __version__, platform.python_version(), sys.prefix)
    status = FINISHED
    for part, finding in examine():
        log.info("%-7s %-16s %s", finding.verdict, part, finding.detail)
        if advice := remedy(part, finding):
            log.info("%24s %s", "mend:", advice)
        if finding.verdict == "fault":
            status = BAD_INPUT
    return status


def remedy(part: str, finding: Finding) -> str | None:
    """The advice, or None for a part that works."""
    if finding.verdict == "ok":
        return None
    if part == "launcher":
        for words, advice in _IF_LAUNCHER_SAYS.items():
            if words in finding.detail:
                return advice
        # An MPI from pip or conda is the one that gets loaded, whatever the PATH says.
        own = Path(sys.executable).with_name("mpiexec")
        if own.exists() and str(own.parent) not in finding.detail:
            return f"use {own}, which belongs to the MPI library of this Python"
    return (_IF_ABSENT if finding.verdict == "absent" else _IF_FAULTY)[part]
