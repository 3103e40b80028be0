"""An energy as the periodic part of a tilted film sees it: F(∇φ + m)."""

import math

from parss.equation.energy import Energy
from parss.equation.slope_functions import SlopeFunction
from parss.errors import InputError

_UNCHANGED = (
    *("name", "tension", "is_linear", "facet_curvature", "facet_slope", "ridge_width"),
    *("quartic", "convex_splitting", "finite_everywhere", "unbounded_below", "has_cusp"),
)


class TiltedEnergy(Energy):
    def __init__(self, level: Energy, mean_slope: tuple[float, float]) -> None:
        self._level = level
        vars(self).update({name: getattr(level, name) for name in _UNCHANGED})
        self._function = SlopeFunction(level.density, level.coefficients).tilted(mean_slope)
        at_tilt = float(self._function.evaluate(0.0, 0.0))
        square_slope = sum(slope * slope for slope in mean_slope)
        self.flat_density = level.flat_density + at_tilt + level.tension * square_slope / 2
        if not math.isfinite(self.flat_density):
            raise InputError(f"{level.in_words} is not finite at the slope that tilt gives")
        if not level.is_linear:
            self.density = f"({self._function.text}) - at_tilt"
            self.coefficients = {**self._function.coefficients, "at_tilt": at_tilt}
            self.density_round_off = max(1.0, level.density_round_off, square_slope, abs(at_tilt))

    def __str__(self) -> str:
        return str(self._level)

    @property
    def label(self) -> str:
        return self._level.label

    @property
    def in_words(self) -> str:
        return self._level.in_words

    def mean_curvature(self, square_slope: float) -> float:
        return self.tension + float(self._function.mean_curvatures(square_slope)[0])
