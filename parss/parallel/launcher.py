"""What the launcher says about this process, read from the environment without starting MPI."""

import contextlib
import functools
import os
import re
import sys
from pathlib import Path

SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    # Last, because `mpirun` inside a job starts its daemons as a step with one task a node.
    "SLURM_STEP_NUM_TASKS",
)
RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)
_LAUNCHERS = ("mpirun", "mpiexec", "hydra_", "orted", "prte", "palsd", "mpispawn")
# The variables by which MPI finds the launcher of a process. The user's own options are not here.
_SET_BY_LAUNCHERS = re.compile(
    r"OMPI_(COMM_WORLD_|UNIVERSE_|APP_CTX_|NUM_APP_CTX|FIRST_RANKS|FILE_LOCATION)"
    r"|OMPI_MCA_(ess|pmix$|orte_(ess_|app_num|launch$|num_nodes|precondition|\w+_(uri|session_dir)))"
    r"|PRTE_LAUNCHED|PMIX_(?!MCA_|INSTALL_)|PMI_(FD|PORT|ID|JOBID|RANK|SIZE)$|MPI_LOCAL"
    r"|MV2_COMM_WORLD_|SLURM_STEP|SLURM_PTY_"
)


def launcher_size() -> tuple[str, int] | None:
    """The variable that gives the number of processes started, and that number."""
    for name in () if _variables_are_stale() else SIZE_VARIABLES:
        if os.environ.get(name, "").isdigit():
            return name, int(os.environ[name])
    return None


def launcher_rank() -> int:
    """This process's number among those started; 0 without a launcher."""
    names = RANK_VARIABLES + (("SLURM_PROCID",) if "SLURM_STEP_NUM_TASKS" in os.environ else ())
    for name in () if _variables_are_stale() else names:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return 0


def under_launcher() -> bool:
    """Whether this process may be one of several."""
    size = launcher_size()
    if size is not None:
        return size[1] > 1
    return any(name in os.environ for name in RANK_VARIABLES) and not _variables_are_stale()


def is_launchers_child() -> bool:
    """Whether the launcher itself started this process, and not a script that it ran."""
    import psutil

    with contextlib.suppress(psutil.Error):
        return psutil.Process(os.getppid()).name().startswith((*_LAUNCHERS, "slurmstepd"))
    return False


def environment_without_launcher() -> dict[str, str]:
    """The environment for a child, which must not take this process's launcher for its own."""
    return {name: value for name, value in os.environ.items() if not _SET_BY_LAUNCHERS.match(name)}


def _variables_are_stale() -> bool:
    """Whether this process only inherited an `srun`'s variables, so that no task will join it.

    That is so at the prompt of `srun --pty`, and in a batch script that was submitted from a task.
    """
    if "OMPI_COMM_WORLD_SIZE" in os.environ or "SLURM_STEP_NUM_TASKS" not in os.environ:
        return False
    task, has_terminal = os.environ.get("SLURM_TASK_PID", ""), "SLURM_PTY_PORT" in os.environ
    at_prompt = has_terminal  # if the task is not among our parents, as within tmux
    if has_terminal and task == str(os.getpid()):
        at_prompt = hasattr(sys, "ps1")
    for pid, (program, *arguments) in _parents():
        if Path(program).name.startswith(_LAUNCHERS):
            return False
        if re.match(r"slurmstepd: \[\S+\.batch\]", " ".join([program, *arguments])):
            return True
        if str(pid) == task:  # A shell with no script gives a prompt.
            at_prompt = has_terminal and all(word.startswith("-") for word in arguments)
    # Where root's processes are hidden, a batch script shows in having fewer tasks than the step.
    planned = re.findall(r"(?:^|,)(\d+)", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks_here = os.environ.get("SLURM_GTIDS", "")
    return at_prompt or bool(planned and tasks_here.isdigit() and "1" not in planned)


@functools.cache
def _parents() -> list[tuple[int, list[str]]]:
    """The process ids and command lines above this process, up to SLURM's daemon of its step."""
    import psutil

    found = []
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process().parent()
        while parent:
            found.append((parent.pid, parent.cmdline() or [""]))
            parent = None if parent.name().startswith("slurmstepd") else parent.parent()
    return found
