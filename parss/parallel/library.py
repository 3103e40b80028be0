"""Loading and starting the MPI library."""

import contextlib
import ctypes
import itertools
import os
import sys
from collections.abc import Iterator
from typing import Any

from parss.errors import InputError
from parss.parallel.launcher import environment_without_launcher, launcher_size, under_launcher

_threads_may_call = True


def use_main_thread_only() -> None:
    """Declare that only the main thread will call MPI. Only the command line can know that.

    Open MPI may silently skip UCX, and so the fast network, if every thread may call.
    """
    global _threads_may_call
    _threads_may_call = False


def load_mpi() -> Any:
    """The module `mpi4py.MPI`, started."""
    library = sys.modules.get("mpi4py.MPI") or _import_mpi()
    if not library.Is_initialized():
        is_open_mpi = library.get_vendor()[0] == "Open MPI"
        # Asked before the start, because MPICH aborts at its start under Open MPI's launcher.
        if under_launcher() and "OMPI_COMM_WORLD_SIZE" in os.environ and not is_open_mpi:
            raise _mismatch("Open MPI's launcher started this job", library)
        with contextlib.nullcontext() if under_launcher() else _as_lone_process(is_open_mpi):
            library.Init_thread(thread_level(library))
    return library


def launched_communicator() -> Any:
    """The communicator of all the processes that were launched, or None if this is the only one."""
    library = load_mpi()
    variable, launched = launcher_size() or ("", 1)
    if launched > 1 and library.COMM_WORLD.size == 1:
        started = f"the launcher started {launched} processes ({variable})"
        raise _mismatch(f"{started}, but MPI joined none of them", library)
    return library.COMM_WORLD if library.COMM_WORLD.size > 1 else None


def thread_level(library: Any) -> int:
    """The level to ask for: the user's choice, or else the lowest that is safe."""
    chosen = os.environ.get("MPI4PY_RC_THREAD_LEVEL", "").upper()
    if hasattr(library, f"THREAD_{chosen}"):
        return getattr(library, f"THREAD_{chosen}")
    needs_all = _threads_may_call or _corrupts_at_lower_levels(library)
    return library.THREAD_MULTIPLE if needs_all else library.THREAD_FUNNELED


def collective_writes_are_safe() -> bool:
    """False where MPI can corrupt a file, at the thread level that it was started with."""
    library = load_mpi()
    vendor, version = library.get_vendor()
    if vendor == "Open MPI" and version < (4, 0, 1):  # open-mpi/ompi#6285, at any level
        return False
    unlocked = library.Query_thread() != library.THREAD_MULTIPLE
    return not (unlocked and _corrupts_at_lower_levels(library))


def _corrupts_at_lower_levels(library: Any) -> bool:
    """Whether it has open-mpi/ompi#12718, a fault of collective writes that a lock prevents."""
    vendor, version = library.get_vendor()
    return vendor == "Open MPI" and (version < (4, 1, 7) or (5, 0, 0) <= version < (5, 0, 6))


def identify_mpi() -> tuple[str, str]:
    """The vendor and the file of the library that mpi4py loads. MPI is not started."""
    library = _import_mpi()
    found = (ctypes.c_char_p * 4)()  # a Dl_info, whose first member is the file's name
    ctypes.CDLL(None).dladdr(ctypes.CDLL(library.__file__).PMPI_Init, found)
    return library.get_vendor()[0], os.fsdecode(found[0] or b"")


def _import_mpi() -> Any:
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"mpi4py cannot load an MPI library ({reason}): install or load one, "
            "then run `parss doctor`"
        ) from None
    return MPI


def _mismatch(symptom: str, library: Any) -> InputError:
    return InputError(
        f"{symptom}: it does not match mpi4py's {library.get_vendor()[0]}. Use that library's own "
        "mpirun, or srun --mpi=pmix; `parss doctor` says more"
    )


@contextlib.contextmanager
def _as_lone_process(is_open_mpi: bool) -> Iterator[None]:
    """Hide any launcher while MPI starts, and restore the environment afterwards.

    The launcher may offer no MPI, as `srun --mpi=none`, or be a parent's. And started alone,
    Open MPI sets variables that make a child's `mpirun` exit without a message.
    """
    before, kept = process_environment(), environment_without_launcher()
    hidden = {
        name: os.environ.pop(name)
        for name in list(os.environ)
        if name not in kept or (is_open_mpi and name.startswith("SLURM_"))
    }
    try:
        yield
    finally:
        os.environ.update(hidden)
        after = process_environment()
        for name in after.keys() - before.keys():
            os.unsetenv(name)
        for name, value in before.items() - after.items():
            os.putenv(name, value)


def process_environment() -> dict[bytes, bytes]:
    """The variables that a child inherits. `os.environ` misses those that compiled code sets."""
    try:
        entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    except ValueError:  # Not every system exports it.
        return dict(os.environb)
    lines = itertools.takewhile(bool, (entries[index] for index in itertools.count()))
    return {name: value for name, _, value in (line.partition(b"=") for line in lines)}
