"""What a run will cost, roughly. Arithmetic only: a login node can do it for any rank count."""

import math
from typing import NamedTuple

from parss.film import working_bytes
from parss.grid import Grid, Layout
from parss.job.limits import CHECKPOINT_BYTES_PER_CELL
from parss.memory import bytes_per_cell
from parss.settings.declarations import Settings, equation_of
from parss.settings.schedules import parse_schedule, reached
from parss.solver.cost import step_seconds

INTERPRETER_BYTES = 200e6  # Python, its libraries and MPI, on each rank
CHECKPOINTS_ON_DISK = 3  # two are kept, while a third is written
ROW_BYTES = 150

# Adaptive steps from noise take 600 t^0.2 steps, and 1200 iterations times the model's power of t:
# fitted to the default model and ε on 256² cells, for t from 1 to 1000.
ADAPTIVE_STEPS, ADAPTIVE_ITERATIONS, FITTED_RTOL = (600, 0.2), 1200, 1e-6
FIXED_ITERATIONS, FITTED_DT, MOST_ITERATIONS = 2.0, 1e-3, 30.0  # a step


class Estimate(NamedTuple):
    """The cost of the part of a run that remains."""

    steps: float
    seconds: float
    snapshots: float
    bytes_a_rank: float
    bytes_on_disk: float


def estimate(settings: Settings, layout: Layout, start: float = 0.0) -> Estimate:
    """The cost of going from the time `start` to `t_end`, for settings whose grid is known."""
    grid, end = Grid(settings.n, settings.length), max(start, settings.t_end)
    if settings.adaptive:
        accuracy = (FITTED_RTOL / settings.rtol) ** (1 / (settings.max_order + 1))
        work = ADAPTIVE_ITERATIONS, equation_of(settings).energy.work_exponent
        steps, iterations = (
            factor * accuracy * (end**exponent - start**exponent)
            for factor, exponent in (ADAPTIVE_STEPS, work)
        )
    else:
        steps = (end - start) / settings.dt
        each = FIXED_ITERATIONS * math.sqrt(max(settings.dt / FITTED_DT, 1))
        iterations = steps * min(each, MOST_ITERATIONS)
    snapshots = _count_snapshots(settings, start, end)
    if not settings.adaptive:
        snapshots = min(snapshots, steps + 1)
    rows = steps / settings.series_every if settings.series_every else 0
    bytes_a_cell = 8 * snapshots + CHECKPOINTS_ON_DISK * CHECKPOINT_BYTES_PER_CELL
    block = max(layout.widths(0)) * max(layout.widths(1))
    in_memory = bytes_per_cell(settings, working_bytes(settings, layout))
    return Estimate(
        steps=steps,
        seconds=steps * step_seconds(grid, layout, iterations / steps) if steps else 0.0,
        snapshots=snapshots,
        bytes_a_rank=in_memory * block + INTERPRETER_BYTES,
        bytes_on_disk=bytes_a_cell * grid.cells + ROW_BYTES * rows,
    )


def _count_snapshots(settings: Settings, start: float, end: float) -> float:
    """The first, the last and the scheduled ones. Regular schedules are counted by a formula."""
    after = parse_schedule(settings.snapshots, settings.dt)
    count, time = 1.0 + (end > start), after(start)
    kind, _, amount = settings.snapshots.partition(":")
    if kind in ("every", "log") and not reached(time, end):
        gaps = (
            (end - time) / float(amount)
            if kind == "every"
            else int(amount) * math.log10(end / time)
        )
        return count + -(-gaps * (1 - 1e-9) // 1)
    while not reached(time, end):
        count, time = count + 1, after(time)
    return count
