"""How fast ripples can grow on a film that is still nearly flat."""

from collections.abc import Callable

import numpy as np

from parss.grid import Grid


class RippleGrowth:
    """An implicit step much longer than a ripple's e-folding time damps it instead.

    Error control cannot see that while the ripple is tiny, so its rate must bound the step.
    """

    def __init__(
        self, grid: Grid, epsilon: float, mean_curvature: Callable[[float], float]
    ) -> None:
        self._mean_curvature = mean_curvature
        # The longest waves one by one, and a sample of the rest.
        x, y = (np.sin(np.pi / cells * _sample(cells // 2)) ** 2 for cells in grid.shape)
        x, y = x[:, None], y[None, :]
        weight_x, weight_y = (4 * weight for weight in grid.inverse_squares)
        self._skew = (weight_x * x * (1 - y) + weight_y * y * (1 - x)).ravel()[1:]
        self._bending = (epsilon * (weight_x * x + weight_y * y)).ravel()[1:] ** 2

    def rate(self, mean_square_slope: float) -> float:
        """The largest rate, with F″ averaged over slopes of this mean square; 0 if none grows."""
        if (curvature := self._mean_curvature(mean_square_slope)) >= 0:
            return 0.0
        return max(0.0, float((-curvature * self._skew - self._bending).max()))


def _sample(highest: int) -> np.ndarray:
    # Not np.unique, whose first call imports numpy.ma and so delays the first step.
    return np.array(sorted({0, *np.geomspace(1, highest, 64).round()}))
