"""Print a SLURM job script: a run that requeues itself, an array of them, or a scaling ladder.

    parss slurm case.toml --nodes 4 --time 12h --account physics > job.sh
    parss slurm case.toml --vary seed=1-8 --vary epsilon=0.02,0.03 --tasks-per-node 16 > job.sh
    sbatch job.sh

The settings are checked now and written into the script, which no longer needs the file.
"""

import argparse
import logging
import sys
from pathlib import Path
from typing import Any

from parss import values
from parss.cli.bench import flag_type
from parss.errors import FINISHED, InputError
from parss.settings.declarations import Settings, depends_on_seed, parse_setting
from parss.settings.flags import add_settings_flags, flags_given, settings_from_flags
from parss.settings.initial import is_file
from parss.slurm.script import Job, job_script
from parss.stepping.stability import refuse_unsuited_method
from parss.sweeps.members import parse_variations, plan_members, refuse_overridden_flags

logger = logging.getLogger(__name__)

USUAL_ARRAY_SIZE = 1001


def add_arguments(parser: argparse.ArgumentParser) -> None:
    count = flag_type(values.integer(1))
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
    kind = parser.add_argument_group("instead of one run").add_mutually_exclusive_group()
    kind.add_argument("--seeds", metavar="RANGE", help="a job array: 1-16, 1,5,9 or 1-100%%10")
    kind.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="a job array, of every combination, as in `parss sweep`; may be repeated",
    )
    kind.add_argument("--scaling", choices=("strong", "weak"), help="a ladder of rank counts")
    add_settings_flags(parser, omit=("resume",))


def main(arguments: argparse.Namespace) -> int:
    given = settings_from_flags(arguments)
    members = plan_members(arguments.vary, given, "") if arguments.vary else []
    # Checked here, so that a mistake does not wait in the queue.
    runs = [member.settings for member in members] or [Settings(**given)]
    job = Job(
        name=_job_name(arguments),
        members=[member.name for member in members],
        python=sys.executable,
        settings=_job_settings(arguments, given),
        **{name: value for name, value in vars(arguments).items() if name in Job.__annotations__},
    )
    if not members:  # `plan_members` has checked each of those.
        refuse_unsuited_method(runs[0])
    for settings in runs:
        _check_fit(job, settings)
    script = job_script(job)
    _warn_of_missing_starts(runs)
    if len(members) > USUAL_ARRAY_SIZE:
        logger.warning("SLURM refuses these %d tasks unless its MaxArraySize allows", len(members))
    sys.stdout.write(script)
    return FINISHED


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
    set_by_script = {"resume", *parse_variations(arguments.vary)}
    if arguments.seeds:
        set_by_script.add("seed")
    if arguments.scaling:
        set_by_script.add("ranks")
    parsed = {name: parse_setting(name, value) for name, value in given.items()}
    return {name: value for name, value in parsed.items() if name not in set_by_script}


def _check_fit(job: Job, settings: Settings) -> None:
    """Refuse settings that do not suit the request."""
    if job.seeds and not depends_on_seed(settings):
        raise InputError(f"--seeds would repeat one run: initial is {settings.initial}")
    if job.tasks_per_node and settings.ranks and not job.scaling:
        along_x, along_y = settings.ranks
        if along_x * along_y != job.nodes * job.tasks_per_node:
            raise InputError(
                f"ranks {along_x}x{along_y} makes {along_x * along_y}, and the job has "
                f"{job.nodes * job.tasks_per_node} tasks"
            )


def _warn_of_missing_starts(runs: list[Settings]) -> None:
    paths = (run.initial if is_file(run.initial) else run.start_from for run in runs)
    for path in dict.fromkeys(paths):
        if path and not Path(path).exists():
            logger.warning("%s is not here; it must be, where the job is submitted", path)
