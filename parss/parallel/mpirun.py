"""Finding the launcher that belongs to mpi4py's library, and how to call it for this machine."""

import functools
import json
import logging
import os
import shlex
import subprocess
import sys
from pathlib import Path

from parss.errors import InputError
from parss.parallel.cores import allowed_processors, usable_cores
from parss.parallel.launcher import environment_without_launcher

log = logging.getLogger(__name__)

MOST_PROCESSES_A_CPU = 8
PROBE_TIMEOUT = 60.0  # seconds

# A launcher that saw these would start ranks on the other nodes of the job.
_SCHEDULER_VARIABLES = ("SLURM_", "PBS_", "LSB_", "PE_HOSTFILE")
_NAMES = ("mpiexec", "mpirun", "mpiexec.openmpi", "mpiexec.mpich")  # The last two are Debian's.
# The user's own values win.
_DEFAULTS = {
    "OMP_NUM_THREADS": "1",
    "PYTHONUNBUFFERED": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",  # Shared memory is enough, and probing for a network takes long.
    "OMPI_MCA_btl": "self,vader",
    "UCX_TLS": "self,sm",  # the same for MPICH
}


def python_command(statement: str, *arguments: str) -> list[str]:
    """A command that runs a statement with this process's `sys.path`, which a notebook may edit."""
    paths = json.dumps([str(Path(entry).absolute()) for entry in sys.path])
    prologue = "import json, sys; sys.path[:] = json.loads(sys.argv.pop())"
    return [sys.executable, "-c", f"{prologue}; {statement}", *arguments, paths]


def launch_command(count: int) -> tuple[list[str], dict[str, str]]:
    """The words that start `count` ranks of a command on this machine, and their environment."""
    most, cores = MOST_PROCESSES_A_CPU * len(allowed_processors()), usable_cores()
    if count > most:
        raise InputError(
            f"processes is {count}, but this machine takes at most {most}: try {cores}"
        )
    launcher, is_open_mpi = find_launcher()
    # Unlike the environment that a child inherits, this lacks what a started MPI has added.
    environment = _DEFAULTS | {
        name: value
        for name, value in environment_without_launcher().items()
        if not name.startswith(_SCHEDULER_VARIABLES)
    }
    environment["PATH"] = os.pathsep.join([str(launcher.parent), *os.get_exec_path()])
    if count > cores:
        log.warning(f"{count} processes share {cores} cores: processes = {cores} may be faster")
        environment.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
    # Open MPI would give one slot to a core, and bind every job to the same first cores.
    options = ["--host", f"localhost:{count}", "--bind-to", "none"] if is_open_mpi else []
    return [str(launcher), *options, "-n", str(count)], environment


@functools.cache
def find_launcher() -> tuple[Path, bool]:
    """The launcher, and whether it is Open MPI's. The PATH comes last, as it may hold another's."""
    vendor, library = _library()
    is_open_mpi = vendor == "Open MPI"
    folders = [parent / "bin" for parent in Path(library).resolve().parents[1:3]]
    for folder in (*folders, Path(sys.executable).parent, *map(Path, os.get_exec_path())):
        for launcher in ((folder / name).absolute() for name in _NAMES):
            version = _output_of([str(launcher), "--version"]).replace("OpenRTE", "Open MPI")
            if version and ("Open MPI" in version) == is_open_mpi:
                return launcher, is_open_mpi
    raise InputError(
        f"processes needs the mpiexec of {vendor} ({library}), which is neither beside it nor on "
        f"the PATH. {_how_to_install()}"
    )


def _library() -> tuple[str, str]:
    """MPI's vendor and file, asked of a child so that this process does not load MPI."""
    statement = "from parss.parallel.library import identify_mpi; print(json.dumps(identify_mpi()))"
    try:
        vendor, library = json.loads(_output_of(python_command(statement)).splitlines()[-1])
    except (IndexError, ValueError):
        raise InputError(
            f"processes needs an MPI library, and none can be loaded. {_how_to_install()}"
        ) from None
    return vendor, library


def _output_of(command: list[str]) -> str:
    """What the command prints, or nothing if it fails."""
    try:
        return subprocess.check_output(
            command,
            env=_DEFAULTS | environment_without_launcher(),
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            text=True,
            errors="replace",
            timeout=PROBE_TIMEOUT,
            start_new_session=True,
        )
    except (OSError, subprocess.SubprocessError):
        return ""


def _how_to_install() -> str:
    return f"This installs MPI, with no root: {shlex.quote(sys.executable)} -m pip install mpich"
