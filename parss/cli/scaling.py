"""Strong or weak scaling: a table, and a figure of speed-up and efficiency.

By default it runs `parss bench` here on a ladder of rank counts. --collect reads the results of
batch jobs instead, and --model predicts 64 to 16,384 ranks. For weak scaling, --n and --length
are those of one rank. Results go to --output, by default runs/strong-scaling or runs/weak-scaling.
Another slope energy is chosen by a preset or a config file, since --model has its own meaning here.
"""

import argparse
import shlex
import shutil
from functools import cache, partial
from pathlib import Path

from parss import values
from parss.cli.bench import STEPS, WARM_UP, add_step_counts, flag_type, settings_to_time
from parss.errors import FAILED, FINISHED, InputError
from parss.parallel.cores import usable_cores
from parss.parallel.launcher import under_launcher
from parss.settings.declarations import Settings
from parss.settings.flags import add_settings_flags, settings_from_flags
from parss.studies.scaling.ladder import collect, doubling_counts, run_ladder
from parss.studies.scaling.report import report_ladder, report_model
from parss.text import typed_path

LATENCY, BANDWIDTH = 2e-6, 1e9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=("strong", "weak"), help="one grid, or one block a rank")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--counts",
        type=flag_type(lambda text: sorted(set(map(values.integer(1), text.split(","))))),
        metavar="1,2,4",
        help="rank counts to run [doubling, up to the cores]",
    )
    source.add_argument(
        "--collect",
        nargs="+",
        action="extend",
        type=typed_path,
        metavar="PATH",
        help="results of `parss bench --json`: files, or folders of .json files",
    )
    source.add_argument("--model", action="store_true", help="predict, for fft and polynomial")
    parser.add_argument("--launcher", metavar="COMMAND", help="is given -n COUNT [mpirun]")
    for flag, unit, meaning in (
        ("--latency", "SECONDS", f"of a message, in the model [{LATENCY:g}]"),
        ("--bandwidth", "BYTES", f"a second and rank, in the model [{BANDWIDTH:g}]"),
    ):
        parser.add_argument(flag, type=flag_type(values.positive), metavar=unit, help=meaning)
    add_step_counts(parser)
    add_settings_flags(parser, omit=("ranks", "model"))


def main(arguments: argparse.Namespace) -> int:
    _refuse_misuse(arguments)
    kind, settings = arguments.kind, settings_to_time(arguments)
    settings = settings.replace(output=settings.output or f"runs/{kind}-scaling", ranks=None)
    if arguments.model:
        print(_model(settings, arguments))
        return FINISHED
    places, failed = (arguments.collect, []) if arguments.collect else _ladder(settings, arguments)
    print(report_ladder(kind, collect(places, weak=kind == "weak"), Path(settings.output)))
    return FAILED if failed else FINISHED


def _refuse_misuse(arguments: argparse.Namespace) -> None:
    if under_launcher():
        raise InputError("parss scaling starts its own ranks: run it without a launcher")
    if not arguments.model and (arguments.latency or arguments.bandwidth):
        raise InputError("--latency and --bandwidth need --model")
    if arguments.launcher and (arguments.model or arguments.collect):
        raise InputError("--launcher has no use with --model or --collect, which launch nothing")
    changes_steps = (arguments.steps, arguments.warm_up) != (STEPS, WARM_UP)
    if arguments.collect and (changes_steps or set(settings_from_flags(arguments)) - {"output"}):
        raise InputError("--collect takes the settings from the results: give only --output")


def _ladder(settings: Settings, arguments: argparse.Namespace) -> tuple[list[Path], list[int]]:
    try:
        launcher = shlex.split(arguments.launcher or "mpirun")
    except ValueError as error:
        raise InputError(f"cannot read --launcher: {error}") from None
    if not launcher or not shutil.which(launcher[0]):
        raise InputError(f"cannot find the launcher {' '.join(launcher[:1])}: set --launcher")
    flags = [f"--steps={arguments.steps}", f"--warm-up={arguments.warm_up}"]
    flags += ["--weak"] if arguments.kind == "weak" else []
    counts = arguments.counts or doubling_counts(usable_cores())
    folder, failed = run_ladder(settings, counts, launcher, flags)
    return [folder], failed


def _model(settings: Settings, arguments: argparse.Namespace) -> str:
    from parss.studies.bench.timing import bench
    from parss.studies.scaling.model import Network, project

    network = Network(arguments.latency or LATENCY, arguments.bandwidth or BANDWIDTH)
    timer = cache(partial(bench, steps=arguments.steps, warm_up=arguments.warm_up))
    weak = arguments.kind == "weak"
    projections = [
        project(settings.replace(preconditioner=name), timer, network, weak=weak)
        for name in ("polynomial", "fft")
    ]
    if not any(projection.rows for projection in projections):
        raise InputError(f"nothing to model: {projections[0].limit}")
    return report_model(arguments.kind, settings.n, projections, network, Path(settings.output))
