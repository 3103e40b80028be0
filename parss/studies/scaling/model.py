"""Predicting strong and weak scaling from timings of one rank."""

import math
from typing import NamedTuple

import numpy as np

from parss.errors import InputError
from parss.grid import Grid, Layout, split_grid
from parss.kernels.padding import column_padding, row_pitch
from parss.kernels.residual import GHOSTS
from parss.parallel.field import ghost_pieces
from parss.settings.declarations import BUILT_IN_SURFACES, Settings
from parss.solver.cost import LEAST_EFFICIENCY
from parss.stepping.fixed import fixed_step_preconditioner
from parss.stepping.predictor import REVIEW_EVERY
from parss.studies.bench.result import Benchmark, format_pair
from parss.studies.bench.timing import bench, tiled

RANK_COUNTS = tuple(1 << power for power in range(6, 15))
PRECONDITIONERS = ("polynomial", "fft")
SAMPLE_SIDE = 512  # cells
LARGEST_SIDE = 1024  # of a block that is timed; a larger one costs the same for each cell


class Network(NamedTuple):
    latency: float  # seconds a message
    bandwidth: float  # bytes a second, for each rank


class Prediction(NamedTuple):
    """One step on the busiest rank."""

    ranks: int
    n: str
    messages: float
    bytes: float
    seconds_per_step: float
    efficiency: float  # against the sample's cost per cell


class Projection(NamedTuple):
    """The predictions for one preconditioner, on those of RANK_COUNTS that the grid allows."""

    preconditioner: str
    sample: Benchmark
    predictions: list[Prediction]
    limit: str  # why they end before RANK_COUNTS does, or empty

    @property
    def advice(self) -> str:
        """Where more ranks would be mostly wasted, if that is within the predictions."""
        wasteful = [one.ranks for one in self.predictions if one.efficiency < LEAST_EFFICIENCY]
        return (
            f"under {LEAST_EFFICIENCY:.0%} efficient from {wasteful[0]:,} ranks" if wasteful else ""
        )


class BlockCost(NamedTuple):
    """Seconds on one block, with ghost cells, padding and Python's overhead, but no messages."""

    step: float
    iteration: float


class BlockTimer:
    """Times one rank on small films with the spacing and the settings of a large one."""

    def __init__(self, settings: Settings, *, steps: int, warm_up: int) -> None:
        if settings.adaptive or settings.initial not in BUILT_IN_SURFACES:
            raise InputError("the model needs fixed steps and a built-in initial surface")
        self.settings, self._steps, self._warm_up = settings, steps, warm_up
        self._timings: dict[Settings, Benchmark] = {}

    def sample(self) -> Benchmark:
        """A film large enough to have the whole one's iterations a step."""
        x, y = (min(cells, SAMPLE_SIDE) for cells in self.settings.n)
        return self._time((x, y), self.settings.tol)

    def block_cost(self, block: tuple[int, int]) -> BlockCost:
        """Solve for both costs from two timings, whose tolerances give different iterations."""
        x, y = (min(max(cells, 2), LARGEST_SIDE) for cells in block)
        usual, tight = (self._time((x, y), self.settings.tol * factor) for factor in (1, 1e-3))
        seconds, more = usual.seconds / usual.steps, tight.iterations - usual.iterations
        # Timing noise must not make an iteration's cost negative, or more than the whole step's.
        most = seconds / max(usual.iterations_per_step, 1)
        measured = (tight.seconds - usual.seconds) / more if more >= usual.steps / 2 else most / 2
        iteration = min(max(measured, most / 8), most)
        size = max(1, block[0] * block[1] / (x * y))
        return BlockCost(size * (seconds - usual.iterations_per_step * iteration), size * iteration)

    def _time(self, n: tuple[int, int], tol: float) -> Benchmark:
        h_x, h_y = Grid(self.settings.n, self.settings.length).spacing
        film = self.settings.replace(n=n, length=(n[0] * h_x, n[1] * h_y), tol=tol, ranks=None)
        if film not in self._timings:
            self._timings[film] = bench(film, steps=self._steps, warm_up=self._warm_up)
        return self._timings[film]


def project(timer: BlockTimer, network: Network, *, weak: bool) -> Projection:
    """Predict for each of RANK_COUNTS."""
    settings, sample, name = timer.settings, timer.sample(), timer.settings.preconditioner
    predictions: list[Prediction] = []
    for ranks in RANK_COUNTS:
        whole = tiled(settings, ranks) if weak else settings
        try:
            layout = split_grid(whole.n, ranks, whole.ranks, fft=name == "fft")
        except InputError as error:
            return Projection(name, sample, predictions, str(error).partition(":")[0])
        cost = timer.block_cost((max(layout.widths(0)), max(layout.widths(1))))
        predictions.append(predict(whole, layout, sample, cost, network))
    return Projection(name, sample, predictions, "")


def predict(
    settings: Settings, layout: Layout, sample: Benchmark, cost: BlockCost, network: Network
) -> Prediction:
    """docs/scaling.md gives the formula."""
    ranks, iterations = math.prod(layout.process_grid), sample.iterations_per_step
    traffic = count_traffic(settings, layout, 1, iterations)
    waits = traffic.messages * network.latency + traffic.bytes / network.bandwidth
    busiest = waits.argmax()
    reducing = traffic.reductions * math.ceil(math.log2(ranks)) * network.latency
    seconds = float(cost.step + iterations * cost.iteration + waits[busiest] + reducing)
    ideal = 1e-9 * sample.ns_per_cell_step * math.prod(settings.n) / ranks
    messages, size = float(traffic.messages[busiest]), float(traffic.bytes[busiest])
    return Prediction(ranks, format_pair(settings.n), messages, size, seconds, ideal / seconds)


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
