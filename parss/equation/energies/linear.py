"""A surface tension ν, which may be zero or negative:

    φ_t = νΔφ − ε²Δ²φ,    F = ν|∇φ|²/2.

With noise, this is the equation of Edwards and Wilkinson, or at ν = 0 of Mullins and Herring.
"""

from dataclasses import dataclass

from parss import values
from parss.equation.energy import Energy


@dataclass
class Linear(Energy):
    tension: float = values.setting(0.0, values.finite, "NU", "ν of the `linear` model")

    name = "linear"
    is_linear = True

    def __post_init__(self) -> None:
        self.facet_curvature = max(self.tension, 0.0)
        self.unbounded_below = self.tension < 0

    def __str__(self) -> str:
        return f"linear, tension = {self.tension:g}"

    @property
    def in_words(self) -> str:
        return f"model linear with tension {self.tension:g}"

    def mean_curvature(self, square_slope: float) -> float:
        return self.tension
