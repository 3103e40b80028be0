"""The height of the highest point above the lowest."""

from dataclasses import dataclass

from parss.measures.measure import Measure
from parss.measures.surface import Surface


@dataclass(frozen=True, kw_only=True)
class PeakToValley(Measure):
    peak_to_valley: float | None = None  # None in the runs that were stored without it

    @staticmethod
    def of(surface: Surface) -> "PeakToValley":
        own = [end for _, heights in surface.strips() for end in (heights.min(), heights.max())]
        ends = [end for part in surface.gather(own) for end in part]  # those of all ranks
        return PeakToValley(peak_to_valley=float(max(ends) - min(ends)))
