"""What a term of the equation tells the rest of parss."""

from typing import Any


class Term:
    """A term is in the equation when any of its settings differs from the default.

    `str(term)` announces it in the log.
    """

    is_random = False
    conserves_mean = False
    keeps_gradient_flow = False  # the energy still only falls
    extra_bytes = 0  # of memory, for each cell


class Forcing(Term):
    """A rate of growth that depends on the place and the time, and not on the film."""

    extra_bytes = 8
    is_steady = False  # the same at all times, so it is evaluated once

    def rate(self, x: Any, y: Any, t: float) -> Any:
        """Its values at the cell centres, from a column of x and a row of y."""
        raise NotImplementedError
