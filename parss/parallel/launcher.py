"""What the launcher says about this process, read from the environment without starting MPI."""

import os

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


def launcher_size() -> tuple[str, int] | None:
    """The variable that gives the number of processes started, and that number."""
    for name in SIZE_VARIABLES:
        if os.environ.get(name, "").isdigit():
            return name, int(os.environ[name])
    return None


def launcher_rank() -> int:
    """This process's number among those started; 0 without a launcher."""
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
    return any(name in os.environ for name in RANK_VARIABLES)
