"""A mean slope m, as on a miscut substrate: ∇φ + m takes the place of ∇φ in every formula."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from parss import values
from parss.equation.term import Term


@values.accepts("str | Sequence[float]")
def _two_slopes(value: Any) -> tuple[float, float]:
    parts = re.split("[,x]", value) if isinstance(value, str) else value
    slopes = list(parts) if isinstance(parts, Iterable) else []
    if len(slopes) != 2:
        raise ValueError("must be two slopes joined by a comma, as in 0.4,0")
    return values.finite(slopes[0]), values.finite(slopes[1])


@dataclass
class Tilt(Term):
    tilt: tuple[float, float] = values.setting(
        (0.0, 0.0), _two_slopes, "MX,MY", "the mean slope; saved heights are the periodic part"
    )

    conserves_mean = keeps_gradient_flow = True

    def __post_init__(self) -> None:
        self.mean_slope = self.tilt

    def __str__(self) -> str:
        return "tilt = {:g},{:g}".format(*self.tilt)
