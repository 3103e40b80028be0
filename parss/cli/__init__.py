"""The command line. Each command is a module with `add_arguments(parser)` and `main(arguments)`."""

import argparse
import difflib
import gc
import importlib
import logging
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from parss.cli.streams import replace_streams, restart_in_utf8
from parss.errors import BAD_INPUT, FAILED, FINISHED, RESUMABLE, InputError, ParssError
from parss.job import signals
from parss.parallel.launcher import is_launchers_child, launcher_rank, under_launcher
from parss.parallel.library import use_main_thread_only
from parss.text import nearest
from parss.version import __version__

COMMANDS = {
    "run": "solve the equation and write a run folder",
    "sweep": "run every combination of some settings",
    "status": "say how runs stand",
    "analyze": "fit exponents and measure the surfaces of runs",
    "plot": "draw figures, a movie or an HTML report of runs",
    "export": "write one surface of a run for Gwyddion, NumPy or a spreadsheet",
    "reproduce": "repeat an experiment of the paper",
    "study": "measure the exponents of the presets, or of square symmetry",
    "bench": "time the solver, phase by phase",
    "scaling": "measure or model strong and weak scaling",
    "slurm": "write a SLURM job script",
    "doctor": "check MPI, HDF5 and the FFT, and say how to repair them",
}
ON_ONE_PROCESS = ("status", "analyze", "plot", "export", "slurm")  # even under a launcher
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports those signals
LONGEST_EXIT = 120  # seconds: MPI_Finalize never returns if the network has failed
GARBAGE_THRESHOLD = 100_000  # at Python's default, collecting takes a tenth of the start-up time


class Parser(argparse.ArgumentParser):
    """Raises instead of exiting, so that a mistake is reported once and not by every rank."""

    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):
            message += "; join a value that begins with a dash to its flag, with ="
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None, **run_options: Any) -> int:
    """Run one command and return its exit status.

    `run_options` are a script's own `observers` and `own_measures`, for `run` and `sweep`.
    """
    if "numpy" not in sys.modules:  # BLAS reads these as it loads. Later, each run limits it.
        for variable in THREAD_VARIABLES:
            os.environ.setdefault(variable, "1")
    if argv is not None:
        return _reporting_errors(list(argv), run_options)
    # Without `argv`, parss is the main program, and may change the whole process.
    argv = sys.argv[1:]
    command = argv[0] if argv else ""
    if command in ON_ONE_PROCESS and launcher_rank() > 0 and is_launchers_child():
        return FINISHED
    restart_in_utf8()
    output = replace_streams()
    use_main_thread_only()
    gc.set_threshold(GARBAGE_THRESHOLD)
    try:
        status = _reporting_errors(argv, run_options)
    except SystemExit as request:
        if request.code:
            raise
        status = FINISHED  # after --help or --version
    if under_launcher():
        signals.ignore_until_exit()
        if command == "run":
            signal.alarm(LONGEST_EXIT)
    output.flush()
    if output.failure is None or status not in (FINISHED, RESUMABLE):
        return status
    only_a_log = command in ("run", "sweep") and not {"--dry-run", "--help", "-h"} & set(argv)
    if isinstance(output.failure, BrokenPipeError):  # as in `parss analyze RUN | head`
        return status if only_a_log else PIPE_CLOSED
    problem = f"cannot write to standard output: {output.failure.strerror}"
    print(f"parss: {'warning' if only_a_log else 'error'}: {problem}", file=sys.stderr)
    return status if only_a_log else FAILED


def _reporting_errors(argv: list[str], run_options: dict[str, Any]) -> int:
    _start_logging()
    try:
        return _dispatch(argv, run_options)
    except ParssError as error:
        message, status = f"parss: error: {error}", error.status
    except UnicodeEncodeError as error:
        message, status = f"parss: error: this locale cannot spell {error.object!a}", BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    if argv[:1] and argv[0] in ON_ONE_PROCESS:
        print(message, file=sys.stderr)
    else:
        from parss.parallel.failure import report_once

        report_once(message, status)
    return status


def _dispatch(argv: list[str], run_options: dict[str, Any]) -> int:
    parser = Parser(prog="parss", description="Epitaxial thin-film growth, on MPI ranks.")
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
        word = unknown[0].partition("=")[0]
        parser.error(
            f"unknown argument {word}{_hint(word, parser, getattr(module, 'FLAG_HINTS', {}))}"
        )
    arguments.run_options = run_options
    return int(module.main(arguments))


def _hint(word: str, parser: Parser, hints: dict[str, str]) -> str:
    """A command's own hint for this flag, a flag spelled much like it, or its hint for any flag."""
    if word in hints:
        return f"; {hints[word]}"
    flags = dict.fromkeys(re.findall(r"--[\w-]+", parser.format_usage()))
    # Without the dashes, which would make any two short flags look alike.
    name = word.lstrip("-").lower()
    begun = [flag for flag in flags if len(name) > 2 and flag.startswith(f"--{name}")]
    close = difflib.get_close_matches(name, [flag[2:] for flag in flags], n=1, cutoff=0.7)
    if begun or close:
        return f"; did you mean {' or '.join(begun) or f'--{close[0]}'}?"
    return f"; {hints['']}" if "" in hints and word.startswith("-") else ""


def _start_logging() -> None:
    """Send notes to standard output and warnings to standard error, from the first rank alone."""
    notes, warnings = logging.StreamHandler(sys.stdout), logging.StreamHandler(sys.stderr)
    notes.addFilter(lambda record: record.levelno < logging.WARNING)
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("parss: warning: %(message)s"))
    logger = logging.getLogger("parss")
    logger.handlers = [notes, warnings]
    logger.setLevel(logging.INFO if launcher_rank() == 0 else logging.CRITICAL)
