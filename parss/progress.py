"""Showing how far a run has come, and how long it has left: as a bar, or as lines in the log."""

import datetime
import logging
import sys
from time import monotonic
from typing import Any

from parss.parallel.launcher import launcher_size
from parss.settings.declarations import Settings, equation_of
from parss.settings.schedules import reached
from parss.units import Unit

log = logging.getLogger(__name__)

FIRST_LINE, LONGEST_GAP = 2.0, 300.0  # seconds; between them, the gaps grow with the run


def is_interactive() -> bool:
    """Whether Python runs at a prompt or in a notebook. Both set `sys.ps1`, and no script does."""
    return hasattr(sys, "ps1")


class Pace:
    """The speed of a film since this was made. `now` is the wall clock's time."""

    def __init__(self, film: Any, now: float, end: float | None = None) -> None:
        settings: Settings = film.settings
        self._exponent = equation_of(settings).energy.work_exponent if settings.adaptive else 1.0
        self._film, self.began, self.end = film, now, settings.t_end if end is None else end
        self._done_at_first, self._steps_at_first = self.share_done(), film.steps

    def share_done(self) -> float:
        """The share of the work that is done, which for adaptive steps is not that of the time."""
        times = self._film.start_time, self._film.time, self.end
        start, here, end = (time**self._exponent for time in times)
        return 1.0 if reached(times[1], self.end) else (here - start) / (end - start)

    def seconds_left(self, now: float) -> float | None:
        done = self.share_done()
        gained = done - self._done_at_first
        return (now - self.began) * (1 - done) / gained if gained > 0 else None

    def steps_per_second(self, now: float) -> float | None:
        taken = self._film.steps - self._steps_at_first
        return taken / (now - self.began) if taken and now > self.began else None

    def in_words(self, now: float) -> str:
        film, left = self._film, self.seconds_left(now)
        time = with_physical(film.time, film.settings.units.time, 6)
        words = f"t = {time}, step {film.steps}"
        return f"{words}, about {clock(left)} left" if left else words


class Bar:
    """A bar of plain text, which a notebook shows without widgets. It appears when first drawn."""

    def __init__(self, *, leave: bool) -> None:
        self._leave = leave
        self._bar: Any = None

    def draw(self, share: float, words: str) -> None:
        if self._bar is None:
            from tqdm import tqdm

            class Threadless(tqdm):
                monitor_interval = 0

            self._bar = Threadless(
                total=1,
                bar_format="{percentage:3.0f}%|{bar}| {desc}",
                file=sys.stdout,
                dynamic_ncols=True,
                leave=self._leave,
            )
            for handler in logging.getLogger("parss").handlers:
                handler.addFilter(self.clear)
        self._bar.n = share
        self._bar.set_description_str(words)

    def clear(self, _: object = None) -> bool:
        """Free the bar's line for a message. As a logging filter, it lets every message through."""
        if self._bar is not None:
            self._bar.clear()
            sys.stdout.flush()
        return True

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            for handler in logging.getLogger("parss").handlers:
                handler.removeFilter(self.clear)


class ProgressBar:
    """The observer behind `progress=True`."""

    def __init__(self, until: float | None = None, *, leave: bool = True) -> None:
        self._until, self._bar, self._due = until, Bar(leave=leave), 0.0
        self._pace: Pace | None = None
        watched = sys.stdout.isatty() or is_interactive()
        self._gap = 0.1 if watched else 10.0  # seconds: in a log file every drawing stays

    def __call__(self, simulation: Any) -> None:
        if (now := monotonic()) >= self._due:
            self._due, self._pace = (
                now + self._gap,
                self._pace or Pace(simulation, now, self._until),
            )
            self._bar.draw(self._pace.share_done(), self._pace.in_words(now))

    def close(self) -> None:
        if self._pace:
            self._bar.draw(self._pace.share_done(), self._pace.in_words(monotonic()))
        self._bar.close()


class CommandProgress:
    """The observer of the command line: a bar on a terminal, and timed lines anywhere else."""

    def __init__(self) -> None:
        on_terminal = sys.stdout.isatty() and launcher_size() is None
        self._bar = ProgressBar(leave=False) if on_terminal else None
        self._pace: Pace | None = None
        self._due, self._preconditioner, self._quiet_until_step = 0.0, "", 0

    def __call__(self, simulation: Any) -> None:
        if simulation.steps >= self._quiet_until_step:
            self._note_preconditioner(simulation)
        if self._bar:
            self._bar(simulation)
            return
        now = monotonic()
        if self._pace is None:
            self._pace, self._due = Pace(simulation, now), now + FIRST_LINE
        if now >= self._due or reached(simulation.time, self._pace.end):
            elapsed, done = now - self._pace.began, self._pace.share_done()
            log.info(f"[{clock(elapsed)}] {done:4.0%}  {self._pace.in_words(now)}")
            self._due = now + min(max(FIRST_LINE, elapsed / 4), LONGEST_GAP)

    def close(self) -> None:
        if self._bar:
            self._bar.close()

    def _note_preconditioner(self, simulation: Any) -> None:
        """`auto` can switch back and forth, so after a note the steps must double for the next."""
        kind, steps = simulation.preconditioner.split()[0], simulation.steps
        self._quiet_until_step = steps + 1 + steps // 100  # Describing it is slow.
        if self._preconditioner and kind != self._preconditioner:
            log.info(f"at t = {simulation.time:.4g}: preconditioner {simulation.preconditioner}")
            self._quiet_until_step = 2 * steps
        self._preconditioner = kind


def with_physical(value: float, unit: Unit, digits: int) -> str:
    """A number of the equation, followed by its physical value if the unit is set."""
    return f"{value:.{digits}g}" + (f" ({unit.format(value)})" if unit else "")


def clock(seconds: float) -> str:
    """As hours, minutes and seconds."""
    return str(datetime.timedelta(seconds=round(min(seconds, 1e12))))
