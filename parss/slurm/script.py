"""Writing a job script: its directives and variables, followed by the logic in the .sh files."""

import dataclasses
import math
import re
import shlex
import textwrap
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

from parss.errors import InputError
from parss.settings.flags import as_flags

LONGEST_WARNING_SECONDS = 300
# SLURM may send its warning 60 s early, and by then the ranks must be listening for it.
SHORTEST_RUN_MINUTES = 3

_PURPOSES = {
    "single": "One run of parss, which requeues itself before each time limit until it is "
    "done. After a failure or scancel, submit it again and it carries on from its checkpoint.",
    "seeds": "One run of parss for each seed, in seed-N under the output folder. Each requeues "
    "itself before its time limit until it is done.",
    "sweep": "One run of parss for each combination of `vary`: task K writes the Kth of `members`, "
    "under the output folder. Each requeues itself before its time limit until it is done.",
    "strong": "A strong scaling ladder: time one grid on 1, 2, 4, ... ranks, up to the whole job, "
    "then write the table and the plots.",
    "weak": "A weak scaling ladder: time a grid that grows with the ranks (n and length are per "
    "rank) on 1, 2, 4, ... ranks, up to the whole job, then write the table and the plots.",
}
_ARGUMENTS = (
    "Arguments after the script's name are further settings, and --output among them names the "
    "folder. The job inherits the modules and variables of the shell that submits it."
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Job:
    """What to ask of SLURM, and the settings to run with."""

    name: str
    nodes: int
    seconds: float
    python: str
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

    def __post_init__(self) -> None:
        if self.scaling is None and self.minutes < SHORTEST_RUN_MINUTES:
            raise InputError(
                f"time must be at least {SHORTEST_RUN_MINUTES}m, to start, run and write a "
                f"checkpoint, not {self.seconds:g}s"
            )
        if self.seeds is not None:
            _check_seeds(self.seeds)
        if self.at_once and not self.array:
            raise InputError("--at-once limits an array: give --vary or --seeds too")
        if self.at_once and "%" in (self.seeds or ""):
            raise InputError(f"--at-once repeats the limit in --seeds {self.seeds}: give one")


def job_script(job: Job) -> str:
    """The text to hand to sbatch."""
    files = resources.files("parss.slurm")
    parts = ["common", "ladder"] if job.scaling else ["common", job.kind, "requeue"]
    sections = [
        ["#!/bin/bash", *_comment(_PURPOSES[job.kind]), "#", *_comment(_ARGUMENTS)],
        [f"#SBATCH {directive}" for directive in _directives(job)],
        _variables(job),
        *([files.joinpath(f"{name}.sh").read_text("utf-8").rstrip()] for name in parts),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"


def _check_seeds(seeds: str) -> None:
    span = r"[0-9]+(-[0-9]+)?"
    if not re.fullmatch(rf"{span}(,{span})*(%[1-9][0-9]*)?", seeds) or any(
        int(first) > int(last) for first, last in re.findall(r"(\d+)-(\d+)", seeds)
    ):
        raise InputError(f"seeds must be like 1-16, 1,5,9 or 1-100%10 (10 at once), not {seeds!r}")


def _directives(job: Job) -> list[str]:
    texts = {"job-name": job.name, "account": job.account, "partition": job.partition}
    lines = [f"--{key}={_for_sbatch(key, text)}" for key, text in texts.items() if text is not None]
    lines += [
        f"--nodes={job.nodes}",
        f"--ntasks-per-node={job.tasks_per_node}" if job.tasks_per_node else "--exclusive",
        f"--time={job.minutes // 60:02}:{job.minutes % 60:02}:00",
    ]
    if job.cpus_per_task:
        lines.append(f"--cpus-per-task={job.cpus_per_task}")
    if job.array:
        lines.append(f"--array={job.array}")
    if job.scaling is None:
        warning = min(LONGEST_WARNING_SECONDS, job.minutes * 60 // 4)
        lines += [f"--signal=B:USR1@{warning}", "--requeue", "--open-mode=append"]
    elif job.tasks_per_node:
        # Other jobs on a node would spoil the timings.
        lines.append("--exclusive")
    return lines


def _variables(job: Job) -> list[str]:
    settings = dict(job.settings)
    output = settings.pop("output", None)
    flags = list(map(_for_shell, settings, as_flags(settings)))
    if job.scaling == "weak":
        flags.append("--weak")
    lines = [
        f"python=${{PARSS_PYTHON:-{_for_shell('the path of Python', job.python)}}}",
        f"launcher={job.launcher}  # srun or mpirun",
        *([f"ladder={job.scaling}"] if job.scaling else []),
        f"output={_for_shell('output', output) if output else 'runs/$SLURM_JOB_NAME'}",
        *_bash_array("settings", flags),
    ]
    if job.vary:
        lines += _bash_array("vary", [_for_shell("vary", f"--vary={text}") for text in job.vary])
        lines += _bash_array(
            "members", [_for_shell("a member's folder", name) for name in job.members]
        )
    return lines


def _bash_array(name: str, words: Sequence[str]) -> list[str]:
    return [f"{name}=(", *(f"    {word}" for word in words), ")"] if words else [f"{name}=()"]


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")


def _for_shell(name: str, text: str) -> str:
    """The text quoted as one word of bash. `name` is what an error calls it."""
    return shlex.quote(_one_line(name, text))


def _for_sbatch(name: str, text: str) -> str:
    """The text quoted for a directive: sbatch expands nothing, but it heeds backslashes."""
    if re.fullmatch(r"[\w.,+-]+", _one_line(name, text)):
        return text
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _one_line(name: str, text: str) -> str:
    """No quoting hides a line break from sbatch, which looks for directives line by line."""
    if not text or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", text):
        raise InputError(f"{name} must be one line of text, not {text!r}")
    return text
