"""The cost model: the time of a step on any number of ranks, from the layout alone.

It serves `--dry-run`, `parss scaling --model` and the advice on ranks; docs/scaling.md gives its
formula. `scripts/benchmarks/measure.py model-constants` measures `SECONDS` and `COUNTS` again.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from parss.errors import InputError
from parss.grid import Grid, Layout, split_grid
from parss.kernels.padding import column_padding, row_pitch
from parss.kernels.residual import GHOSTS
from parss.parallel.field import ghost_pieces
from parss.settings.declarations import Settings, equation_of
from parss.solver.bicgstab import needs_bicgstab
from parss.solver.choice import TRANSFER_COST, PreconditionerSpec
from parss.stepping.bdf import fixed_step_preconditioner
from parss.stepping.exponential import CHECK_EVERY, series_of, series_of_a_step
from parss.stepping.exponential_series import is_corrected
from parss.stepping.exponential_step import ghosts_read
from parss.stepping.extrapolation import REVIEW_EVERY


class Work(NamedTuple):
    """The arithmetic of a step: calls, which cost the same on any block, and passes over cells."""

    steps: float = 0  # that solve an equation
    step_cells: float = 0
    adaptive_steps: float = 0  # which cost this much more
    adaptive_cells: float = 0
    iteration_cells: float = 0  # in float32, like the series and the transforms
    products: float = 0  # by BiCGStab, in float64, in place of those iterations
    product_cells: float = 0
    series_cells: float = 0  # one for each stage of a series
    transforms: float = 0
    transform_cells: float = 0  # times log₂ of the grid's cells
    rates: float = 0  # evaluations by the exponential scheme
    rate_cells: float = 0
    noise_cells: float = 0


class Counts(NamedTuple):
    """What a film takes at the `FITTED_` settings. job/estimate.py scales it to others."""

    steps: float  # by t = 1
    iterations: float  # by t = 1
    time_exponent: float  # of the steps
    size_exponent: float  # added to each exponent whenever the domain's side doubles
    accuracy_exponent: float  # the iterations grow as the steps to this power, as `rtol` falls
    fixed_iterations: float  # in a fixed step of the default length


SECONDS = Work(
    1.7e-5, 6.1e-9, 8e-5, 2.1e-10, 1e-9, 1e-4, 1e-8, 3.1e-10, 1.7e-5, 5.1e-10, 4.3e-6, 8.4e-10, 0
)
COUNTS = Counts(622, 1240, 0.225, 0.0205, 0.813, 2.12)
FITTED_EPSILON, FITTED_SIDE, FITTED_RTOL, FITTED_TOL, FITTED_DT = 0.03, 6.4, 1e-6, 1e-9, 1e-3

MARGIN = 12  # ghost cells and padding that a block also works on, along each axis
LEAST_EFFICIENCY = 0.25  # ranks that reach less than this are mostly wasted
TYPICAL_ITERATIONS = 3
LINEARISATIONS = 1.5  # on average, in a step that BiCGStab solves
_DOUBLE = np.dtype(np.float64)


class Network(NamedTuple):
    latency: float = 2e-6  # seconds a message
    bandwidth: float = 1e9  # bytes a second, for each rank


class StepCost(NamedTuple):
    """`messages` and `bytes` have an entry for each rank. All ranks join in each reduction."""

    work: Work  # on the largest block
    messages: np.ndarray
    bytes: np.ndarray
    reductions: float

    @property
    def arithmetic(self) -> float:
        """In seconds."""
        return float(np.dot(self.work, SECONDS))

    def waits(self, network: Network) -> np.ndarray:
        """The seconds that each rank spends on messages and reductions."""
        in_turn = self.messages + self.reductions * math.ceil(math.log2(self.messages.size))
        return in_turn * network.latency + self.bytes / network.bandwidth

    @property
    def seconds(self) -> float:
        """On the default network."""
        return self.arithmetic + float(self.waits(Network()).max())


def step_cost(settings: Settings, layout: Layout, iterations: float) -> StepCost:
    """A step of length `settings.dt` that takes so many iterations. Not a run's first step."""
    if settings.scheme == "exponential":
        return _exponential_step(settings, layout)
    spec, equation = fixed_step_preconditioner(settings, layout), equation_of(settings)
    cells, passes = _cells(layout, MARGIN), iterations * spec.dtype.itemsize / 4
    work = Work(1, cells, settings.adaptive, settings.adaptive * cells, passes * cells)
    if needs_bicgstab(equation):
        work = work._replace(
            iteration_cells=0, products=iterations, product_cells=iterations * cells
        )
        checks = (1 + LINEARISATIONS) * (1 + (equation.velocity is not None))
        halos, reductions = 1 + LINEARISATIONS, 1 + checks + LINEARISATIONS + 2 * iterations
    else:  # `newton` sums its move, and the others search along each direction.
        halos, reductions = 1, 1 + iterations + (1 if settings.solver == "newton" else iterations)
    if spec.kind == "fft":
        digits = math.log2(2 * math.prod(layout.shape))
        work = work._replace(transforms=iterations, transform_cells=passes * cells * digits)
        traffic = _transposes(layout, spec.dtype) + _halo(layout, GHOSTS, GHOSTS, spec.dtype)
    else:
        # The residual's array is kept from the first step, whose halo may be the deeper.
        first = fixed_step_preconditioner(settings, layout, first=True)
        room = first.halo_depth(0) if first.dtype == spec.dtype else 0
        stages, traffic = _series(spec, layout, room)
        work = work._replace(series_cells=passes * stages)
    messages, sizes = halos * _halo(layout, GHOSTS, GHOSTS, _DOUBLE) + iterations * traffic
    reductions += 1 / REVIEW_EVERY + 2 * settings.adaptive  # the error's norm, and the energy
    return StepCost(work, messages.ravel(), sizes.ravel(), reductions)


