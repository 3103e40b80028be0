"""The measures of a surface, averaged over seeds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parss.analysis.fits import Estimate, estimate_mean, is_finite_number
from parss.measures.measurement import Measurement
from parss.measures.slopes import SlopeDistribution

_NUMBERS = (
    *("roughness", "mound_size", "axis_size", "diagonal_size", "slope"),
    *("skewness", "kurtosis", "correlation_length", "roughness_exponent"),
)


@dataclass(frozen=True)
class MeanCurve:
    """The mean of several curves at the points `x`. One curve's standard error is NaN."""

    x: np.ndarray
    values: np.ndarray
    standard_error: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, samples: Sequence[np.ndarray]) -> "MeanCurve":
        mean, count = np.mean(samples, axis=0), len(samples)
        spread = np.std(samples, axis=0, ddof=1) if count > 1 else np.full(mean.shape, math.nan)
        return cls(x, mean, spread / math.sqrt(count))

    def scaled(self, x_factor: float, factor: float) -> "MeanCurve":
        return MeanCurve(self.x * x_factor, self.values * factor, self.standard_error * factor)

    def part(self, index: slice | np.ndarray) -> "MeanCurve":
        return MeanCurve(self.x[index], self.values[index], self.standard_error[index])

    def to_dict(self, x_name: str | None = None) -> dict[str, Any]:
        points = {x_name: self.x} if x_name else {}
        return points | {"values": self.values, "standard_error": self.standard_error}


@dataclass(frozen=True)
class MeanSurface:
    """The means of `count` measurements at one time. A number that any of them lacks is None."""

    time: float
    count: int
    numbers: dict[str, Estimate | None]  # such as `roughness`, and the user's own numbers
    arrays: dict[str, MeanCurve]  # the user's own, against their index
    structure_factor: MeanCurve
    modes: np.ndarray
    height_correlation: MeanCurve
    slopes: MeanCurve

    def __repr__(self) -> str:
        roughness = f"roughness {self.numbers['roughness']:.4g}"
        return f"<MeanSurface of {self.count} at t = {self.time:.6g}: {roughness}>"

    def mean(self, name: str) -> float | None:
        return estimate.mean if (estimate := self.numbers.get(name)) else None

    def to_dict(self) -> dict[str, Any]:
        slopes = {
            "density": self.slopes.values,
            "mean": self.mean("slope"),
            "peak": self.slopes.x[self.slopes.values.argmax()],
        }
        return {
            **{"time": self.time, "count": self.count},
            **self.numbers,
            **{name: curve.to_dict() for name, curve in self.arrays.items()},
            "structure_factor": self.structure_factor.to_dict("wavenumber") | {"modes": self.modes},
            "height_correlation": self.height_correlation.to_dict("distance"),
            "slopes": self.slopes.to_dict("slope") | slopes,
        }


def by_time(runs: Sequence[Sequence[Measurement]]) -> list[list[Measurement]]:
    """For each time in turn, the measurements of the runs that have it."""
    found: dict[float, dict[int, Measurement]] = {}
    for index, run in enumerate(runs):
        for one in run:  # Times that differ by round-off are the same.
            found.setdefault(float(f"{one.time:.9g}"), {})[index] = one
    return [list(found[time].values()) for time in sorted(found)]


def mean_surface(samples: Sequence[Measurement]) -> MeanSurface:
    # A parent that was continued on another grid has other wavenumbers.
    first, rings = samples[0], samples[0].structure_factor
    samples = [one for one in samples if np.array_equal(one.structure_factor.modes, rings.modes)]
    columns = {name: [getattr(one, name) for one in samples] for name in _NUMBERS}
    arrays = {}
    for name, value in {name: v for one in samples for name, v in one.own.items()}.items():
        own: list[Any] = [one.own.get(name) for one in samples]
        if np.ndim(value) == 0:
            columns[name] = [one if is_finite_number(one) else None for one in own]
        elif all(np.shape(one) == np.shape(value) for one in own):
            arrays[name] = MeanCurve.of(np.arange(np.size(value)), own)
    numbers = {name: None if None in row else estimate_mean(row) for name, row in columns.items()}
    correlations = [one.height_correlation.values for one in samples]
    return MeanSurface(
        time=first.time,
        count=len(samples),
        numbers=numbers,
        arrays=arrays,
        structure_factor=MeanCurve.of(
            rings.wavenumber, [one.structure_factor.values for one in samples]
        ),
        modes=rings.modes,
        height_correlation=MeanCurve.of(first.height_correlation.distance, correlations),
        slopes=_mean_slopes([one.slopes for one in samples]),
    )


def _mean_slopes(samples: Sequence[SlopeDistribution]) -> MeanCurve:
    """In the widest of their bins. Each of those holds a whole number of any narrower ones."""
    widths = [1 / float(one.density.sum()) for one in samples]
    width = max(widths)
    count = 1 + round(max(one.slope[-1] for one in samples) / width)
    densities = [
        np.bincount(np.rint(one.slope / width).astype(int), one.density, count) * own / width
        for one, own in zip(samples, widths, strict=True)
    ]
    return MeanCurve.of(width * np.arange(count), densities)
