"""Solve the equation and write a run folder. With no flags: the paper's 512² timing case.

Exit status: 0 finished, 1 failed, 2 bad input or environment, 75 stopped early and resumable.
"""

import argparse
import contextlib
import logging
import shlex
import time

from parss.errors import FINISHED, RESUMABLE, InputError
from parss.job import signals
from parss.processes.jobs import start_job
from parss.progress import CommandProgress, clock, with_physical
from parss.settings.flags import add_settings_flags, settings_from_flags

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dry-run", action="store_true", help="check all, state the cost, and write nothing"
    )
    parser.add_argument(
        "--rank-count",
        type=int,
        metavar="COUNT",
        help="with --dry-run: the ranks of the job to come [those of --ranks, or else these]",
    )
    add_settings_flags(parser)


def main(arguments: argparse.Namespace) -> int:
    if arguments.rank_count is not None and not arguments.dry_run:
        raise InputError("--rank-count is for --dry-run: mpirun or srun sets a run's ranks")
    if arguments.dry_run:
        from parss.job.dry_run import dry_run

        dry_run(settings_from_flags(arguments), arguments.rank_count)
        return FINISHED
    with signals.listening():  # Before the slow imports: a signal then must not kill the job.
        return _run(arguments)


def _run(arguments: argparse.Namespace) -> int:
    started = time.time()
    given = settings_from_flags(arguments)
    with contextlib.closing(CommandProgress()) as progress:
        run = start_job(given, [progress], started, **arguments.run_options)
    folder = shlex.quote(str(run.path))
    if not run.finished:
        processes = f" --processes {given['processes']}" if given.get("processes") else ""
        log.info(f"continue with: parss run --resume --output {folder}{processes}")
        return RESUMABLE
    if run.series["step"].size:
        last = {name: column[-1] for name, column in run.series.items()}
        units, iterations = run.settings.units, last["total_iterations"] / max(last["step"], 1)
        solves = f", {iterations:.2f} iterations a step" * (run.settings.scheme != "exponential")
        log.info(
            f"finished t = {with_physical(last['time'], units.time, 6)} in "
            f"{clock(time.time() - started)}: {last['step']} steps{solves}\n"
            f"energy {last['energy']:.8g}, "
            f"roughness {with_physical(last['roughness'], units.height, 8)}"
        )
    log.info(f"results in {run.path}; next: parss plot {folder}")
    return FINISHED
