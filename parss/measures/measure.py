"""What a measure is. Any subclass in this package is found, taken and stored."""

from dataclasses import dataclass

from parss.measures.surface import Surface


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A dataclass whose fields are numbers, arrays, or dataclasses of those.

    The fields of a new one need a default of None, for the runs that were stored without it.
    """

    @staticmethod
    def of(surface: Surface) -> "Measure":
        """Every process that holds a part of the surface calls this, and gets the same result."""
        raise NotImplementedError
