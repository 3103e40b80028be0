"""Print a SLURM job script: a run that requeues itself, an array of them, or a scaling ladder.

    parss slurm case.toml --nodes 4 --time 12h --account physics > job.sh
    parss slurm case.toml --vary seed=1-8 --vary epsilon=0.02,0.03 --tasks-per-node 16 > job.sh
    sbatch job.sh

The settings are checked now and written into the script, which no longer needs the file.
"""

import argparse
import logging
import math
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from parss import values
from parss.cli.bench import add_ladder_flags, flag_type
from parss.errors import FINISHED, InputError
from parss.job.dry_run import MOST_RANKS, warn_of_full_disk
from parss.settings.declarations import Settings, depends_on_seed, parse_setting
from parss.settings.flags import add_settings_flags, flags_given, settings_from_flags
from parss.slurm.request import Job
from parss.slurm.script import job_script
from parss.stepping.stability import refuse_unsuited_method
from parss.sweeps.dry_run import forecast_members, warn_of_timed_film
from parss.sweeps.members import Member, parse_variations, plan_members, refuse_overridden_flags
from parss.text import typed_path

log = logging.getLogger(__name__)

USUAL_ARRAY_SIZE = 1001
_OF_SBATCH = (
    *("array", "begin", "comment", "constraint", "dependency", "error", "exclude", "exclusive"),
    *("export", "gpus", "gres", "hint", "job-name", "mail-type", "mail-user", "mem"),
    *("mem-per-cpu", "nice", "nodelist", "ntasks", "qos", "reservation", "switches", "tmp"),
)
FLAG_HINTS = {
    **{f"--{name}": f"pass it on to sbatch, as in --sbatch=--{name}=VALUE" for name in _OF_SBATCH},
    **dict.fromkeys(("--module", "--modules", "--load"), 'write --setup "module load NAME"'),
    **dict.fromkeys(("--conda", "--env", "--venv"), "give its Python in --python"),
    **dict.fromkeys(("--container", "--image"), 'write --python "apptainer exec IMAGE python"'),
    "--ntasks-per-node": "write --tasks-per-node",
    "": "options of sbatch go in --sbatch=OPTION, and shell commands in --setup LINE",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    count = flag_type(values.integer(1, MOST_RANKS))
    add = parser.add_argument_group("job").add_argument
    add("--nodes", type=count, default=1, metavar="COUNT", help="nodes to ask for [1]")
    add("--tasks-per-node", type=count, metavar="COUNT", help="ranks a node [one on every CPU]")
    add("--cpus-per-task", type=count, metavar="COUNT", help="CPUs set aside for a rank [1]")
    add(
        "--time",
        dest="seconds",
        type=flag_type(_time_limit),
        default="12h",
        metavar="TIME",
        help="time limit of one launch: 30m, 12h, 1-12:00:00 [12h]",
    )
    add("--account", metavar="NAME", help="the account to charge")
    add("--partition", metavar="NAME", help="the partition to run in")
    add("--launcher", choices=("srun", "mpirun"), default="srun", help="starts the ranks [srun]")
    add("--at-once", type=count, metavar="COUNT", help="an array's most tasks at a time [all]")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--sbatch", metavar="OPTION", help="one more directive: --sbatch=--qos=long", **repeated)
    add("--setup", metavar="LINE", help='shell code to run first: "module load gcc"', **repeated)
    add(
        "--python",
        dest="python_command",
        type=flag_type(_command),
        default=(),
        metavar="COMMAND",
        help='what runs Python, such as "apptainer exec parss.sif python" [this Python]',
    )
    add("--script", type=_script, metavar="FILE", help="your own program, in place of -m parss")
    kind = parser.add_argument_group("instead of one run").add_mutually_exclusive_group()
    kind.add_argument("--seeds", metavar="RANGE", help="a job array: 1-16, 1,5,9 or 1-100%%10")
    kind.add_argument(
        "--vary",
        metavar="NAME=VALUES",
        help="a job array, of every combination, as in `parss sweep`; may be repeated",
        **repeated,
    )
    kind.add_argument("--scaling", choices=("strong", "weak"), help="a ladder of rank counts")
    add_ladder_flags(add, add)
    add_settings_flags(parser, omit=("resume", "processes"))


def main(arguments: argparse.Namespace) -> int:
    given, name = settings_from_flags(arguments), _job_name(arguments)
    output = Path(parse_setting("output", given.get("output") or f"runs/{name}"))
    members = plan_members(arguments.vary, given, output) if arguments.vary else []
    job = Job(
        name=name,
        members=[member.name for member in members],
        python=sys.executable,
        settings=_job_settings(arguments, given),
        **{name: value for name, value in vars(arguments).items() if name in Job.__annotations__},
    )
    script = job_script(job)
    _check(job, members or [_first_run(job, output)], output)
    sys.stdout.write(script)
    return FINISHED


def _first_run(job: Job, output: Path) -> Member:
    """The run that is checked for a job that is no sweep."""
    given = {name: value for name, value in job.settings.items() if name != "output"}
    refuse_unsuited_method(Settings(**given))
    return Member(output / f"seed-{job.seed_ranges[0][0]}" if job.seeds else output, given)


def _check(job: Job, runs: list[Member], output: Path) -> None:
    """Check now, as `--dry-run` would, so that a mistake does not wait in the queue."""
    grid = runs[0].settings.ranks
    if job.ranks and grid and math.prod(grid) != job.ranks:
        raise InputError(
            f"ranks {grid[0]}x{grid[1]} makes {math.prod(grid)}, and the job has {job.ranks} tasks"
        )
    if job.scaling:  # A ladder takes no run to its end, and tries too many ranks on purpose.
        warn_of_timed_film(runs[0])
    else:
        ranks = job.ranks or (math.prod(grid) if grid else job.nodes)
        forecasts = forecast_members(runs, ranks, for_elsewhere=True)
        settings = forecasts[0].settings if forecasts else runs[0].settings
        may_inherit_noise = settings.start_from and not forecasts
        if job.seeds and not (depends_on_seed(settings) or may_inherit_noise):
            raise InputError(
                f"--seeds would repeat one run: it has no noise, and initial is {settings.initial}"
            )
        copies = sum(map(len, job.seed_ranges)) or 1
        warn_of_full_disk(copies * sum(one.cost.bytes_on_disk for one in forecasts), output)
    if job.script and not Path(job.script).exists():
        log.warning(f"{job.script} is not here; it must be, where the job is submitted")
    if len(job.members) > USUAL_ARRAY_SIZE:
        log.warning(f"SLURM refuses these {len(job.members)} tasks unless its MaxArraySize allows")


def _command(text: str) -> list[str]:
    """Words as a shell would split them. A program's path with spaces in it needs no quotes."""
    words = [text] if shutil.which(text) else shlex.split(text)
    if not words:
        raise ValueError("must be a command")
    return [str(typed_path(word)) if word.startswith("~/") else word for word in words]


def _script(text: str) -> str:
    return f"./{text}" if text.startswith("-") else str(typed_path(text))


def _time_limit(text: str) -> float:
    # SLURM reads a bare number as minutes and parss as seconds: guess neither.
    if text.strip().isdecimal():
        raise ValueError("must have a unit, as in 30m or 12h")
    return values.duration(text)


def _job_name(arguments: argparse.Namespace) -> str:
    if arguments.scaling:
        return f"{arguments.scaling}-scaling"
    return Path(arguments.config).stem if arguments.config else arguments.preset or "parss"


def _job_settings(arguments: argparse.Namespace, given: dict[str, Any]) -> dict[str, Any]:
    """The settings asked for, less those that the script sets."""
    refuse_overridden_flags(arguments.vary, flags_given(arguments))
    set_by_script = {"resume", "processes", *parse_variations(arguments.vary)}
    if arguments.seeds:
        set_by_script.add("seed")
    if arguments.scaling:
        set_by_script.add("ranks")
    parsed = {name: parse_setting(name, value) for name, value in given.items()}
    return {name: value for name, value in parsed.items() if name not in set_by_script}
