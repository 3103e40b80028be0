"""Where a rank's time goes, and what it sends."""

import time
from typing import Any

from parss.compiler.arguments import Floats, record
from parss.compiler.calls import Call, Kernel, inline, primitive

PHASES = ("stencils", "preconditioner", "halos", "reductions", "other", "output")


@record
class Totals:
    phase_seconds: Floats
    last_lap: float
    messages: int
    bytes_sent: int
    reductions: int


class Meter(Totals):
    """Running totals, which compiled code keeps too. Cheap enough to be always on."""

    def __init__(self) -> None:
        self.reset()

    @property
    def seconds(self) -> dict[str, float]:
        return dict(zip(PHASES, self.phase_seconds, strict=False))

    def lap(self, phase: str) -> None:
        """Charge the time since the last lap to a phase."""
        charge(self, PHASES.index(phase))

    def lapping(self, phase: str) -> Call:
        """The call that does what `lap` does, for compiled code."""
        return _lap.bind(self, PHASES.index(phase))

    def reset(self) -> None:
        self.phase_seconds[:] = [0.0] * len(self.phase_seconds)
        self.messages = self.bytes_sent = self.reductions = 0
        self.last_lap = monotonic_seconds()


@primitive
def monotonic_seconds() -> float:
    return time.clock_gettime(time.CLOCK_MONOTONIC)


@inline
def charge(totals: Any, phase: int) -> None:
    now = monotonic_seconds()
    totals.phase_seconds[phase] += now - totals.last_lap
    totals.last_lap = now


@Kernel
def _lap(totals: Totals, phase: int) -> None:
    charge(totals, phase)
