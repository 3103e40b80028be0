"""The command line. Each command is a module with `add_arguments(parser)` and `main(arguments)`."""

import argparse
import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from parss.errors import InputError, ParssError
from parss.job import signals
from parss.parallel.launcher import launcher_rank, under_launcher
from parss.parallel.library import use_main_thread_only
from parss.text import nearest
from parss.version import __version__

COMMANDS = {
    "run": "solve the equation and write a run folder",
    "sweep": "run every combination of some settings",
    "status": "say how runs stand",
    "analyze": "fit exponents and measure the surfaces of runs",
    "plot": "draw figures, a movie or an HTML report of runs",
    "reproduce": "repeat an experiment of the paper",
    "study": "measure the coarsening exponent with square symmetry",
    "bench": "time the solver, phase by phase",
    "scaling": "measure or model strong and weak scaling",
    "slurm": "write a SLURM job script",
    "doctor": "check MPI, HDF5 and the FFT, and say how to repair them",
}
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports those signals
LONGEST_EXIT = 120  # seconds: MPI_Finalize never returns if the network has failed
GARBAGE_THRESHOLD = 100_000  # at Python's default, collecting takes a tenth of the start-up time


class Parser(argparse.ArgumentParser):
    """Raises instead of exiting, so that a mistake is reported once and not by every rank."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if "numpy" not in sys.modules:  # BLAS reads these as it loads. Later, each run limits it.
        for variable in THREAD_VARIABLES:
            os.environ.setdefault(variable, "1")
    _start_logging()
    if argv is not None:
        return _reporting_errors(list(argv))
    # Without `argv`, parss is the main program, and may change the whole process.
    use_main_thread_only()
    gc.set_threshold(GARBAGE_THRESHOLD)
    status = _reporting_errors(sys.argv[1:])
    if under_launcher():
        signals.ignore_until_exit()
        if sys.argv[1:2] == ["run"]:
            signal.alarm(LONGEST_EXIT)
    return status


def _reporting_errors(argv: list[str]) -> int:
    try:
        return _dispatch(argv)
    except ParssError as error:
        from parss.parallel.failure import report_once

        report_once(f"parss: error: {error}", error.status)
        return error.status
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `parss analyze RUN | head`
        if under_launcher():
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED


def _dispatch(argv: list[str]) -> int:
    parser = Parser(prog="parss", description="Thin-film growth with slope selection.")
    parser.add_argument("--version", action="version", version=f"parss {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    if not argv or argv[0] not in COMMANDS:
        if argv and not argv[0].startswith("-"):
            advice = nearest(argv[0].lower(), COMMANDS) or f": choose from {', '.join(COMMANDS)}"
            parser.error(f"unknown command {argv[0]}{advice}")
        parser.parse_args(argv or ["--help"])
        parser.error("name a command first")

    from parss.settings.flags import attach_signed_values

    # Only the chosen command is imported: `run` must not wait for matplotlib.
    module = importlib.import_module(f"parss.cli.{argv[0]}")
    parser = Parser(
        prog=f"parss {argv[0]}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    module.add_arguments(parser)
    arguments, unknown = parser.parse_known_args(attach_signed_values(argv[1:]))
    if unknown:
        flags = [word for word in parser.format_help().split() if word.startswith("--")]
        word = unknown[0].partition("=")[0]
        parser.error(f"unknown argument {word}{nearest(word, flags)}")
    return int(module.main(arguments))


def _start_logging() -> None:
    """Send notes to standard output and warnings to standard error, from the first rank alone."""
    notes, warnings = logging.StreamHandler(sys.stdout), logging.StreamHandler(sys.stderr)
    notes.addFilter(lambda record: record.levelno < logging.WARNING)
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("parss: warning: %(message)s"))
    logger = logging.getLogger("parss")
    logger.handlers = [notes, warnings]
    logger.setLevel(logging.INFO if launcher_rank() == 0 else logging.CRITICAL)
