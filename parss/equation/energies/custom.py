"""A user's own energy density, as a formula in the slopes p and q:

    φ_t = ∂_x F_p + ∂_y F_q − ε²Δ²φ.

What the built-in models state of themselves is found here by sampling F. No law is claimed.
"""

import math
from dataclasses import dataclass

from parss import values
from parss.equation.energy import Energy
from parss.equation.slope_functions import SlopeFunction
from parss.errors import InputError
from parss.formulas.formula import DIFFERENTIATED


@dataclass
class Custom(Energy):
    energy_density: str | None = values.setting(
        None,
        values.formula("p", "q", limits=DIFFERENTIATED),
        "FORMULA",
        "your own F in place of `model`, in the slopes `p` and `q`",
        word="none",
    )

    finite_everywhere = False

    def __post_init__(self) -> None:
        self._function = function = SlopeFunction(self.label, {})
        self.flat_density = flat = float(function.evaluate(0.0, 0.0))
        if not math.isfinite(flat):
            raise InputError(f"{self.in_words} is not finite on a flat film, p = q = 0")
        self.density = f"({function.text}) - ({flat!r})"
        self.density_round_off = max(1.0, abs(flat))
        self.facet_curvature = function.facet_curvature()
        self.quartic = function.is_quartic()
        self.has_cusp = function.has_cusp()
        self.unbounded_below = function.falls_like_a_parabola()

    def __str__(self) -> str:
        return f"F = {self.label}"

    @property
    def label(self) -> str:
        return str(self.energy_density)

    @property
    def in_words(self) -> str:
        return f"energy_density {self.energy_density}"

    def mean_curvature(self, square_slope: float) -> float:
        return float(self._function.mean_curvatures(square_slope)[0])