def length_scale(settings: Settings) -> float:
    """Lengths scale with ε and times with ε², so what is known at FITTED_EPSILON serves any ε."""
    return (settings.epsilon or min(Grid(settings.n, settings.length).spacing)) / FITTED_EPSILON


def advice_on_ranks(settings: Settings, layout: Layout) -> str:
    """A warning if there are far more ranks than the grid can use, or else nothing."""
    ranks, useful = math.prod(layout.process_grid), 1
    try:
        if ranks < 8 or (efficiency := _efficiency(settings, layout)) >= LEAST_EFFICIENCY:
            return ""
    except ArithmeticError:  # The run's own checks name the setting that is out of range.
        return ""
    with contextlib.suppress(InputError):  # more ranks than cells
        while _efficiency(settings, split_grid(settings.n, 2 * useful)) >= LEAST_EFFICIENCY:
            useful *= 2
    if ranks < 2 * useful:
        return ""
    return (
        f"{ranks} ranks leave each only {max(layout.widths(0))}x{max(layout.widths(1))} cells, for "
        f"a predicted efficiency of {efficiency:.0%}. This grid can use about "
        f"{useful}: give the others to a larger domain, or to a sweep of seeds"
    )


def _efficiency(settings: Settings, layout: Layout) -> float:
    """One rank's time for a typical step, over that of all these ranks together."""
    alone, shared = (
        step_cost(settings, blocks, TYPICAL_ITERATIONS).seconds
        for blocks in (split_grid(settings.n, 1), layout)
    )
    return alone / (shared * math.prod(layout.process_grid))


def _exponential_step(settings: Settings, layout: Layout) -> StepCost:
    """One or two evaluations of the rates, each with a series, and the noise may need its own."""
    if layout.shape[1] == 1:  # A line is held along y.
        layout = Layout(layout.edges[::-1])
    degrees, (substeps, *_, dtype) = series_of_a_step(settings), series_of(settings)
    equation = equation_of(settings)
    evaluations = 1 + is_corrected(equation)
    traffic = evaluations * _halo(layout, ghosts_read(equation), GHOSTS, _DOUBLE)
    for degree in degrees:
        traffic += _halo(layout, degree, column_padding(max(degrees)), dtype)
    stages = sum(degree * _cells(layout, degree) for degree in degrees) * dtype.itemsize / 4
    cells = substeps * _cells(layout, MARGIN)
    work = Work(
        series_cells=substeps * stages,
        rates=substeps * evaluations,
        rate_cells=evaluations * cells,
        noise_cells=equation.is_random * cells,
    )
    messages, sizes = substeps * traffic
    return StepCost(work, messages.ravel(), sizes.ravel(), 1 / CHECK_EVERY)


def _series(spec: PreconditionerSpec, layout: Layout, room: int) -> tuple[float, np.ndarray]:
    """The polynomial or the multigrid preconditioner's stages times cells, and its traffic."""
    stages, traffic = 0.0, np.zeros((2, *layout.process_grid))
    for level, (grid, degree) in enumerate(zip(spec.grids, spec.degrees, strict=True)):
        blocks, depth = layout.coarsened(grid.shape), spec.halo_depth(level)
        stages += (degree + TRANSFER_COST * (grid != spec.grids[-1])) * _cells(blocks, depth)
        traffic += _halo(blocks, depth, column_padding(max(depth, room * (level == 0))), spec.dtype)
    return stages, traffic


def _cells(layout: Layout, margin: int) -> int:
    """The cells of the largest block, with a margin along each axis that has more than one."""
    x, y = (max(layout.widths(axis)) + margin * (layout.shape[axis] > 1) for axis in (0, 1))
    return x * y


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
