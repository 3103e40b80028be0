"""Power laws, logarithms and local exponents. Every decade of time counts the same in a fit."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parss.errors import InputError

FEWEST_POINTS = 3
_ROUND_OFF = 1e-9  # a time such as 10,000 × 0.001 must not miss the end of a window
_SHORTEST_INTERVAL = 10 ** (1 / 4)  # the least ratio of its ends
_WIDEST_GAP = 10 * (1 + 1e-9)  # the greatest ratio of times between which values are interpolated


@dataclass(frozen=True)
class PowerLaw:
    """`prefactor * t**exponent`, fitted to `points` values at times from `start` to `end`."""

    exponent: float
    prefactor: float
    start: float
    end: float
    points: int
    scatter: float  # RMS of ln(value / fit)

    def __call__(self, time: np.ndarray) -> np.ndarray:
        return self.prefactor * time**self.exponent

    def scaled(self, time: float, value: float) -> "PowerLaw":
        """The same law, for times and values that are multiplied by these."""
        prefactor = self.prefactor * value / time**self.exponent
        return replace(self, prefactor=prefactor, start=self.start * time, end=self.end * time)


@dataclass(frozen=True)
class LogarithmicLaw:
    """`intercept + rate * ln t`, fitted to `points` values at times from `start` to `end`."""

    rate: float
    intercept: float
    start: float
    end: float
    points: int
    scatter: float  # RMS of value − fit

    def __call__(self, time: np.ndarray) -> np.ndarray:
        return self.intercept + self.rate * np.log(time)

    def scaled(self, time: float, value: float) -> "LogarithmicLaw":
        """The same law, for times and values that are multiplied by these."""
        intercept = value * (self.intercept - self.rate * math.log(time))
        ends = self.start * time, self.end * time
        return LogarithmicLaw(
            value * self.rate, intercept, *ends, self.points, value * self.scatter
        )

    @property
    def formula(self) -> str:
        """The law as text, up to the `ln t` that ends it."""
        return f"{self.intercept:.4g} {'-' if self.rate < 0 else '+'} {abs(self.rate):.4g}"


@dataclass(frozen=True)
class Estimate:
    """The mean of `count` independent samples. One sample's standard error is NaN."""

    mean: float
    standard_error: float
    count: int

    def __format__(self, spec: str) -> str:
        numbers = (self.mean, self.standard_error) if self.count > 1 else (self.mean,)
        return " ± ".join(format(number, spec or ".4f") for number in numbers)

    def __str__(self) -> str:
        return format(self)

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.standard_error * abs(factor), self.count)


def fit_logarithm(
    time: np.ndarray, values: np.ndarray, window: tuple[float, float] = (0.0, math.inf)
) -> LogarithmicLaw:
    """Least squares against ln t over the window, whose ends count as inside. Time must ascend.

    Each point weighs as much as the interval of log t nearest to it, so the answer does not depend
    on how often the run was sampled. Raises InputError when the points cannot be fitted.
    """
    time, values = _points(time, values, window, "a logarithm", above=-math.inf)
    x = np.log(time)
    weights = np.diff(np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]))
    intercept, rate = np.polynomial.polynomial.polyfit(x, values, 1, w=np.sqrt(weights))
    scatter = math.sqrt(np.average((values - intercept - rate * x) ** 2, weights=weights))
    start, end = float(time[0]), float(time[-1])
    return LogarithmicLaw(float(rate), float(intercept), start, end, time.size, scatter)


def fit_power_law(
    time: np.ndarray, values: np.ndarray, window: tuple[float, float] = (0.0, math.inf)
) -> PowerLaw:
    """As `fit_logarithm`, in log-log."""
    time, values = _points(time, values, window, "a power law", above=0)
    line = fit_logarithm(time, np.log(values))
    with np.errstate(over="ignore"):
        prefactor = float(np.exp(line.intercept))
    if not 0 < prefactor < math.inf:
        raise InputError(f"the values change too fast for a power law: as t^{line.rate:.0f}")
    return PowerLaw(line.rate, prefactor, line.start, line.end, line.points, line.scatter)


def _points(
    time: np.ndarray, values: np.ndarray, window: tuple[float, float], law: str, above: float
) -> tuple[np.ndarray, np.ndarray]:
    """The points in the window, if they are enough and the law can take their values."""
    inside = in_window(time, window)
    time, values = time[inside], values[inside]
    if (count := np.unique(time).size) < FEWEST_POINTS:
        raise InputError(f"a fit needs {FEWEST_POINTS} times in the window, which has {count}")
    if not (usable := np.isfinite(values) & (values > above)).all():
        first = np.argmin(usable)
        raise InputError(f"{law} cannot be {values[first]:g}, as at t = {time[first]:g}")
    return time, values


def in_window(time: np.ndarray, window: tuple[float, float]) -> np.ndarray:
    """Which times lie in the window. Time zero never does, as it has no logarithm."""
    start, end = window
    return (time > 0) & (time >= start * (1 - _ROUND_OFF)) & (time <= end * (1 + _ROUND_OFF))


def is_finite_number(value: Any) -> bool:
    """False for None, and for NaN or an array, which a user's measure may give at some times."""
    return value is not None and np.ndim(value) == 0 and math.isfinite(value)


def estimate_mean(samples: Sequence[float]) -> Estimate:
    """The mean of one or more samples, with its standard error."""
    error = np.std(samples, ddof=1) / math.sqrt(len(samples)) if len(samples) > 1 else math.nan
    return Estimate(float(np.mean(samples)), float(error), len(samples))


@dataclass(frozen=True)
class LocalExponent:
    """The slope of the chord in log-log from time `start` to `end`: a float, or an `Estimate`."""

    start: float
    end: float
    exponent: Any


def local_exponents(time: np.ndarray, values: np.ndarray, start: float) -> list[LocalExponent]:
    """The exponent over each half decade after `start`, but for those with too few values."""
    known = (time > 0) & (values > 0) & np.isfinite(values)
    time, values = time[known], values[known]
    if time.size < 2:
        return []
    first, last = max(start, float(time[0])), float(time[-1])
    marks = range(math.floor(2 * math.log10(first)), math.ceil(2 * math.log10(last)) + 1)
    # Rounded, so that runs whose last times differ by round-off share their intervals.
    edges = [float(f"{min(max(10 ** (k / 2), first), last):.12g}") for k in marks]
    gaps = [(a, b) for a, b in itertools.pairwise(time) if b > _WIDEST_GAP * a]
    levels = np.interp(np.log(edges), np.log(time), np.log(values))
    return [
        LocalExponent(begin, end, float(rise / math.log(end / begin)))
        for (begin, end), rise in zip(itertools.pairwise(edges), np.diff(levels), strict=True)
        if end >= _SHORTEST_INTERVAL * begin and not any(a < end and begin < b for a, b in gaps)
    ]


def average_local_exponents(samples: Iterable[list[LocalExponent]]) -> list[LocalExponent]:
    """For each interval, the mean over the runs that have it."""
    intervals: dict[tuple[float, float], list[float]] = {}
    for one in itertools.chain.from_iterable(samples):
        intervals.setdefault((one.start, one.end), []).append(one.exponent)
    return [LocalExponent(*ends, estimate_mean(intervals[ends])) for ends in sorted(intervals)]
