"""The height-height correlation, the correlation length and the roughness exponent."""

import math
from dataclasses import dataclass

import numpy as np

from parss.measures.measure import Measure
from parss.measures.surface import Surface
from parss.measures.wavenumbers import sides

_DISTANCES_A_DECADE = 40


@dataclass(frozen=True)
class HeightCorrelation:
    """H(r), the mean of (φ(x + r) − φ(x))² over all places and directions."""

    distance: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Correlation(Measure):
    height_correlation: HeightCorrelation
    correlation_length: float | None = None
    roughness_exponent: float | None = None

    @staticmethod
    def of(surface: Surface) -> "Correlation":
        lengths, spacings = zip(*sides(surface.grid), strict=True)
        nearest, farthest = min(spacings), max(lengths) / 2
        count = 1 + round(_DISTANCES_A_DECADE * math.log10(farthest / nearest))
        distance = np.geomspace(nearest, farthest, count)
        if len(lengths) == 1:  # Along a line, pairs of cells give H(r) exactly.
            cells = np.minimum(np.rint(distance / nearest), surface.grid.cells // 2)
            distance = nearest * cells[np.diff(cells, prepend=0) > 0]
        curve = HeightCorrelation(distance, surface.mean_square_differences(distance))
        length = correlation_length(curve, surface.central_moments[0])
        return Correlation(
            height_correlation=curve,
            correlation_length=length,
            roughness_exponent=length and roughness_exponent(curve, length, max(spacings)),
        )


def correlation_length(curve: HeightCorrelation, variance: float) -> float | None:
    """The distance at which the autocorrelation, 1 − H / (2 variance), first falls to 1/e."""
    distance, values = np.append(0, curve.distance), np.append(0, curve.values)
    level = 2 * variance * (1 - 1 / math.e)
    if not (beyond := np.flatnonzero(values > level)).size:
        return None
    around = slice(beyond[0] - 1, beyond[0] + 1)
    return float(np.interp(level, values[around], distance[around]))


def roughness_exponent(curve: HeightCorrelation, length: float, spacing: float) -> float | None:
    """α of H ~ r^(2α), fitted from two cells to a quarter of the correlation length.

    A shorter range is widened down to one cell, so that it spans a factor of two.
    """
    longest = length / 4
    shortest = min(2 * spacing, longest / 2)
    used = (curve.distance >= shortest * (1 - 1e-9)) & (curve.distance <= longest)
    if shortest < spacing or used.sum() < 2 or not (curve.values[used] > 0).all():
        return None
    x, y = np.log(curve.distance[used]), np.log(curve.values[used])
    x -= x.mean()
    return min(float(x @ y / (x @ x)) / 2, 1.0)
