"""All trials in turn. A broken MPI crashes or hangs, so each gets a process and a timeout."""

import contextlib
import faulthandler
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterator, Sequence

from parss.doctor.trials import MARKER, TRIALS, Finding, attempt
from parss.parallel.launcher import under_launcher
from parss.parallel.world import launched_world

TIMEOUT = 60.0
LONGEST_QUOTE = 200


def _examine_these_ranks() -> Iterator[tuple[str, Finding]]:
    comm = launched_world().mpi
    for part in TRIALS:
        # If a trial fails on some ranks only, the others would wait for them for ever.
        faulthandler.dump_traceback_later(TIMEOUT, exit=True)
        finding = attempt(part, with_mpi=True)
        findings = [finding] if comm is None else comm.allgather(finding)
        faulthandler.cancel_dump_traceback_later()
        yield part, next((each for each in findings if each.verdict != "ok"), finding)


def examine() -> Iterator[tuple[str, Finding]]:
    """Each part and what its trial showed, as they come."""
    if under_launcher():
        yield from _examine_these_ranks()
        return
    yield "compiler", _attempt_apart("compiler")
    library = _attempt_apart("MPI library")
    yield "MPI library", library

    program = shutil.which("mpirun") or shutil.which("mpiexec")
    verdict, detail = Finding("absent", "no mpirun or mpiexec is on the PATH")
    if program:
        verdict, detail = _attempt_apart("launcher", launch=[program, "-n", "2"])
    yield "launcher", Finding(verdict, f"{program}: {detail}" if program else detail)
    launch = [program, "-n", "2"] if program and verdict == "ok" else []

    for part in ("parallel HDF5", "distributed FFT"):
        yield part, _attempt_apart(part, launch=launch, with_mpi=library.verdict == "ok")


def _attempt_apart(part: str, *, launch: Sequence[str] = (), with_mpi: bool = False) -> Finding:
    command = [*launch, sys.executable, "-m", "parss.doctor.trials", part]
    status, lines = _run([*command, *(["--with-mpi"] if with_mpi else [])])
    findings = [Finding(*json.loads(line.split(MARKER)[1])) for line in lines if MARKER in line]
    if faults := [finding for finding in findings if finding.verdict == "fault"]:
        return faults[0]
    if status is None:
        return Finding("fault", f"no answer within {TIMEOUT:g} s")
    if status == 0 and findings:
        return findings[0]
    # Without the lines that Open MPI draws around its messages.
    printed = " ".join(line.strip() for line in lines if line.strip("-= ") and MARKER not in line)
    quote = textwrap.shorten(printed, LONGEST_QUOTE, placeholder=" ...") or "no message"
    return Finding("fault", f"ended with status {status}: {quote}")


def _run(command: list[str]) -> tuple[int | None, list[str]]:
    """The exit status, or None after a time-out, and the lines printed."""
    # A file and not a pipe, which a stray process could hold open.
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        try:
            # os.environ lacks what a started MPI adds, which would mislead a launcher.
            child = subprocess.Popen(
                command,
                env=os.environ,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        except OSError as error:
            return 126, [str(error)]
        try:
            status = child.wait(TIMEOUT)
        except subprocess.TimeoutExpired:
            status = None
        finally:
            _stop(child)
        log.seek(0)
        return status, log.read().splitlines()


def _stop(child: subprocess.Popen[bytes]) -> None:
    """SIGTERM first, which lets a launcher take its ranks with it."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        if child.poll() is None:
            os.killpg(child.pid, number)
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(5)
