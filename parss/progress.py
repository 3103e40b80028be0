"""How far a run has come, how long it has left, and a bar that shows both."""

import datetime
import logging
import sys
from time import monotonic
from typing import Any

from parss.settings.declarations import Settings, equation_of
from parss.settings.schedules import reached


class Pace:
    """`time` is the film's, and `now` the wall clock's."""

    def __init__(self, settings: Settings, start: float, end: float | None = None) -> None:
        self._exponent = equation_of(settings).energy.work_exponent if settings.adaptive else 1.0
        self._start, self.end = start, settings.t_end if end is None else end
        self.began = self._done_at_first = 0.0
        self._steps_at_first = 0

    def start(self, time: float, steps: int, now: float) -> None:
        """Measure the pace from here."""
        self.began, self._done_at_first, self._steps_at_first = now, self.share_done(time), steps

    def share_done(self, time: float) -> float:
        """Of the work, and not of the time."""
        if reached(time, self.end):
            return 1.0
        start, here, end = (value**self._exponent for value in (self._start, time, self.end))
        return (here - start) / (end - start)

    def seconds_left(self, time: float, now: float) -> float | None:
        done = self.share_done(time)
        gained = done - self._done_at_first
        return (now - self.began) * (1 - done) / gained if gained > 0 else None

    def steps_per_second(self, steps: int, now: float) -> float | None:
        taken = steps - self._steps_at_first
        return taken / (now - self.began) if taken and now > self.began else None

    def in_words(self, time: float, steps: int, now: float) -> str:
        left = self.seconds_left(time, now)
        return f"t = {time:.6g}, step {steps}" + (f", about {clock(left)} left" if left else "")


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
                handler.addFilter(self._make_room)
        self._bar.n = share
        self._bar.set_description_str(words)

    def clear(self) -> None:
        """Give a message the bar's line. The bar comes back below it."""
        if self._bar is not None:
            self._bar.clear()
            sys.stdout.flush()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            for handler in logging.getLogger("parss").handlers:
                handler.removeFilter(self._make_room)

    def _make_room(self, _: logging.LogRecord) -> bool:
        self.clear()
        return True


class ProgressBar:
    """The observer behind `progress=True`."""

    def __init__(self, until: float | None = None) -> None:
        self._until, self._bar = until, Bar(leave=True)
        self._pace: Pace | None = None
        self._due = 0.0
        watched = sys.stdout.isatty() or "ipykernel" in sys.modules
        self._gap = 0.1 if watched else 10.0  # seconds: in a log file every drawing stays

    def __call__(self, simulation: Any) -> None:
        self._simulation, now = simulation, monotonic()
        if now >= self._due:
            self._due = now + self._gap
            self._draw(now)

    def close(self) -> None:
        if self._pace:
            self._draw(monotonic())
        self._bar.close()

    def _draw(self, now: float) -> None:
        film = self._simulation
        if self._pace is None:
            self._pace = Pace(film.settings, film.start_time, self._until)
            self._pace.start(film.time, film.steps, now)
        words = self._pace.in_words(film.time, film.steps, now)
        self._bar.draw(self._pace.share_done(film.time), words)


def clock(seconds: float) -> str:
    """As hours, minutes and seconds."""
    return str(datetime.timedelta(seconds=round(min(seconds, 1e12))))
