"""Ending every rank together, with one message."""

import contextlib
import functools
import math
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from parss.errors import FAILED, ParssError
from parss.parallel.launcher import launcher_rank, under_launcher
from parss.parallel.library import launched_communicator, load_mpi

FAILURE_WAIT = 4.0  # seconds that a failing rank waits to learn whether all others failed too
LONGEST_ABORT = 30  # seconds: over a cut link, MPI_Abort may never return

_failing_ranks: Any = None  # a communicator that only failing ranks use


def guard() -> Any:
    """Make an uncaught exception end the job, where it would leave the other ranks waiting.

    Returns the communicator of all ranks. A lone process has None, and is left as it is.
    """
    global _failing_ranks
    everyone = launched_communicator()
    if everyone is not None and _failing_ranks is None:
        _failing_ranks = everyone.Dup()
        sys.excepthook = functools.partial(_report_uncaught, sys.excepthook)
    return everyone


def _report_uncaught(earlier_hook: Callable[..., Any], *exception: Any) -> None:
    if earlier_hook is not sys.__excepthook__:
        with contextlib.suppress(Exception):
            earlier_hook(*exception)
    details = "".join(traceback.format_exception(*exception)).rstrip()
    report_once(f"parss: rank {_failing_ranks.rank} failed:\n{details}")


def report_once(message: str, status: int = FAILED) -> None:
    """Print a failure once, however many ranks met it. Aborts the job unless all of them did."""
    if under_launcher():
        try:
            guard()
        except ParssError:  # There is no MPI to agree through.
            if launcher_rank() > 0:
                # A launcher ends the job when one process exits: let the first one print.
                time.sleep(FAILURE_WAIT)
                return
    abort_unless_all(message, status)
    if _failing_ranks is None or _failing_ranks.rank == 0:
        _print_error(message)
    if _failing_ranks is not None:
        _failing_ranks.Barrier()


def abort_unless_all(message: str, status: int = FAILED) -> None:
    """Return if every rank comes here soon. Otherwise print the message and abort the job."""
    if _failing_ranks is None:
        return
    deadline = time.monotonic() + FAILURE_WAIT + reporting_delay(_failing_ranks.rank)
    everyone = _failing_ranks.Ibarrier()
    while not everyone.Test():
        if time.monotonic() > deadline:
            _abort(message, status)
        time.sleep(0.002)


@contextlib.contextmanager
def abort_after(seconds: float, message: str) -> Iterator[None]:
    """Around a wait for ranks that may never come."""
    timer = threading.Timer(seconds, _abort, (message, FAILED))
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def reporting_delay(rank: int) -> float:
    """Seconds that a rank waits before it reports, so that only the lowest rank's message shows."""
    return 2 * math.log2(1 + rank)


def _abort(message: str, status: int) -> None:
    _print_error(message)
    if threading.current_thread() is threading.main_thread():  # No other thread may call MPI.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(LONGEST_ABORT)
        load_mpi().COMM_WORLD.Abort(status)
    os._exit(status)


def _print_error(message: str) -> None:
    """Print to standard error, after all that went to standard output."""
    with contextlib.suppress(OSError):  # The log may be on the disk that is full.
        sys.stdout.flush()
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)
