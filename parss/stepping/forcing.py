"""The sum S(x, y, t) of the forcings. Its mean moves the film's, and the rest enters the step."""

import math
from collections.abc import Sequence

import numpy as np

from parss.equation.term import Forcing
from parss.errors import InputError, RunError
from parss.grid import strips
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Domain, Field

STRIP_CELLS = 1 << 15  # evaluated at a time, so that NumPy's temporaries stay in cache


class ForcingField:
    def __init__(self, forcings: Sequence[Forcing], domain: Domain) -> None:
        self._forcings, self._domain = forcings, domain
        self._is_steady = all(forcing.is_steady for forcing in forcings)
        self._x, self._y = domain.grid.centres(domain.block)
        self.field = Field(domain, GHOSTS)
        self.mean = self.variance = math.nan  # of `field`

    def check(self, time: float) -> None:
        """Refuse a forcing that is not finite where the film starts."""
        try:
            self.evaluate(time)
        except RunError as error:
            raise InputError(str(error)) from None

    def evaluate(self, time: float) -> None:
        """Put S at this time into `field`, on all ranks."""
        if self._is_steady and not math.isnan(self.mean):
            return
        cells, grid, sums = self.field.cells, self._domain.grid, np.zeros(2)
        with np.errstate(all="ignore"):
            for rows in strips(self._x.size, self._y.size, STRIP_CELLS):
                first, *others = (
                    forcing.rate(self._x[rows, None], self._y, time) for forcing in self._forcings
                )
                strip = cells[rows]
                strip[...] = sum(others, first)
                sums += strip.sum(), np.einsum("ij,ij->", strip, strip)
        mean, square = (total / grid.cells for total in self._domain.world.sum(sums))
        if not math.isfinite(square):
            terms = " + ".join(map(str, self._forcings))
            raise RunError(f"{terms} is not finite at {self._first_bad_cell(time)}")
        # An upper bound, as the difference of squares would round a slight unevenness to 0.
        self.mean, self.variance = mean, max(square - mean * mean, 0.0) + 1e-14 * square

    def _first_bad_cell(self, time: float) -> str:
        faults = np.argwhere(~(abs(self.field.cells) < 1e140))[:1]
        places = [f"x = {self._x[i]:.6g}, y = {self._y[j]:.6g}, " for i, j in faults]
        first = next(filter(None, self._domain.world.gather(places)), [""])[0]
        return f"{first}t = {time:.6g}"
