"""The stretch of time over which a run can follow a power law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parss.analysis.fits import FEWEST_POINTS, in_window
from parss.errors import InputError
from parss.storage.reader import Run

# In units of ε². The fastest wave grows by a factor e in 4ε², so mounds have long since formed.
_COARSENING_START = 100
# One pyramid of slope 1 that fills a square of side L has roughness L / (4√3). This is half that.
_SATURATED_ROUGHNESS = 1 / (8 * math.sqrt(3))
# Under the one-third law the energy more than halves in a decade.
_STALLED_ENERGY_RATIO = 0.99


@dataclass(frozen=True)
class Window:
    """The times to fit, as asked for. An end that is None is chosen from the runs."""

    start: float | None = None
    end: float | None = None

    @classmethod
    def parse(cls, text: str | None) -> "Window":
        """Read `START:END`, of which either may be left out."""
        if text is None:
            return cls()
        try:
            start, end = (float(part) if part.strip() else None for part in text.split(":"))
            if not 0 <= (start or 0) < (math.inf if end is None else end):
                raise ValueError
        except ValueError:
            raise InputError(
                f"window must be START:END with 0 ≤ START < END, as in 10:3000, not {text!r}"
            ) from None
        return cls(start, end)

    def of_run(self, run: Run) -> tuple[float, float]:
        """The window's ends for one run, which never reach past its last row."""
        start = coarsening_start(run) if self.start is None else self.start
        end = (saturation_time(run) or math.inf) if self.end is None else self.end
        return start, min(end, last_time(run))

    def shared_by(self, runs: Sequence[Run]) -> tuple[float, float]:
        """The window that all the runs cover: exponents from different times do not compare."""
        starts, ends = zip(*map(self.of_run, runs), strict=True)
        return max(starts), min(ends)

    def has_rows_of(self, run: Run) -> bool:
        return int(in_window(run.series["time"], self.of_run(run)).sum()) >= FEWEST_POINTS


def last_time(run: Run) -> float:
    return float(run.series["time"].max(initial=0))


def coarsening_start(run: Run) -> float:
    return _COARSENING_START * run.settings.epsilon**2


def saturation_time(run: Run) -> float | None:
    """The first recorded time from which the run no longer coarsens freely, if there is one.

    Either the mounds span half of the domain's shorter side, or the energy has stopped falling.
    """
    time, energy, roughness = (run.series[name] for name in ("time", "energy", "roughness"))
    if not time.size:
        return None
    side = min(run.settings.length or (math.inf,))
    # Only a stretch that lasts to the end counts: tall initial noise soon decays.
    spanning = np.logical_and.accumulate(roughness[::-1] >= _SATURATED_ROUGHNESS * side)[::-1]
    # A smooth film also rests before its instability shows, so its energy must have fallen first,
    # unless the film is getting no rougher either.
    settled = energy[-1] < _STALLED_ENERGY_RATIO * energy[0] or roughness[-1] <= roughness[0]
    stalled = settled & (energy[-1] >= _STALLED_ENERGY_RATIO * energy) & (10 * time <= time[-1])
    saturated = (spanning | stalled) & (time >= coarsening_start(run))
    return float(time[saturated][0]) if saturated.any() else None
