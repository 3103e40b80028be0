"""The wall clock and the signals: when to checkpoint, and when to stop."""

import signal
import time

import numpy as np

from parss.film import Film
from parss.job import signals
from parss.job.limits import job_deadline
from parss.job.recorder import Recorder
from parss.job.reporter import Reporter
from parss.parallel.world import Phase

POLL_SECONDS = 0.05  # Open MPI's mpirun kills within a second of passing on SIGTERM
LONGEST_STRIDE = 50  # steps
SHUTDOWN_SECONDS = 0.5


class StopCheck:
    """An observer. Every few steps the ranks share what they know, so that all decide alike."""

    def __init__(self, film: Film, started: float, recorder: Recorder, reporter: Reporter) -> None:
        self.reason = ""  # why the run stopped early
        self._film, self._world = film, film.domain.world
        self._recorder, self._reporter = recorder, reporter
        self._deadline, self._limit = job_deadline(film.settings.max_walltime, started)
        # One slow write in the past must not leave every later job no time to work.
        self._largest_reserve = (self._deadline - started) / 2
        self._stride = self._countdown = 1
        self._polled = self._checkpointed = time.time()
        self._last_snapshot: float | None = None

    def __call__(self, _: object) -> bool:
        self._countdown -= 1
        self._last_snapshot = None
        if self._countdown <= 0 and not self.reason:
            own_seconds = max(time.time() - self._polled, 1e-6) / self._stride
            step_seconds = self._check(own_seconds)
            stride = min(POLL_SECONDS, self._film.settings.checkpoint_every) / step_seconds
            self._stride = self._countdown = max(1, min(int(stride), LONGEST_STRIDE))
            self._polled = time.time()
        return bool(self.reason)

    def between_snapshots(self) -> bool:
        """Whether to stop among the snapshots of one adaptive step, of which there may be many."""
        seconds = time.time() - self._last_snapshot if self._last_snapshot else 0.0
        self._polled += seconds  # The time of a step must not include them all.
        self._last_snapshot = time.time()
        self._check(seconds)
        return bool(self.reason)

    def _check(self, seconds: float) -> float:
        """Set `reason`, or write a checkpoint that is due. Returns the slowest rank's `seconds`.

        `seconds` is what the work until the next check should take.
        """
        now, interval = time.time(), self._film.settings.checkpoint_every
        # Twice what that work and a checkpoint should take, as both vary.
        work = max(seconds, POLL_SECONDS) + self._recorder.checkpoint_seconds
        reserve = min(2 * work + SHUTDOWN_SECONDS, self._largest_reserve)
        late, due = now + reserve > self._deadline, now > self._checkpointed + interval
        own = np.array([signals.received(), late, due, seconds], float)
        number, is_late, is_due, seconds = self._world.max(own)
        if number or is_late:
            self.reason = signal.Signals(int(number)).name if number else self._limit
        elif is_due:
            self.checkpoint()
        return seconds

    def checkpoint(self) -> None:
        with self._world.in_phase(Phase.WRITING):
            self._recorder.checkpoint()
        self._reporter.note_checkpoint(self._film.steps)
        self._checkpointed = time.time()
