"""Rows of measure.py: each pass of a fixed step, against the time to copy the bytes that it moves.

Run as a script with the cells of a side, it prints the nanoseconds a cell of each pass.
"""

import collections
import json
import statistics
import sys
import time
import timeit
from collections.abc import Iterator
from typing import Any

import numpy as np
from case import CELLS, SPACING
from lines import Line
from machine import Machine

# The bytes a cell that each pass reads and writes, in a late iteration of the default scheme.
BYTES = {
    "step_residual": 3 * 8 + 4 * 4 + (8 + 4 + 4 + 12),
    "apply_series": 4 + 4,
    "multiply": 3 * 4 + 12 + 4,
    "advance": 3 * 4 + 2 * 4,
    "form_directions": 3 * 4 + 2 * 4,
    "move_along": 8 + 3 * 4 + (8 + 4),
}
STEPS = 60


def passes(machine: Machine) -> Iterator[Line]:
    for side in machine.side(CELLS), machine.side(4 * CELLS):
        times = json.loads(machine.launch(__file__, side)[1])
        copy = times.pop("a byte")
        yield Line(f"np.copyto of a {side}² field, GB/s read and written", 1 / copy)
        for name, taken in times.items():
            detail = f"{taken:.2f} ns a cell for {BYTES[name]} bytes"
            yield Line(f"    {name} over copying its bytes", taken / (copy * BYTES[name]), detail)


def time_passes(side: int) -> dict[str, float]:
    import parss
    from parss.compiler.calls import Kernel, call_of

    seconds, bind = collections.defaultdict(list), Kernel.bind

    def timed(kernel: Kernel, *arguments: Any) -> Any:
        call, name = bind(kernel, *arguments), kernel._function.__name__  # noqa: SLF001

        def timing() -> None:
            began = time.perf_counter()
            call()
            seconds[name].append(time.perf_counter() - began)

        return call_of(timing) if name in BYTES else call

    Kernel.bind = timed
    parss.Simulation(parss.Settings(n=side, length=side * SPACING, t_end=STEPS * 1e-3)).advance()
    source, target = np.ones((2, side, side))
    copy = timeit.repeat(lambda: np.copyto(target, source), number=1, repeat=15)
    seconds["a byte"] = [one / 16 for one in copy]
    return {name: 1e9 * statistics.median(times) / side**2 for name, times in seconds.items()}


if __name__ == "__main__":
    print(json.dumps(time_passes(int(sys.argv[1]))))
