"""Ending a job that has stalled: a link is cut, a rank is suspended, or a write is stuck."""

import contextlib
import os
import resource
import threading
import time
from pathlib import Path

from parss.compiler.cache import compiling
from parss.errors import FAILED, RESUMABLE
from parss.job import signals
from parss.job.exit_timer import ExitTimer
from parss.job.limits import StallTimeout
from parss.job.reporter import Reporter
from parss.parallel.failure import reporting_delay
from parss.parallel.launcher import launcher_rank
from parss.parallel.world import Activity, Phase, World
from parss.settings.declarations import Settings
from parss.storage.lock import BEACON_NAME

SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.05, 2.0  # seconds between checks
REPORTING_SECONDS = 3.0  # that the exit timer leaves for writing the status file
LEAST_TRAFFIC = 1 << 16  # bytes between checks that count as progress: an idle network moves fewer


class Supervisor:
    """Each rank's check that the job makes progress. It never calls MPI, which may be stuck.

    A Python thread checks, and keeps setting an `ExitTimer`, which goes off even if that thread
    cannot run. Both add up short waits and ignore the clock, so a suspended job has not stalled.
    A rank that is busy alone touches a heartbeat file, to tell the ranks that wait for it.
    """

    def __init__(self, settings: Settings, started: float) -> None:
        self._timeout, self._activity = StallTimeout(settings, started), Activity()
        self._world, self._rank = World(), launcher_rank()
        self._reporter: Reporter | None = None
        self._heartbeat_file: Path | None = None
        self._io_counters = Path(f"/proc/self/task/{threading.get_native_id()}/io")
        self._exchanges, self._traffic, self._heartbeat = -1, self._bytes_moved(), 0
        self._closed, self._wake, self._lock = False, threading.Event(), threading.Lock()
        self._displaced = self._world.activity
        self._timer = ExitTimer(self._activity, self._interval)
        self._set_timer(0.0)
        self._thread = threading.Thread(target=self._run, name="parss supervisor", daemon=True)
        self._thread.start()

    def attach(self, world: World) -> None:
        """Supervise these ranks, which from now on tell their phase through `world.activity`."""
        self._world, self._rank = world, world.rank if world.size > 1 else self._rank
        self._timeout.alone = world.size == 1
        self._displaced, world.activity = world.activity, self._activity

    def use_folder(self, settings: Settings, reporter: Reporter) -> None:
        """Go by the run's stored settings, and record a stall in its folder."""
        self._reporter = reporter
        if self._world.size > 1:
            self._heartbeat_file = reporter.folder / BEACON_NAME
        self._reconfigure(settings)

    def begin_stepping(self, settings: Settings) -> None:
        """The film is ready, so the longer timeout of a start ends at once."""
        self._timeout.starting, self._activity.phase = False, Phase.STEPPING
        self._reconfigure(settings)

    def remove_heartbeat_file(self) -> None:
        if self._heartbeat_file and self._world.rank == 0:
            with contextlib.suppress(OSError):
                self._heartbeat_file.unlink()

    def close(self) -> None:
        self._closed, self._world.activity = True, self._displaced
        self._wake.set()
        self._thread.join()
        self._timer.close()
        self.remove_heartbeat_file()

    @property
    def _interval(self) -> float:
        timeout = self._timeout.settings.stall_timeout or float("inf")
        return min(max(timeout / 8, SHORTEST_INTERVAL), LONGEST_INTERVAL)

    def _reconfigure(self, settings: Settings) -> None:
        with self._lock:
            self._timeout.settings = settings
            self._timer.configure(self._interval, self._heartbeat_file)
            self._set_timer(0.0)
            self._wake.set()

    def _run(self) -> None:
        silence, checked = 0.0, time.monotonic()
        while not self._closed:
            woken = self._wake.wait(self._interval)
            self._wake.clear()
            before, checked = checked, time.monotonic()
            if woken or self._has_exchanged() or self._is_busy():
                self._timeout.longest_silence = max(self._timeout.longest_silence, silence)
                silence = 0.0
            else:
                silence += min(checked - before, 2 * self._interval)
            with self._lock:
                left, reason = self._set_timer(silence)
                if silence and (left <= 0 or signals.pending()):
                    self._exit_if_stalled(left, reason)

    def _has_exchanged(self) -> bool:
        """Whether the ranks have communicated since the last check, as every iteration does."""
        before, self._exchanges = self._exchanges, self._world.meter.reductions + self._world.polls
        return self._exchanges != before

    def _is_busy(self) -> bool:
        """Whether some rank is in a user's callback, compiling, reading or writing."""
        if self._activity.phase == Phase.CALLBACK:
            return True  # The exit timer touches the file, as a callback may hold Python's lock.
        traffic, self._traffic = self._traffic, self._bytes_moved()
        busy = compiling.is_set() or self._traffic - traffic > LEAST_TRAFFIC
        heartbeat = self._heartbeat
        with contextlib.suppress(OSError):
            if self._heartbeat_file and busy:
                self._heartbeat_file.touch()
            elif self._heartbeat_file:
                with self._heartbeat_file.open("rb") as file:  # Opening makes NFS fetch the time.
                    self._heartbeat = os.fstat(file.fileno()).st_mtime_ns
        return busy or self._heartbeat != heartbeat

    def _bytes_moved(self) -> int:
        """The bytes that the run's thread has read and written."""
        with contextlib.suppress(OSError, ValueError, IndexError):
            counts = self._io_counters.read_text().split()
            return int(counts[1]) + int(counts[3])
        usage = resource.getrusage(resource.RUSAGE_SELF)  # for systems without /proc
        return 512 * (usage.ru_inblock + usage.ru_oublock)

    def _set_timer(self, silence: float) -> tuple[float, str]:
        """Returns the seconds that the silence may still last, and what to say after that."""
        left, limit = self._timeout.seconds_left(silence, time.time(), signalled=signals.pending())
        left += reporting_delay(self._rank)
        awaited = ["a file"] * (self._activity.phase != Phase.STEPPING)
        awaited += ["another rank"] * (self._world.size > 1)
        doing = f"waiting for {' or '.join(awaited)}" if awaited else "waiting"
        reason = (
            f"no progress for {silence + max(left, 0):.0f} s, with rank {self._rank} "
            f"{doing if silence else 'stuck'} (ended by {limit})"
        )
        margin = 3 * self._interval + REPORTING_SECONDS
        self._timer.set(max(left, 0) + margin, *self._message_and_status(reason))
        return left, reason

    def _exit_if_stalled(self, left: float, reason: str) -> None:
        message, status = self._message_and_status(reason)
        if self._reporter and self._reporter.has_stalled():  # Another rank has already said so.
            self._timer.exit_now("", status)
        if left <= 0:
            if self._reporter:
                self._reporter.stall(reason)
            self._timer.exit_now(message, status)

    def _message_and_status(self, reason: str) -> tuple[str, int]:
        """Job scripts requeue on status 75, which must not go on for ever."""
        status = FAILED
        if self._reporter is None:
            advice = "Check that every rank was started, and can reach the others and the folder"
        elif self._reporter.repeats_last_stall():
            advice = "The job before got no further either: fix the cause, then use --resume"
        else:
            advice, status = "All that was complete is kept: continue with --resume", RESUMABLE
        return f"parss: error: the job stalled: {reason}. {advice}\n", status
