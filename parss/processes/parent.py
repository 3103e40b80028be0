"""Calling a function on new ranks, while this process waits and shows what they report."""

import contextlib
import fcntl
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import psutil

from parss.errors import RESUMABLE, InputError, ParssError, RunError
from parss.job import signals
from parss.parallel.mpirun import launch_command, python_command
from parss.processes import rank
from parss.processes.transfer import load, save

POLL_SECONDS = 0.02
LAUNCHER_GRACE = 3.0  # seconds for the launcher to end its ranks, before all are killed
LONGEST_QUOTE = 2000  # characters

Result = TypeVar("Result")


def call_on_processes(
    count: int, work: Callable[[], Result], on_progress: Callable[..., None] = lambda *_: None
) -> Result:
    """Call `work` on `count` new ranks, and return the first rank's result or raise their error.

    The first rank's log and all that the ranks print appear in this process. Once the work has
    sent `tell_parent("listening", pid)`, a stop signal that this process notes is passed on.
    """
    with contextlib.ExitStack() as stack:
        try:
            folder = Path(stack.enter_context(_temporary_folder()))
            _save_work(work, folder)
            fcntl.lockf(stack.enter_context((folder / rank.PARENT).open("wb")), fcntl.LOCK_EX)
            messages = stack.enter_context((folder / rank.MESSAGES).open("w+b"))
        except OSError as error:
            raise InputError(f"processes needs room in the temporary folder: {error}") from None
        with _launched(count, folder) as launcher:
            _relay(launcher, messages, folder, on_progress)
        return _outcome(folder, launcher.returncode)


def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="parss-processes-", ignore_cleanup_errors=True)


def _save_work(work: Callable[[], object], folder: Path) -> None:
    # The launcher must not see these, but a job reads its time limit and its number from them.
    prefixes = "SLURM_JOB_", "SLURM_RESTART_"
    of_the_job = {name: value for name, value in os.environ.items() if name.startswith(prefixes)}
    try:
        save((work, of_the_job), folder / rank.WORK)
    except OSError:
        raise
    except Exception as error:  # Pickling raises whatever an object's own methods do.
        raise InputError(
            f"with processes, functions and arrays are copied to other processes, but {error}. "
            "Make that object inside the function, or run without processes"
        ) from None


@contextlib.contextmanager
def _launched(count: int, folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """The launcher, none of whose processes outlives the context."""
    words, environment = launch_command(count)
    words += python_command("from parss.processes.rank import main; main(sys.argv[1])", str(folder))
    with (folder / "stdout").open("wb") as stdout, (folder / "stderr").open("wb") as stderr:
        # In a session of its own, since at a Ctrl-C it would kill the ranks before they checkpoint.
        launcher = subprocess.Popen(
            words,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
    try:
        yield launcher
    finally:
        if launcher.poll() is None:
            _end(launcher)


def _end(launcher: subprocess.Popen[bytes]) -> None:
    ranks = []
    with contextlib.suppress(psutil.Error):
        ranks = psutil.Process(launcher.pid).children(recursive=True)
    launcher.terminate()
    try:
        launcher.wait(LAUNCHER_GRACE)
    except subprocess.TimeoutExpired:
        pass
    finally:
        for process in (*ranks, launcher):
            with contextlib.suppress(psutil.Error):
                process.kill()
        launcher.wait()


def _relay(
    launcher: subprocess.Popen[bytes],
    messages: BinaryIO,
    folder: Path,
    on_progress: Callable[..., None],
) -> None:
    """Until the launcher ends, show what the ranks report, and pass a stop signal on."""
    listener, is_running = 0, True
    with (folder / "stdout").open(errors="replace", newline="") as printed:
        while is_running:
            time.sleep(POLL_SECONDS)
            is_running = launcher.poll() is None
            for kind, *content in _received(messages):
                if kind == "listening":
                    [listener] = content
                elif kind == "progress":
                    on_progress(*content)
                else:
                    name, level, text = content
                    logging.getLogger(name).log(level, "%s", text)
            if text := printed.read():
                print(text, end="", flush=True)
            if listener and is_running and signals.received():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(listener, signals.received())
                listener = 0


def _received(messages: BinaryIO) -> Iterator[list[Any]]:
    """The messages that have come since the last call. One that is half written waits."""
    while (line := messages.readline()).endswith(b"\n"):
        with contextlib.suppress(ValueError):  # It was cut short by a full disk.
            yield json.loads(line)
    messages.seek(-len(line), os.SEEK_CUR)


def _outcome(folder: Path, status: int) -> Any:
    paths = sorted(folder.glob(f"{rank.FAILURE}-*[0-9]"), key=lambda path: (len(path.name), path))
    if failures := [load(path) for path in paths]:
        # The other ranks only quote the error of the one whose callback failed.
        error, details = min(failures, key=lambda failure: isinstance(failure[0], ParssError))
        if isinstance(error, ParssError):
            raise error
        raise error from RunError(f"a rank failed:\n{details}")
    printed = (folder / "stderr").read_text(errors="replace")
    if (folder / rank.RESULT).exists():
        sys.stderr.write(printed)
        return load(folder / rank.RESULT)
    # A stall ends the ranks at once, with a line of parss's own.
    lines = [line for line in printed.splitlines() if line.strip("-= ")]
    own = [line.removeprefix("parss: ") for line in lines if line.startswith("parss: ")]
    quote = " ".join(" ".join(lines).split())[-LONGEST_QUOTE:] or "no message"
    unexplained = f"the processes ended with status {status}: {quote}"
    failure = RunError(own[0].removeprefix("error: ") if own else unexplained)
    if status == RESUMABLE:
        failure.status = RESUMABLE
    raise failure
