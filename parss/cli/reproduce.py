"""Repeat an experiment of the paper, and print its numbers beside the paper's.

With no name, list the experiments. Results are never overwritten: the same command continues an
interrupted experiment, and prints a finished one again.
"""

import argparse
import contextlib
import logging
from pathlib import Path

from parss.errors import FINISHED, InputError
from parss.grid import split_grid
from parss.parallel.world import launched_world
from parss.storage.lock import FolderLock
from parss.studies.paper import cauchy, coarsening, energy, residuals, solvers
from parss.studies.paper.experiment import Study
from parss.text import nearest, typed_path

log = logging.getLogger(__name__)

# Each has `cases(quick)`, the settings that it runs, and `perform(study)`, which gives its report.
EXPERIMENTS = {
    module.__name__.rpartition(".")[2]: module
    for module in (cauchy, residuals, solvers, energy, coarsening)
}
MARKER = ".experiment"  # tells a folder of ours from a user's
REPORT = "table.txt"  # written last, so it marks an experiment as finished
QUICK_NOTE = "A quick run, on small grids: the paper's numbers are for the full size."
ALL = "all"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=", ".join([*EXPERIMENTS, ALL]))
    parser.add_argument("--quick", action="store_true", help="small grids: seconds, not minutes")
    parser.add_argument(
        "--output",
        type=typed_path,
        default=Path("runs/paper"),
        metavar="FOLDER",
        help="gets a folder for each experiment (default: %(default)s)",
    )


def main(arguments: argparse.Namespace) -> int:
    choices = {name: (module.__doc__ or "").rstrip(".") for name, module in EXPERIMENTS.items()}
    choices[ALL] = "each of these in turn"
    if (name := arguments.name) is None:
        log.info("\n".join(f"{choice:12}{summary}" for choice, summary in choices.items()))
        return FINISHED
    if name not in choices:
        hint = nearest(name, choices) or f": choose from {', '.join(choices)}"
        raise InputError(f"unknown experiment {name}{hint}")
    names = list(EXPERIMENTS) if name == ALL else [name]
    for name in names:
        _check_ranks(name, arguments.quick, launched_world().size)
    for name in names:
        folder = arguments.output / (f"{name}-quick" if arguments.quick else name)
        _perform(name, Study(folder, arguments.quick))
    return FINISHED


def _check_ranks(name: str, quick: bool, size: int) -> None:
    for settings in EXPERIMENTS[name].cases(quick):
        try:
            split_grid(settings.n, size, fft=settings.preconditioner == "fft")
        except InputError as error:
            # The advice after the colon is about settings, which an experiment fixes.
            reason = str(error).partition(":")[0]
            raise InputError(f"experiment {name} needs fewer ranks: {reason}") from None


def _perform(name: str, study: Study) -> None:
    """Perform or continue an experiment, and log its report. All ranks call this."""
    with contextlib.ExitStack() as stack:
        if report := launched_world().on_first(lambda: _lock_folder(study.folder, stack)):
            log.info(f"{name} is already done; to repeat it, choose another --output")
        else:
            log.info(f"{name}: running")
            parts = [*EXPERIMENTS[name].perform(study), *([QUICK_NOTE] if study.quick else [])]
            report = "\n\n".join(map(str, parts)) + "\n"
            study.save_text(REPORT, report)
    log.info(f"\n{report}\nresults in {study.folder}\n")


def _lock_folder(folder: Path, stack: contextlib.ExitStack) -> str:
    """Lock the folder until the stack closes. Returns its report, or "" if it has none yet."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MARKER).exists():
            if any(folder.iterdir()):
                raise InputError(f"{folder} holds other files: choose another --output")
            (folder / MARKER).touch()
        stack.callback(FolderLock(folder).release)
        report = folder / REPORT
        return report.read_text("utf-8", errors="replace") if report.exists() else ""
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
