"""What a job asks of SLURM, and what it runs."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from parss.errors import InputError

# SLURM may send its warning 60 s early, and by then the ranks must be listening for it.
SHORTEST_RUN_MINUTES = 3
LONGEST_DAYS = 365
LARGEST_TASK_NUMBER = 4_000_000  # that any SLURM allows in an array


@dataclasses.dataclass(frozen=True, kw_only=True)
class Job:
    """What to ask of SLURM, and the settings to run with."""

    name: str
    nodes: int
    seconds: float
    python: str  # the path of the Python to use, unless PARSS_PYTHON or `python_command` is set
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    tasks_per_node: int | None = None  # None takes whole nodes
    cpus_per_task: int | None = None
    account: str | None = None
    partition: str | None = None
    launcher: str = "srun"
    seeds: str | None = None
    scaling: str | None = None
    vary: Sequence[str] = ()  # a sweep's, as `--vary` takes them
    members: Sequence[str] = ()  # the folders of its runs, under the output folder
    at_once: int | None = None  # the most tasks of an array that may run together
    python_command: Sequence[str] = ()
    script: str | None = None  # the user's program, which runs in place of `-m parss`
    sbatch: Sequence[str] = ()  # further options of sbatch
    setup: Sequence[str] = ()  # lines of shell code, which run first
    counts: Sequence[int] = ()  # of a ladder's ranks; by default they double
    repeats: int | None = None  # timings of each count

    @property
    def minutes(self) -> int:
        """The time limit as SLURM keeps it."""
        return math.ceil(self.seconds / 60)

    @property
    def kind(self) -> str:
        """`single`, `seeds`, `sweep`, or a ladder's `strong` or `weak`."""
        return self.scaling or ("seeds" if self.seeds else "sweep" if self.vary else "single")

    @property
    def array(self) -> str | None:
        """The tasks, as `sbatch --array` takes them."""
        tasks = f"0-{len(self.members) - 1}" if self.vary else self.seeds
        return f"{tasks}%{self.at_once}" if tasks and self.at_once else tasks

    @property
    def ranks(self) -> int | None:
        """Not known for whole nodes."""
        return self.tasks_per_node and self.nodes * self.tasks_per_node

    @property
    def seed_ranges(self) -> list[range]:
        return list(_seed_ranges(self.seeds)) if self.seeds else []

    def __post_init__(self) -> None:
        if self.seconds > LONGEST_DAYS * 86_400:
            raise InputError(f"time must be at most {LONGEST_DAYS}d, not {self.seconds:g}s")
        if (self.counts or self.repeats) and not self.scaling:
            raise InputError("--counts and --repeats are for a ladder: give --scaling too")
        if self.ranks and max(self.counts, default=0) > self.ranks:
            raise InputError(f"--counts has {max(self.counts)}, and the job has {self.ranks} tasks")
        if self.scaling is None and self.minutes < SHORTEST_RUN_MINUTES:
            raise InputError(
                f"time must be at least {SHORTEST_RUN_MINUTES}m, to start, run and write a "
                f"checkpoint, not {self.seconds:g}s"
            )
        if self.seeds is not None:
            list(_seed_ranges(self.seeds))
        if self.at_once and not self.array:
            raise InputError("--at-once limits an array: give --vary or --seeds too")
        if self.at_once and "%" in (self.seeds or ""):
            raise InputError(f"--at-once repeats the limit in --seeds {self.seeds}: give one")


def _seed_ranges(seeds: str) -> Iterator[range]:
    tasks, percent, at_once = seeds.partition("%")
    limit_is_valid = not percent or re.fullmatch("[1-9][0-9]{0,8}", at_once)
    for span in tasks.split(","):
        ends = re.fullmatch("([0-9]{1,30})(?:-([0-9]{1,30}))?", span)
        if not (ends and limit_is_valid) or int(ends[1]) > (last := int(ends[2] or ends[1])):
            raise InputError(
                f"seeds must be like 1-16, 1,5,9 or 1-100%10 (10 at once), not {seeds[:200]!r}"
            )
        if last > LARGEST_TASK_NUMBER:
            raise InputError(
                f"--seeds are SLURM's task numbers, which end at {LARGEST_TASK_NUMBER:,}: "
                f"for seed {last}, use --vary seed=..."
            )
        yield range(int(ends[1]), last + 1)
