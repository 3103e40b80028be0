"""What a run will cost, roughly. Arithmetic only: a login node can do it for any rank count."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parss.grid import Grid, Layout
from parss.planning import bytes_per_cell
from parss.settings.declarations import Settings, equation_of
from parss.stepping.cost import (
    COUNTS,
    FITTED_DT,
    FITTED_RTOL,
    FITTED_SIDE,
    FITTED_TOL,
    length_scale,
    step_cost,
)
from parss.storage.sizes import disk_use

INTERPRETER_BYTES = 200e6  # Python, its libraries and MPI, on each rank
STAGES = 8  # into which an adaptive run is divided, each with one length of step


class Estimate(NamedTuple):
    """The cost of the part of a run that remains."""

    steps: float
    iterations: float
    seconds: float
    core_hours: float
    snapshots: float
    measures: float
    bytes_a_rank: float
    bytes_on_disk: float


class Stage(NamedTuple):
    duration: float
    steps: float
    iterations: float


def estimate(settings: Settings, layout: Layout, start: float = 0.0) -> Estimate:
    """The cost of going from the time `start` to `t_end`, for settings whose grid is known."""
    end = max(start, settings.t_end)
    count = _adaptive_stages if settings.adaptive else _fixed_stages
    stages = [stage for stage in count(settings, start, end) if stage.steps > 0]
    seconds = 0.0
    for duration, steps, iterations in stages:
        stepping = settings.replace(dt=duration / steps) if settings.adaptive else settings
        seconds += steps * step_cost(stepping, layout, iterations / steps).seconds
    steps = sum(stage.steps for stage in stages)
    disk = disk_use(settings, start, end, steps)
    block = max(layout.widths(0)) * max(layout.widths(1))
    in_memory = bytes_per_cell(settings, layout)
    return Estimate(
        steps=steps,
        iterations=sum(stage.iterations for stage in stages),
        seconds=seconds,
        core_hours=seconds * math.prod(layout.process_grid) / 3600,
        snapshots=disk.snapshots,
        measures=disk.measures,
        bytes_a_rank=in_memory * block + INTERPRETER_BYTES,
        bytes_on_disk=disk.bytes,
    )


def _fixed_stages(settings: Settings, start: float, end: float) -> Iterator[Stage]:
    steps = (end - start) / settings.dt
    if settings.scheme == "exponential":
        yield Stage(end - start, steps, 0)
        return
    relative_step = settings.dt / FITTED_DT / length_scale(settings) ** 2
    each = min(max(COUNTS.fixed_iterations * relative_step ** (1 / 3), 1.3), 30)
    from_noise = 4 * min(steps, 100) * (start == 0)
    digits = math.log(settings.tol) / math.log(FITTED_TOL)
    yield Stage(end - start, steps, max((each * steps + from_noise) * digits, steps))


def _adaptive_stages(settings: Settings, start: float, end: float) -> Iterator[Stage]:
    """The counts are powers of the time, so the stages are spaced evenly in its logarithm."""
    if end == start:
        return
    energy, scale = equation_of(settings).energy, length_scale(settings)
    accuracy = (FITTED_RTOL / settings.rtol) ** (1 / (settings.max_order + 1))
    side = math.sqrt(Grid(settings.n, settings.length).area) / scale
    doublings = math.log2(max(side / FITTED_SIDE, 1))
    later = np.geomspace(max(start, 1e-4 * end), end, STAGES + 1)[1:]
    times = np.array([start, *later])
    ages = times / scale**2
    size = energy.relative_work * np.maximum(ages, 1) ** (COUNTS.size_exponent * doublings)
    steps = COUNTS.steps * accuracy * size * ages**COUNTS.time_exponent
    iterations = COUNTS.iterations * size * ages**energy.work_exponent
    iterations *= accuracy**COUNTS.accuracy_exponent
    for duration, count, solving in np.diff([times, steps, iterations]).T.tolist():
        count = max(count, duration / (settings.max_dt or math.inf))
        yield Stage(duration, count, max(solving, count))
