"""Telling the user how far a sweep has come, from what its members leave on disk."""

import contextlib
import sys
import threading
import time
from typing import TextIO

from parss.job.status import Status
from parss.parallel.launcher import launcher_size
from parss.progress import Bar, clock
from parss.sweeps.folder import log_path, member_status
from parss.sweeps.workers import Queue

WARNING = "parss: warning: "
POLL_SECONDS = 0.5
FIRST_LINE, LONGEST_GAP = 10.0, 300.0  # seconds; between them, the gaps grow with the sweep


class SweepProgress:
    """Prints a line for each member that ends and each new warning, and the progress between.

    It has a thread of its own, since under MPI the first rank is busy with members too.
    """

    def __init__(self, queue: Queue) -> None:
        self._queue, self._began = queue, time.monotonic()
        self._logs = [log_path(member.folder, queue.home) for member in queue.members]
        self._read_up_to = [path.stat().st_size if path.exists() else 0 for path in self._logs]
        self._running: list[int] = []
        self._taken = self._ended = 0
        self._warnings: set[str] = set()
        self._due = FIRST_LINE
        self._bar, self._has_bar = Bar(leave=False), sys.stdout.isatty() and not launcher_size()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._poll, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._report_ended()
        self._bar.close()

    def _poll(self) -> None:
        while not self._closing.wait(POLL_SECONDS):
            self._report_ended()
            self._report_progress()

    def _report_ended(self) -> None:
        queue = self._queue
        while self._taken < len(queue.members) and queue.mark(self._taken).exists():
            self._running.append(self._taken)
            self._taken += 1
        for index in list(self._running):
            ended = (queue.mark(index) / "ended").exists()
            self._repeat_warnings(index)
            if ended:
                self._running.remove(index)
                self._ended += 1
                outcome = f"{queue.members[index].name} {describe(self._status(index))}"
                self._print_timed(f"{self._ended}/{len(queue.members)}  {outcome}")

    def _report_progress(self) -> None:
        elapsed = time.monotonic() - self._began
        if not self._has_bar and elapsed < self._due:
            return
        statuses = [self._status(index) for index in self._running]
        shares = [min(one.time / one.t_end, 1) for one in statuses if one.t_end]
        waiting = len(self._queue.members) - self._taken
        text = f"{self._ended} ended, {len(statuses)} running, {waiting} waiting"
        if times := sorted(one.time for one in statuses if one.state == "running"):
            text += "; t = " + " to ".join(dict.fromkeys(f"{times[end]:.4g}" for end in (0, -1)))
        if not self._has_bar:
            self._print_timed(text)
            self._due = elapsed + min(max(FIRST_LINE, elapsed / 4), LONGEST_GAP)
        else:
            self._bar.draw((self._ended + sum(shares)) / len(self._queue.members), text)

    def _repeat_warnings(self, index: int) -> None:
        """Print the new warnings in a member's log, except those that another member gave."""
        with contextlib.suppress(OSError), self._logs[index].open("rb") as log:
            log.seek(self._read_up_to[index])
            whole_lines = b"".join(log.read().rpartition(b"\n")[:2])
            self._read_up_to[index] += len(whole_lines)
            for line in whole_lines.decode(errors="replace").splitlines():
                if line.startswith(WARNING) and line not in self._warnings:
                    self._warnings.add(line)
                    name = self._queue.members[index].name
                    self._print(f"{WARNING}{name}: {line.removeprefix(WARNING)}", sys.stderr)

    def _status(self, index: int) -> Status:
        return member_status(self._queue.members[index].folder, self._queue.home)

    def _print_timed(self, text: str) -> None:
        self._print(f"[{clock(time.monotonic() - self._began)}] {text}")

    def _print(self, line: str, stream: TextIO | None = None) -> None:
        self._bar.clear()
        with contextlib.suppress(OSError):
            print(line, file=stream, flush=True)


def describe(status: Status) -> str:
    place = f" at t = {status.time:.6g}" if status.time and status.state != "finished" else ""
    if status.reason.startswith(status.state):  # as in "stopped by SIGTERM"
        return status.reason + place
    return f"{status.state}{place}{': ' if status.reason else ''}{status.reason}"
