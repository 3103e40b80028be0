"""What a term of the equation tells the rest of parss."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any


class Term:
    """A term is in the equation when any of its settings differs from the default.

    `str(term)` announces it in the log.
    """

    is_random = False
    conserves_mean = False
    keeps_gradient_flow = False  # the energy still only falls
    mean_slope = (0.0, 0.0)  # added to the slope in every formula
    extra_bytes = 0  # of memory, for each cell


class Forcing(Term):
    """A rate of growth that depends on the place and the time, and not on the film."""

    extra_bytes = 8
    is_steady = False  # the same at all times, so it is evaluated once
    is_uniform = False  # the same in all places, so it makes no slopes

    def rate(self, x: Any, y: Any, t: Any) -> Any:
        """Its values at the cell centres, from x, y and t that broadcast together."""
        raise NotImplementedError


class Noise(Term):
    """White noise, or the divergence of a white current if it conserves the mean."""

    is_random = True
    strength = 0.0  # D: the correlation is 2D δ(r − r′) δ(t − t′), or −Δ of that


class SlopeTerm(Term):
    """A rate of growth that depends on the slope, or its Laplacian if it conserves the mean."""

    formula = ""  # in p, q and the names of `coefficients`
    # The kernels read these as they run, so one compilation serves all their values.
    coefficients: Mapping[str, float] = MappingProxyType({})
