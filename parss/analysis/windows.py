"""The stages of a run (first transient, coarsening, saturation), and the times that are fitted."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from parss.analysis.continuations import Series
from parss.analysis.expectations import Expectations, grid_of, shorter_side, wider_spacing
from parss.errors import InputError
from parss.measures.measurement import Measurement
from parss.settings.declarations import Settings, equation_of

# In units of ε². The fastest wave grows by a factor e in 4ε², so mounds have long since formed.
_COARSENING_START = 100
# One pyramid of slope 1 that fills a square of side L has roughness L / (4√3). This is half that.
_SPANNING_ROUGHNESS = 1 / (8 * math.sqrt(3))
_STALLED_SHARE = 0.01  # of the energy, over a decade or more
# By dimension. The box slows the growth of a linear film's W² by a tenth or so, once it holds only
# this many of the longest waves that have relaxed. The correlation length is then under 1/4 wave.
_WAVES_IN_THE_BOX = {1: 4, 2: 2}

SPANNING = "its mounds span half of the box"
STRAIGHT = "its ridges run straight across the box"
STALLED = "its energy has stopped falling"
CORRELATED = "its heights are correlated over much of the box"
_ALMOST = 1 - 1e-9

WindowLike = str | Sequence[float | None] | None


@dataclass(frozen=True)
class Stages:
    coarsening_start: float  # by when mounds have formed, or the roughness spans a few cells
    transient_end: float  # later than that, if the roughness shows that they had not
    saturation_time: float | None  # the first row from which the film no longer grows freely
    saturation_cause: str
    last_time: float


def find_stages(
    settings: Settings, series: Series, surfaces: Sequence[Measurement], expected: Expectations
) -> Stages:
    time, side = series["time"], shorter_side(grid_of(settings))
    settling = _settling_time(settings, expected)
    if not time.size:
        return Stages(settling, settling, None, "", 0.0)
    start = float(time[0]) + settling
    if expected.has_mounds:
        signs = {
            SPANNING: _spanning(series, side, surfaces, expected),
            STALLED: _stalled(series, expected),
        }
    else:
        signs = {CORRELATED: time >= _correlated(settings, float(time[0]), surfaces)}
    if expected.square_symmetry:
        signs[STRAIGHT] = _straight(time, side, surfaces)
    onsets = [
        (float(time[rows][0]), cause)
        for cause, sign in signs.items()
        if (rows := sign & (time >= start)).any()
    ]
    saturation, cause = min(onsets) if onsets else (None, "")
    # Noise alone roughens a flat film no faster than as √t, so it has no exponential stage.
    unstable = expected.has_mounds or _tension(settings) < 0
    transient_end = max(start, _end_of_first_growth(series, settling)) if unstable else start
    return Stages(start, transient_end, saturation, cause, float(time.max()))


def _tension(settings: Settings) -> float:
    """ν in the growth rate −νk² − ε²k⁴ of a ripple on a flat film."""
    return equation_of(settings).energy.mean_curvature(0)


def _relaxation_time(settings: Settings, wavenumber: float) -> float:
    rate = _tension(settings) * wavenumber**2 + settings.epsilon**2 * wavenumber**4
    return 1 / rate if rate > 0 else math.inf


def _settling_time(settings: Settings, expected: Expectations) -> float:
    """How long a film takes to forget its start."""
    if expected.has_mounds:
        return _COARSENING_START * settings.epsilon**2
    if (tension := _tension(settings)) < 0:
        return _COARSENING_START * (settings.epsilon / tension) ** 2
    cells = 2 * _relaxation_time(settings, 1 / wider_spacing(grid_of(settings)))
    return cells if cells < math.inf else settings.dt


def _correlated(settings: Settings, first: float, surfaces: Sequence[Measurement]) -> float:
    """When the box begins to limit a rough film: by the linear terms alone, or as measured."""
    grid = grid_of(settings)
    wavelength = shorter_side(grid) / _WAVES_IN_THE_BOX[grid.dimensions]
    linear = _relaxation_time(settings, 2 * math.pi / wavelength) / 2
    long = (
        one.time
        for one in surfaces
        if one.time > first and (one.correlation_length or 0) >= wavelength / 4
    )
    return min(first + linear if _tension(settings) >= 0 else math.inf, next(long, math.inf))


def _end_of_first_growth(series: Series, settling: float) -> float:
    """When the roughness, after its first decay, stops growing faster than in proportion to t."""
    time, roughness = series["time"], series["roughness"]
    age, row = time - time[0], int(roughness.argmin())
    trough, latest_onset = time[row], max(10 * age[row], settling)
    # Multiplied out, since an age or a roughness may be zero.
    rapid = roughness[1:] * age[:-1] > roughness[:-1] * age[1:]
    onsets = row + np.flatnonzero(rapid[row:] & (age[row:-1] <= latest_onset))
    if not onsets.size:
        return float(trough)
    return float(time[onsets[0] + np.argmin(np.append(rapid[onsets[0] :], False))])


def _spanning(
    series: Series, side: float, surfaces: Sequence[Measurement], expected: Expectations
) -> np.ndarray:
    """The rows from which mounds span half of the shorter side."""
    time = series["time"]
    if expected.facet_slope is not None:
        large = series["roughness"] >= _SPANNING_ROUGHNESS * expected.facet_slope * side
    elif sizes := [(one.time, one.mound_size) for one in surfaces if one.time and one.mound_size]:
        logarithms = np.log(time, where=time > 0, out=np.full(time.size, -math.inf))
        when, size = np.log(sizes).T
        large = np.interp(logarithms, when, size, left=-math.inf) >= math.log(side / 2)
    else:
        large = np.zeros(time.size, dtype=bool)
    # Only a stretch that lasts to the end counts: tall initial noise soon decays.
    return np.logical_and.accumulate(large[::-1])[::-1]


def _straight(time: np.ndarray, side: float, surfaces: Sequence[Measurement]) -> np.ndarray:
    """The rows from which ridges stay a quarter of the side long. Mounds get there later."""
    long = itertools.takewhile(
        lambda one: one.mound_size and one.ridge_length >= side / 4, surfaces[::-1]
    )
    return time >= min((one.time for one in long), default=math.inf)


def _stalled(series: Series, expected: Expectations) -> np.ndarray:
    """The rows after which the energy hardly falls, though the run lasts ten times as long."""
    time, energy, roughness = (series[name] for name in ("time", "energy", "roughness"))
    if expected.driven:
        return np.zeros(time.size, dtype=bool)
    if expected.facet_slope is not None:  # The ridges hold all the energy, so it tends to zero.
        scale, fallen = energy, energy[-1] < (1 - _STALLED_SHARE) * energy[0]
    else:  # The fall in the decade before is a scale that no constant in F changes.
        scale, fallen = np.interp(time / 10, time, energy) - energy, energy[-1] < energy[0]
    # A smooth film also rests before its instability shows, so its energy must have fallen first,
    # unless the film is getting no rougher either.
    settled = fallen or roughness[-1] <= roughness[0]
    return settled & (energy - energy[-1] <= _STALLED_SHARE * scale) & (10 * time <= time[-1])


@dataclass(frozen=True)
class Window:
    """The times to fit, as asked for. An end that is None is chosen from the runs."""

    start: float | None = None
    end: float | None = None

    @classmethod
    def parse(cls, given: WindowLike) -> "Window":
        """Read `START:END` or a pair, of which either part may be left out."""
        if given is None:
            return cls()
        try:
            parts = (
                [p.strip() or None for p in given.split(":")] if isinstance(given, str) else given
            )
            start, end = (None if part is None else float(part) for part in parts)
            if not 0 <= (start or 0) < (math.inf if end is None else end):
                raise ValueError
        except (TypeError, ValueError):
            raise InputError(
                f"window must be START:END with 0 ≤ START < END, as in 10:3000, not {given!r}"
            ) from None
        return cls(start, end)

    def of_run(self, stages: Stages) -> tuple[float, float]:
        """The window's ends for one run, which never reach past its last row."""
        start = stages.coarsening_start if self.start is None else self.start
        end = (stages.saturation_time or math.inf) if self.end is None else self.end
        return start, min(end, stages.last_time)

    def shared_by(self, runs: Sequence[Stages]) -> tuple[float, float]:
        """The window that all the runs cover: exponents from different times do not compare."""
        starts, ends = zip(*map(self.of_run, runs), strict=True)
        return max(starts), min(ends)

    def warnings(self, stages: Stages, used: tuple[float, float]) -> Iterator[str]:
        """What may bias a run's fits over the window that was used."""
        (start, end), saturation = used, stages.saturation_time
        if start < min(end, stages.transient_end * _ALMOST):
            yield (
                f"the first transient lasts to t = {stages.transient_end:.4g}: "
                f"fits from t = {start:.4g} are biased, so start the window later"
            )
        if saturation is not None:
            onset = f"saturates from t = {saturation:.4g}"
            if self.end is None:
                yield f"{onset}, so the fits stop at t = {end:.4g} ({stages.saturation_cause})"
            elif saturation < end:
                yield f"{onset}: fits up to t = {end:.4g} are biased ({stages.saturation_cause})"
        if self.end is not None and start < stages.last_time < self.end * _ALMOST:
            yield f"has reached only t = {stages.last_time:.4g}, short of the window's end"
        if start < end < 10 * start * _ALMOST:
            yield f"the window, t = {start:.4g} to {end:.4g}, is under a decade long"
