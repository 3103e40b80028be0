"""Strong or weak scaling: a table, and a figure of speed-up and efficiency.

By default it times a grown film here, on a ladder of rank counts. --collect reads the results of
batch jobs instead, and --model predicts 64 to 16,384 ranks. For weak scaling, --n and --length
are those of one rank. Results go to --output, by default runs/strong-scaling or runs/weak-scaling.
Another slope energy is chosen by a preset or a config file, since --model has its own meaning here.
"""

import argparse
import shlex
import shutil
import time
from collections.abc import Collection
from pathlib import Path

from parss import values
from parss.cli.bench import (
    STEPS,
    WARM_UP,
    add_ladder_flags,
    add_timing_flags,
    flag_type,
    settings_to_time,
)
from parss.errors import FAILED, FINISHED, InputError
from parss.job import signals
from parss.job.dry_run import each_warning_once
from parss.job.limits import job_deadline
from parss.parallel.cores import usable_cores
from parss.parallel.launcher import under_launcher
from parss.parallel.world import World
from parss.settings.declarations import Settings
from parss.settings.flags import add_settings_flags, settings_from_flags
from parss.stepping.cost import Network
from parss.studies.scaling.ladder import collect, doubling_counts, run_ladder
from parss.studies.scaling.model import project, timer_for
from parss.studies.scaling.report import report_ladder, report_model
from parss.surfaces.initial import resolve_grid, start_time
from parss.text import typed_path

LATENCY, BANDWIDTH = Network()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=("strong", "weak"), help="one grid, or one block a rank")
    source = parser.add_mutually_exclusive_group()
    add_ladder_flags(source.add_argument, parser.add_argument)
    source.add_argument(
        "--collect",
        nargs="+",
        action="extend",
        type=typed_path,
        metavar="PATH",
        help="results of `parss bench --json`: files, or folders of .json files",
    )
    source.add_argument("--model", action="store_true", help="predict, from timings of one rank")
    parser.add_argument("--launcher", metavar="COMMAND", help="is given -n COUNT [mpirun]")
    for flag, unit, meaning in (
        ("--latency", "SECONDS", f"of a message, in the model [{LATENCY:g}]"),
        ("--bandwidth", "BYTES", f"a second and rank, in the model [{BANDWIDTH:g}]"),
    ):
        parser.add_argument(flag, type=flag_type(values.positive), metavar=unit, help=meaning)
    add_timing_flags(parser, growth="auto")
    add_settings_flags(parser, omit=("ranks", "processes", "model"))


def main(arguments: argparse.Namespace) -> int:
    kind, given = arguments.kind, settings_from_flags(arguments)
    _refuse_misuse(arguments, given)
    deadline = job_deadline(Settings(**given).max_walltime, time.time())[0]
    growth = "auto" if arguments.grow_to is None else arguments.grow_to
    limits = [] if arguments.model else ["max_walltime"]
    settings, grow_to = settings_to_time(given, arguments.preset, growth, *limits)
    output = settings.output or f"runs/{kind}-scaling"
    settings = settings.replace(output=output, ranks=None)
    if arguments.model:
        with each_warning_once():
            print(_model(settings, grow_to or 0.0, arguments))
        return FINISHED
    places, is_complete = arguments.collect, True
    with signals.listening():
        if not places:
            folder, is_complete = _ladder(settings, grow_to or 0.0, deadline, arguments)
            places = [folder]
        print(report_ladder(kind, collect(places, weak=kind == "weak"), Path(output)))
    return FINISHED if is_complete else FAILED


def _refuse_misuse(arguments: argparse.Namespace, given: Collection[str]) -> None:
    if under_launcher():
        raise InputError("parss scaling starts its own ranks: run it without a launcher")
    if not arguments.model and (arguments.latency or arguments.bandwidth):
        raise InputError("--latency and --bandwidth need --model")
    if (arguments.launcher or arguments.repeats) and (arguments.model or arguments.collect):
        flag = "--launcher" if arguments.launcher else "--repeats"
        raise InputError(f"{flag} has no use with --model or --collect, which launch nothing")
    timing = arguments.steps, arguments.warm_up, arguments.grow_to
    if arguments.collect and (set(given) - {"output"} or timing != (STEPS, WARM_UP, None)):
        raise InputError("--collect takes the settings from the results: give only --output")


def _ladder(
    settings: Settings, grow_to: float, deadline: float, arguments: argparse.Namespace
) -> tuple[Path, bool]:
    try:
        launcher = shlex.split(arguments.launcher or "mpirun")
    except ValueError as error:
        raise InputError(f"cannot read --launcher: {error}") from None
    if not launcher or not shutil.which(launcher[0]):
        raise InputError(f"cannot find the launcher {' '.join(launcher[:1])}: set --launcher")
    resolve_grid(settings, World())  # A start that cannot be read would fail every rung.
    flags = [f"--steps={arguments.steps}", f"--warm-up={arguments.warm_up}", f"--grow-to={grow_to}"]
    flags += ["--weak"] if arguments.kind == "weak" else []
    counts = arguments.counts or doubling_counts(usable_cores())
    repeats = arguments.repeats or 1
    return run_ladder(settings, counts, launcher, flags, repeats=repeats, deadline=deadline)


def _model(settings: Settings, grow_to: float, arguments: argparse.Namespace) -> str:
    network = Network(arguments.latency or LATENCY, arguments.bandwidth or BANDWIDTH)
    settings, surface = resolve_grid(settings, World())
    start = start_time(settings, surface)
    timer = timer_for(settings, start, grow_to, arguments.steps, arguments.warm_up)
    projections = project(settings, timer, network, weak=arguments.kind == "weak")
    if not any(projection.rows for projection in projections):
        raise InputError(f"nothing to model: {projections[0].limit}")
    return report_model(arguments.kind, settings.n, projections, network, Path(settings.output))
