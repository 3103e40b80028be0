"""Predicting strong and weak scaling from timings of one rank."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parss.errors import InputError
from parss.grid import Grid, Layout, split_grid
from parss.kernels.padding import column_padding, row_pitch
from parss.kernels.residual import GHOSTS
from parss.parallel.field import ghost_pieces
from parss.settings.declarations import BUILT_IN_SURFACES, Settings
from parss.stepping.fixed import fixed_step_preconditioner
from parss.stepping.predictor import REVIEW_EVERY
from parss.studies.bench.result import Benchmark, format_pair
from parss.studies.bench.timing import tiled

RANK_COUNTS = tuple(1 << power for power in range(6, 15))
SAMPLE_SIDE = 512  # cells
LARGEST_SIDE = 1024  # of a block that is timed; a larger one costs the same for each cell
Timer = Callable[[Settings], Benchmark]


class Network(NamedTuple):
    latency: float  # seconds a message
    bandwidth: float  # bytes a second, for each rank


class Projection(NamedTuple):
    """The predictions for one preconditioner, on those of RANK_COUNTS that the grid allows."""

    preconditioner: str
    rows: list[dict[str, Any]]  # one step on the busiest rank, for each count
    limit: str  # why they end before RANK_COUNTS does, or empty
    sample: Benchmark


def project(settings: Settings, timer: Timer, network: Network, *, weak: bool) -> Projection:
    """Predict from one rank's timings of small films with the same spacing."""
    if settings.adaptive or settings.initial not in BUILT_IN_SURFACES:
        raise InputError("the model needs fixed steps and a built-in initial surface")
    name, rows = settings.preconditioner, []
    sample = timer(_resized(settings, settings.n, SAMPLE_SIDE))
    for ranks in RANK_COUNTS:
        whole = tiled(settings, ranks) if weak else settings
        try:
            layout = split_grid(whole.n, ranks, whole.ranks, fft=name == "fft")
        except InputError as error:
            return Projection(name, rows, str(error).partition(":")[0], sample)
        cost = block_cost(settings, (max(layout.widths(0)), max(layout.widths(1))), timer)
        rows.append(predict(whole, layout, sample, cost, network))
    return Projection(name, rows, "", sample)


def block_cost(settings: Settings, block: tuple[int, int], timer: Timer) -> tuple[float, float]:
    """The seconds of a step and of an iteration on a block, from timings at two tolerances."""
    film = _resized(settings, block, LARGEST_SIDE)
    usual, tight = timer(film), timer(film.replace(tol=film.tol * 1e-3))
    seconds, more = usual.seconds / usual.steps, tight.iterations - usual.iterations
    # Timing noise must not make an iteration's cost negative, or more than the whole step's.
    most = seconds / max(usual.iterations_per_step, 1)
    measured = (tight.seconds - usual.seconds) / more if more >= usual.steps / 2 else most / 2
    iteration = min(max(measured, most / 8), most)
    size = max(1, math.prod(block) / usual.cells)
    return size * (seconds - usual.iterations_per_step * iteration), size * iteration


def _resized(settings: Settings, n: tuple[int, int], most: int) -> Settings:
    x, y = (min(max(cells, 2), most) for cells in n)
    h_x, h_y = Grid(settings.n, settings.length).spacing
    return settings.replace(n=(x, y), length=(x * h_x, y * h_y), ranks=None)


def predict(
    settings: Settings, layout: Layout, sample: Benchmark, cost: Sequence[float], network: Network
) -> dict[str, Any]:
    """A row of the model's table. docs/scaling.md gives the formula."""
    ranks, iterations = math.prod(layout.process_grid), sample.iterations_per_step
    messages, sizes, reductions = count_traffic(settings, layout, 1, iterations)
    waits = messages * network.latency + sizes / network.bandwidth
    reducing = reductions * math.ceil(math.log2(ranks)) * network.latency
    seconds = float(cost[0] + iterations * cost[1] + waits.max() + reducing)
    return {
        "modelled": settings.preconditioner,
        "ranks": ranks,
        "n": format_pair(settings.n),
        "messages": float(messages[waits.argmax()]),
        "bytes": float(sizes[waits.argmax()]),
        "seconds_per_step": seconds,
        "efficiency": 1e-9 * sample.ns_per_cell_step * math.prod(settings.n) / ranks / seconds,
    }


class Traffic(NamedTuple):
    """`messages` and `bytes` have an entry for each rank. All ranks join in each reduction."""

    messages: np.ndarray
    bytes: np.ndarray
    reductions: float


def count_traffic(settings: Settings, layout: Layout, steps: float, iterations: float) -> Traffic:
    """For steps after the first, with the `fft` or the `polynomial` preconditioner."""
    plan = fixed_step_preconditioner(settings, layout)
    if plan.kind == "fft":
        each_iteration = _transposes(layout, plan.dtype) + _halo(layout, GHOSTS, GHOSTS, plan.dtype)
    else:
        # The residual's array is kept from the first step, whose halo may be the deeper.
        first = fixed_step_preconditioner(settings, layout, first=True)
        room = max(one.halo_depth(0) for one in (first, plan) if one.dtype == plan.dtype)
        each_iteration = _halo(layout, plan.halo_depth(0), column_padding(room), plan.dtype)
    each_step = _halo(layout, GHOSTS, GHOSTS, np.dtype(np.float64))
    messages, sizes = steps * each_step + iterations * each_iteration
    # `newton` confirms each step, and the others search along each direction.
    reductions = steps + iterations + (steps if settings.solver == "newton" else iterations)
    return Traffic(messages.ravel(), sizes.ravel(), reductions + steps / REVIEW_EVERY)


def _halo(layout: Layout, depth: int, room: int, dtype: np.dtype) -> np.ndarray:
    """The messages and the bytes that each rank receives: `[2, px, py]`."""
    (x_messages, ghost_rows), (y_messages, ghost_columns) = (
        _foreign_pieces(edges, depth) for edges in layout.edges
    )
    # Along x whole rows travel, padding included.
    cells = np.outer(ghost_rows, [row_pitch(width, room) for width in layout.widths(1)])
    cells += np.outer(layout.widths(0), ghost_columns)
    return np.array([np.add.outer(x_messages, y_messages), cells * dtype.itemsize])


def _foreign_pieces(edges: tuple[int, ...], depth: int) -> tuple[list[int], list[int]]:
    """For each block along an axis: how many pieces other ranks send it, and their total width."""
    widths = [
        [piece.width for piece in ghost_pieces(edges, block, depth) if piece.owner != block]
        for block in range(len(edges) - 1)
    ]
    return [len(pieces) for pieces in widths], [sum(pieces) for pieces in widths]


def _transposes(layout: Layout, dtype: np.dtype) -> np.ndarray:
    """Blocks to slabs within each row of ranks, the all-to-all of the spectrum, and both back."""
    (rows, columns), (along_x, along_y) = layout.shape, layout.process_grid
    size = along_x * along_y
    spectrum = rows * _shares(columns // 2 + 1, size) * 2 * dtype.itemsize
    slab = _shares(rows, size) * columns * dtype.itemsize
    sizes = 2 * spectrum * (size - 1) // size + 2 * slab * (along_y - 1) // along_y
    messages = np.full(size, 2 * (size - 1) + 2 * (along_y - 1))
    return np.array([messages, sizes]).reshape(2, along_x, along_y)


def _shares(count: int, parts: int) -> np.ndarray:
    return count // parts + (np.arange(parts) < count % parts)
