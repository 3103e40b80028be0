"""The moments of the heights."""

import math
from dataclasses import dataclass

from parss.measures.measure import Measure
from parss.measures.surface import Surface


@dataclass(frozen=True, kw_only=True)
class Moments(Measure):
    """The kurtosis is the excess, which is 0 for Gaussian heights. A flat film has neither."""

    roughness: float
    skewness: float | None = None
    kurtosis: float | None = None

    @staticmethod
    def of(surface: Surface) -> "Moments":
        variance, third, fourth = surface.central_moments
        if not (variance**2):
            return Moments(roughness=math.sqrt(variance))
        return Moments(
            roughness=math.sqrt(variance),
            skewness=third / variance**1.5,
            kurtosis=fourth / variance**2 - 3,
        )
