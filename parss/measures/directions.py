"""The size of a pattern along the axes and along the diagonals.

Walk in some direction, and watch the slope across the path. The size is the distance over which
that slope's autocorrelation falls to one half. A path across the ridges gives the facets' width,
and a path along them gives the ridges' length: with square symmetry, these need not grow alike.
"""

import math
from dataclasses import dataclass

import numpy as np

from parss.measures.measure import Measure
from parss.measures.surface import Surface
from parss.measures.wavenumbers import Bins, condensed

_HALF = math.sqrt(1 / 2)
AXES = ((1.0, 0.0), (0.0, 1.0))
DIAGONALS = ((_HALF, _HALF), (_HALF, -_HALF))
_SEARCH_FACTOR = 1.1  # between the distances at which the correlation is tried


@dataclass(frozen=True, kw_only=True)
class DirectedSizes(Measure):
    """Measured only for a model with square symmetry. None is longer than half the shorter side."""

    axis_size: float | None = None
    diagonal_size: float | None = None

    @property
    def ridge_length(self) -> float:
        """The greater of the two sizes: infinite if the box cannot hold it."""
        return max(self.axis_size or math.inf, self.diagonal_size or math.inf)

    @staticmethod
    def of(surface: Surface) -> "DirectedSizes":
        if not surface.square_symmetry or surface.grid.dimensions == 1:
            return DirectedSizes()
        # The power of the slope across the path, and its moment, by the wavenumber along the path.
        families = {directions: Bins(surface.grid, 2) for directions in (AXES, DIAGONALS)}
        for modes in surface.modes():
            k_x, k_y, power = modes.k_x, modes.k_y, modes.power
            for directions, bins in families.items():
                for e_x, e_y in directions:
                    along = np.abs(e_x * k_x + e_y * k_y)
                    weight = (e_x * k_y - e_y * k_x) ** 2 * power
                    bins.add(along, weight, weight * along)
        axis, diagonal = (_half_distance(bins, surface) for bins in families.values())
        return DirectedSizes(axis_size=axis, diagonal_size=diagonal)


def _half_distance(bins: Bins, surface: Surface) -> float | None:
    _, (power, moment) = bins.totals(surface.sum, surface.gather)
    if not power.size:
        return None
    near, far, farthest = 0.0, min(surface.grid.spacing) / 4, min(surface.grid.length) / 2
    wavenumber, share = condensed(moment / power, power / power.sum(), farthest)

    def is_correlated(distance: float) -> bool:
        return share @ np.cos(wavenumber * distance) > 1 / 2

    while is_correlated(far):
        if far >= farthest:
            return None
        near, far = far, min(_SEARCH_FACTOR * far, farthest)
    while far - near > 1e-13 * far:
        middle = (near + far) / 2
        near, far = (middle, far) if is_correlated(middle) else (near, middle)
    return far
