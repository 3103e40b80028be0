"""What the launcher says about this process, read from the environment without starting MPI."""

import functools
import os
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
_LAUNCHERS = ("mpirun", "mpiexec", "hydra_", "orted", "prte", "palsd")


def launcher_size() -> tuple[str, int] | None:
    """The variable that gives the number of processes started, and that number."""
    if in_interactive_step():
        return None
    for name in SIZE_VARIABLES:
        if os.environ.get(name, "").isdigit():
            return name, int(os.environ[name])
    return None


def launcher_rank() -> int:
    """This process's number among those started; 0 without a launcher."""
    if in_interactive_step():
        return 0
    names = RANK_VARIABLES + (("SLURM_PROCID",) if "SLURM_STEP_NUM_TASKS" in os.environ else ())
    for name in names:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return 0


def under_launcher() -> bool:
    """Whether this process may be one of several."""
    size = launcher_size()
    if size is not None:
        return size[1] > 1
    return any(name in os.environ for name in RANK_VARIABLES) and not in_interactive_step()


def in_interactive_step() -> bool:
    """Whether this process was started by hand at a prompt that `srun --pty` opened.

    It has the variables of a launch, but no other task will run the same command.
    """
    if "SLURM_PTY_PORT" not in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ:
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    if task == str(os.getpid()):
        return hasattr(sys, "ps1")
    return _descends_from_prompt(task)


@functools.cache
def _descends_from_prompt(task: str) -> bool:
    """Whether SLURM's task is a shell with no script, and no launcher lies between it and us."""
    import psutil

    try:
        for parent in psutil.Process().parents():
            program, *arguments = parent.cmdline() or [""]
            if Path(program).name.startswith(_LAUNCHERS):
                return False
            if str(parent.pid) == task:
                return all(argument.startswith("-") for argument in arguments)
    except psutil.Error:
        pass
    return True  # The prompt is not among our parents, as within tmux.
