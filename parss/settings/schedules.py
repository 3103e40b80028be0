"""Schedules of output times. Each time comes from a formula, so that no round-off builds up."""

import bisect
import math
from collections.abc import Callable
from fractions import Fraction

ROUND_OFF = 1e-12

# From a time to the first scheduled one that is clearly later; infinity if there is none.
Schedule = Callable[[float], float]


def reached(time: float, target: float) -> bool:
    """Whether a time is at or past a target, round-off aside."""
    return time >= target * (1 - ROUND_OFF)


def parse_schedule(text: str, start: float) -> Schedule:
    """The schedule for a value of `snapshots`. Log-spaced times begin at `start`."""
    kind, _, amount = text.partition(":")
    if kind == "every":
        interval = Fraction(amount)  # so that three times 0.1 is 0.3
        return lambda time: float((Fraction(_past(time)) // interval + 1) * interval)
    if kind == "log":
        return log_spaced(int(amount), start)
    times = [*(map(float, text.split(",")) if text != "none" else ()), math.inf]
    return lambda time: times[bisect.bisect_right(times, _past(time))]


def count_due(text: str, first_step: float, start: float, end: float) -> float:
    """How many scheduled times lie between `start` and `end`. Regular ones are not walked."""
    after, (kind, _, amount) = parse_schedule(text, first_step), text.partition(":")
    count, time = 0.0, after(start)
    if kind in ("every", "log") and not reached(time, end):
        gaps = (
            (end - time) / float(amount)
            if kind == "every"
            else int(amount) * math.log10(end / time)
        )
        return float(math.ceil(min(gaps * (1 - 1e-9), 1e300)))
    while not reached(time, end):
        count, time = count + 1, after(time)
    return count


def log_spaced(per_decade: int, start: float) -> Schedule:
    def after(time: float) -> float:
        exponent = math.log10(max(_past(time), start * (1 - ROUND_OFF)))
        return 10 ** ((math.floor(per_decade * exponent) + 1) / per_decade)

    return after


def _past(time: float) -> float:
    return time * (1 + 2 * ROUND_OFF)
