"""Writing a job script: its directives and variables, followed by the logic in the .sh files."""

import re
import shlex
import textwrap
from collections.abc import Sequence
from importlib import resources

from parss.errors import InputError
from parss.settings.flags import as_flags
from parss.slurm.request import Job

LONGEST_WARNING_SECONDS = 300

_PURPOSES = {
    "single": "One run of parss, which requeues itself before each time limit until it is "
    "done. After a failure or scancel, submit it again and it carries on from its checkpoint.",
    "seeds": "One run of parss for each seed, in seed-N under the output folder. Each requeues "
    "itself before its time limit until it is done.",
    "sweep": "One run of parss for each combination of `vary`: task K writes the Kth of `members`, "
    "under the output folder. Each requeues itself before its time limit until it is done.",
    "strong": "A strong scaling ladder: time one grid on each number of ranks, the largest first, "
    "and write the table and the plots.",
    "weak": "A weak scaling ladder: time a grid that grows with the ranks (n and length are per "
    "rank) on each number of ranks, the largest first, and write the table and the plots.",
}
_ARGUMENTS = (
    "Arguments after the script's name are further settings, and --output among them names the "
    "folder. The job inherits the modules and variables of the shell that submits it."
)


def job_script(job: Job) -> str:
    """The text to hand to sbatch."""
    files = resources.files("parss.slurm")
    parts = ["common", "ladder"] if job.scaling else ["common", job.kind, "requeue"]
    sections = [
        ["#!/bin/bash", *_comment(_PURPOSES[job.kind]), "#", *_comment(_ARGUMENTS)],
        [f"#SBATCH {directive}" for directive in _directives(job)],
        [_setup_line(line) for line in job.setup],
        _variables(job),
        *([files.joinpath(f"{name}.sh").read_text("utf-8").rstrip()] for name in parts),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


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
    return [*lines, *map(_own_directive, job.sbatch)]  # Of repeated options, sbatch takes the last.


def _own_directive(option: str) -> str:
    """One option of sbatch, such as `--qos=long`, `--qos long`, `-C gpu` or `--contiguous`."""
    line = _one_line("--sbatch", option).strip()
    parts = re.fullmatch(r"(--[a-z][a-z0-9-]*)(?:(?:=| +)(.+))?|(-[A-Za-z]) *(.*)", line)
    if not parts:
        raise InputError(f"--sbatch takes one option, as in --sbatch=--qos=long, not {option!r}")
    flag, joint, value = (parts[1], "=", parts[2]) if parts[1] else (parts[3], " ", parts[4])
    return f"{flag}{joint}{_for_sbatch('--sbatch', value)}" if value else flag


def _setup_line(line: str) -> str:
    """The only text of the user's that is written unquoted."""
    _one_line("--setup", line.expandtabs())
    return line


def _variables(job: Job) -> list[str]:
    settings = dict(job.settings)
    output = settings.pop("output", None)
    flags = list(map(_for_shell, settings, as_flags(settings)))
    if job.scaling:
        flags += ["--grow-to=auto", *(["--weak"] if job.scaling == "weak" else [])]
    python = " ".join(_for_shell("--python", word) for word in job.python_command)
    program = _for_shell("--script", job.script) if job.script else "-m parss"
    lines = [
        f"python=({python or _for_shell('the path of Python', job.python)})",
        *([] if python else ['[[ -z ${PARSS_PYTHON:-} ]] || python=("$PARSS_PYTHON")']),
        f"program=({program})",
        f"launcher={job.launcher}  # srun or mpirun",
        f"output={_for_shell('output', output) if output else 'runs/$SLURM_JOB_NAME'}",
        *_bash_array("settings", flags),
    ]
    if job.scaling:
        lines += [
            f"ladder={job.scaling}",
            f"rungs=({' '.join(map(str, job.counts))})  # rising rank counts; if none, they double",
            f"rounds={job.repeats or 1}  # timings of each",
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
    if re.fullmatch(r"[\w.,+:/@%=-]+", _one_line(name, text)):
        return text
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _one_line(name: str, text: str) -> str:
    """No quoting hides a line break from sbatch, which looks for directives line by line."""
    if not text or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", text):
        raise InputError(f"{name} must be one line of text, not {text!r}")
    return text
