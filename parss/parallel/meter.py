"""Where a rank's time goes, and what it sends."""

import time
from collections import defaultdict
from dataclasses import dataclass, field


@dataclass
class Meter:
    """Running totals. Cheap enough to be always on."""

    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    messages: int = 0
    bytes_sent: int = 0
    reductions: int = 0
    _last: float = field(default_factory=time.perf_counter)

    def lap(self, phase: str) -> None:
        """Charge the time since the last lap to a phase."""
        now = time.perf_counter()
        self.seconds[phase] += now - self._last
        self._last = now

    def reset(self) -> None:
        self.seconds.clear()
        self.messages = self.bytes_sent = self.reductions = 0
        self._last = time.perf_counter()
