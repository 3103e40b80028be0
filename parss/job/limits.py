"""A job's limits in wall time: when it must end, and how long it may make no progress."""

import math
import os
from dataclasses import dataclass

from parss.progress import is_interactive
from parss.settings.declarations import Settings

SLURM_MARGIN = 5.0  # seconds, for clocks that differ between nodes

# Seconds without progress.
DEFAULT_TIMEOUT = 1800.0
WHILE_STARTING = 120.0  # whatever the timeout, since taking over a dead node's lock takes 90
AFTER_SIGNAL = 60.0
PAST_DEADLINE = 10.0
PAST_DEADLINE_WHILE_STARTING = 30.0

CHECKPOINT_BYTES_PER_CELL = 48  # at most
SLOW_DISK = 20e6  # bytes a second


def job_deadline(max_walltime: float | None, started: float) -> tuple[float, str]:
    """The wall-clock time by which the job must have ended, and the limit that sets it."""
    limits = [(started + (max_walltime or math.inf), "max_walltime")]
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    # An end time in the past means that the limit has been extended since.
    if end.isdecimal() and int(end) > started:
        limits.append((int(end) - SLURM_MARGIN, "the SLURM job's time limit"))
    return min(limits)


@dataclass
class StallTimeout:
    """How long a silence, a time without progress, may last before the job counts as stalled."""

    settings: Settings
    started: float
    alone: bool = True  # the job has one rank
    starting: bool = True  # the film is not yet ready to step
    longest_silence: float = 0.0  # among those that ended in progress

    def seconds_left(self, silence: float, now: float, *, signalled: bool) -> tuple[float, str]:
        """How much longer the present silence may last, and the limit that says so."""
        limited = self.settings.stall_timeout or self.settings.max_walltime
        if is_interactive() and self.alone and not limited:
            return math.inf, ""  # A notebook's variables are not thrown away unasked.
        cells = math.prod(self.settings.n or ())
        plausible = max(4 * self.longest_silence, cells * CHECKPOINT_BYTES_PER_CELL / SLOW_DISK)
        timeout = self.settings.stall_timeout or max(DEFAULT_TIMEOUT, 5 * plausible)
        deadline, limit = job_deadline(self.settings.max_walltime, self.started)
        overdue = PAST_DEADLINE
        if self.starting:
            timeout, overdue = max(timeout, WHILE_STARTING), PAST_DEADLINE_WHILE_STARTING
        return min(
            (timeout - silence, "stall_timeout"),
            (max(deadline - now, max(overdue, plausible) - silence), limit),
            (max(AFTER_SIGNAL, plausible) - silence if signalled else math.inf, "a signal to stop"),
        )
