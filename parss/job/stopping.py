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

    def __call__(self, _: object) -> bool:
        self._countdown -= 1
        if self._countdown > 0:
            return False
        now, interval = time.time(), self._film.settings.checkpoint_every
        step_seconds = max(now - self._polled, 1e-6) / self._stride
        # Twice what the next steps and a checkpoint should take, as both vary.
        work = max(step_seconds, POLL_SECONDS) + self._recorder.checkpoint_seconds
        reserve = min(2 * work + SHUTDOWN_SECONDS, self._largest_reserve)
        late, due = now + reserve > self._deadline, now > self._checkpointed + interval
        own = np.array([signals.received(), late, due, step_seconds], float)
        number, is_late, is_due, step_seconds = self._world.max(own)
        if number or is_late:
            self.reason = signal.Signals(int(number)).name if number else self._limit
            return True
        if is_due:
            self.checkpoint()
        stride = min(POLL_SECONDS, interval) / step_seconds
        self._stride = self._countdown = max(1, min(int(stride), LONGEST_STRIDE))
        self._polled = time.time()
        return False

    def checkpoint(self) -> None:
        with self._world.in_phase(Phase.WRITING):
            self._recorder.checkpoint()
        self._reporter.note_checkpoint(self._film.steps)
        self._checkpointed = time.time()
