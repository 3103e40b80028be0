"""Power laws, fitted so that every decade of time counts the same."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parss.errors import InputError

FEWEST_POINTS = 3
_ROUND_OFF = 1e-9  # a time such as 10,000 × 0.001 must not miss the end of a window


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


@dataclass(frozen=True)
class Estimate:
    """The mean of `count` independent samples."""

    mean: float
    standard_error: float
    count: int


def fit_power_law(
    time: np.ndarray, values: np.ndarray, window: tuple[float, float] = (0.0, math.inf)
) -> PowerLaw:
    """Least squares in log-log over the window, whose ends count as inside. Time must ascend.

    Each point weighs as much as the stretch of log t nearest to it, so the answer does not depend
    on how often the run was sampled. Raises InputError when the data cannot carry a fit.
    """
    inside = in_window(time, window)
    time, values = time[inside], values[inside]
    if (count := np.unique(time).size) < FEWEST_POINTS:
        raise InputError(f"a fit needs {FEWEST_POINTS} times in the window, which has {count}")
    if not (usable := np.isfinite(values) & (values > 0)).all():
        first = np.argmin(usable)
        raise InputError(f"a power law cannot be {values[first]:g}, as at t = {time[first]:g}")

    x, y = np.log(time), np.log(values)
    weights = np.diff(np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]))
    intercept, exponent = np.polynomial.polynomial.polyfit(x, y, 1, w=np.sqrt(weights))
    with np.errstate(over="ignore"):
        prefactor = float(np.exp(intercept))
    if not 0 < prefactor < math.inf:
        raise InputError(f"the values change too fast for a power law: as t^{exponent:.0f}")
    return PowerLaw(
        exponent=float(exponent),
        prefactor=prefactor,
        start=float(time[0]),
        end=float(time[-1]),
        points=time.size,
        scatter=math.sqrt(np.average((y - intercept - exponent * x) ** 2, weights=weights)),
    )


def in_window(time: np.ndarray, window: tuple[float, float]) -> np.ndarray:
    """Which times lie in the window. Time zero never does, as it has no logarithm."""
    start, end = window
    return (time > 0) & (time >= start * (1 - _ROUND_OFF)) & (time <= end * (1 + _ROUND_OFF))


def estimate_mean(samples: Sequence[float]) -> Estimate:
    """The mean of two or more samples, with its standard error."""
    error = np.std(samples, ddof=1) / math.sqrt(len(samples))
    return Estimate(float(np.mean(samples)), float(error), len(samples))
