"""A job, and its script: directives and variables from here, the logic from the .sh files."""

import dataclasses
import math
import re
import shlex
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any

from parss.errors import InputError

LONGEST_WARNING_SECONDS = 300
# SLURM may send its warning 60 s early, and by then the ranks must be listening for it.
SHORTEST_RUN_MINUTES = 3

_PURPOSES = {
    "production": "One run of parss, which requeues itself before each time limit until it is "
    "done. After a failure or scancel, submit it again and it carries on from its checkpoint.",
    "seeds": "One run of parss for each seed, in seed-N under the output folder. Each requeues "
    "itself before its time limit until it is done.",
    "strong": "A strong scaling ladder: time one grid on 1, 2, 4, ... ranks, up to the whole job, "
    "then write the table and the plots.",
    "weak": "A weak scaling ladder: time a grid that grows with the ranks (n and length are per "
    "rank) on 1, 2, 4, ... ranks, up to the whole job, then write the table and the plots.",
}
_ARGUMENTS = (
    "Arguments after the script's name are further settings, and --output among them names the "
    "folder. The job inherits the modules and variables of the shell that submits it."
)


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to ask of SLURM, and the settings to run with."""

    name: str
    nodes: int
    seconds: float
    python: str
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    tasks_per_node: int | None = None  # None takes whole nodes
    account: str | None = None
    partition: str | None = None
    launcher: str = "srun"
    seeds: str | None = None
    ladder: str | None = None

    @property
    def minutes(self) -> int:
        """The time limit as SLURM keeps it."""
        return math.ceil(self.seconds / 60)

    def __post_init__(self) -> None:
        if self.ladder is None and self.minutes < SHORTEST_RUN_MINUTES:
            raise InputError(
                f"time must be at least {SHORTEST_RUN_MINUTES}m, to start, run and write a "
                f"checkpoint, not {self.seconds:g}s"
            )
        if self.seeds is not None:
            _check_seeds(self.seeds)


def job_script(job: Job) -> str:
    """The text to hand to sbatch."""
    purpose = _PURPOSES[job.ladder or ("seeds" if job.seeds else "production")]
    parts = ["common", *(["seed"] if job.seeds else []), "ladder" if job.ladder else "requeue"]
    sections = [
        ["#!/bin/bash", *_comment(purpose), "#", *_comment(_ARGUMENTS)],
        [f"#SBATCH {directive}" for directive in _directives(job)],
        _variables(job),
        *([_read_part(name)] for name in parts),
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
    if job.seeds:
        lines.append(f"--array={job.seeds}")
    if job.ladder is None:
        warning = min(LONGEST_WARNING_SECONDS, job.minutes * 60 // 4)
        lines += [f"--signal=B:USR1@{warning}", "--requeue", "--open-mode=append"]
    elif job.tasks_per_node:
        # Other jobs on a node would spoil the timings.
        lines.append("--exclusive")
    return lines


def _variables(job: Job) -> list[str]:
    settings = dict(job.settings)
    output = settings.pop("output", None)
    if job.ladder == "weak":
        settings["weak"] = True
    flags = [f"    {_for_shell(name, _flag(name, value))}" for name, value in settings.items()]
    return [
        f"python=${{PARSS_PYTHON:-{_for_shell('the path of Python', job.python)}}}",
        f"launcher={job.launcher}  # srun or mpirun",
        *([f"ladder={job.ladder}"] if job.ladder else []),
        f"output={_for_shell('output', output) if output else 'runs/$SLURM_JOB_NAME'}",
        *(["settings=(", *flags, ")"] if flags else ["settings=()"]),
    ]


def _flag(name: str, value: Any) -> str:
    """One word, so that a value which starts with a dash stays a value."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    return f"--{flag}={'x'.join(map(str, value)) if isinstance(value, tuple) else value}"


def _one_line(name: str, text: str) -> str:
    """No quoting hides a line break from sbatch, which looks for directives line by line."""
    if not text or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", text):
        raise InputError(f"{name} must be one line of text, not {text!r}")
    return text


def _for_shell(name: str, text: str) -> str:
    return shlex.quote(_one_line(name, text))


def _for_sbatch(name: str, text: str) -> str:
    """sbatch has its own rules: it expands nothing, and a backslash escapes even within quotes."""
    if re.fullmatch(r"[\w.,+-]+", _one_line(name, text)):
        return text
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")


def _read_part(name: str) -> str:
    return resources.files("parss.slurm").joinpath(f"{name}.sh").read_text("utf-8").rstrip()
