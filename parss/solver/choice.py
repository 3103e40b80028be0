"""Choosing a step's preconditioner, by a formula and never by timing, so that runs repeat."""

import math
from typing import NamedTuple

import numpy as np

from parss.grid import Grid, Layout
from parss.kernels.chebyshev import HIGHEST_DEGREE
from parss.kernels.residual import GHOSTS
from parss.solver.fitting import needed_degree
from parss.solver.system import LinearOperator
from parss.solver.transfer import COARSE_MARGIN, restriction_depth

COARSENING = 4
# The largest condition number of L for float32, whose rounding of g is magnified by L. The terms
# of one long series also cancel down to 1/condition.
FLOAT32_CONDITION = {"polynomial": 1e5, "multigrid": 3e7, "fft": 1e6}
TRANSFER_COST = 4  # to the coarser grid and back, in terms of a series on one fine cell


class SeriesTuning(NamedTuple):
    """How accurate the series are. Cheap iterations, such as Newton's, favour short series."""

    accuracy: float  # a single grid's series has a relative error of about 2·exp(−accuracy)
    fine_degrees: tuple[int, int, int]  # on all grids but the coarsest: see `_multigrid`
    coarsest_degree: int  # a grid that needs more than this gets a coarser one
    exchange_cost: int  # of one more grid's halo, in the units of TRANSFER_COST


def tuning_for(solver: str) -> SeriesTuning:
    if solver == "newton":
        return SeriesTuning(3.3, (9, 6, 4), 12, 20_000)
    return SeriesTuning(3.8, (9, 9, 5), 18, 100_000)


class PreconditionerSpec(NamedTuple):
    """What defines a preconditioner. `grids` and `degrees` are empty for the FFT."""

    kind: str
    operator: LinearOperator
    condition: float  # of L on the finest grid
    grids: tuple[Grid, ...] = ()
    degrees: tuple[int, ...] = ()

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("float32" if self.condition < FLOAT32_CONDITION[self.kind] else "float64")

    def halo_depth(self, level: int) -> int:
        """How deep a halo of the residual this level exchanges."""
        depth = self.degrees[level] + (COARSE_MARGIN if level else GHOSTS)
        shapes = [grid.shape for grid in self.grids[level : level + 2]]
        return max(depth, restriction_depth(*shapes)) if len(shapes) == 2 else depth

    def __str__(self) -> str:
        size = f"{len(self.grids)} grids" if len(self.grids) > 1 else f"degree {sum(self.degrees)}"
        return f"{self.kind} ({size}, {self.dtype})" if self.grids else f"fft ({self.dtype})"


def choose_preconditioner(
    requested: str, operator: LinearOperator, grid: Grid, layout: Layout, tuning: SeriesTuning
) -> PreconditionerSpec:
    """`requested` is the setting `preconditioner`."""
    if requested == "fft":
        return PreconditionerSpec("fft", operator, operator.condition(grid))
    if requested == "multigrid":
        return _multigrid(operator, grid, tuning)
    polynomial = _polynomial(operator, grid, tuning)
    if requested == "polynomial":
        return polynomial
    multigrid = _multigrid(operator, grid, tuning)
    if needed_degree(operator, grid, tuning.accuracy) > HIGHEST_DEGREE:
        return multigrid
    return min(polynomial, multigrid, key=lambda spec: _cost(spec, layout, tuning))


def _polynomial(operator: LinearOperator, grid: Grid, tuning: SeriesTuning) -> PreconditionerSpec:
    degree = min(needed_degree(operator, grid, tuning.accuracy), HIGHEST_DEGREE)
    return PreconditionerSpec("polynomial", operator, operator.condition(grid), (grid,), (degree,))


def _multigrid(operator: LinearOperator, grid: Grid, tuning: SeriesTuning) -> PreconditionerSpec:
    grids, degree = [grid], tuning.coarsest_degree + 1
    while degree > tuning.coarsest_degree and (coarser := _coarser(grids[-1])).cells > 1:
        grids.append(coarser)
        degree = needed_degree(operator, coarser, tuning.accuracy)
    if len(grids) == 1:
        return _polynomial(operator, grid, tuning)
    # L's term in s is only an average of F″. The more it dominates L, the less accuracy pays.
    dominance = sum(operator.s > times * math.sqrt(operator.c) for times in (1, 3))
    last = min(degree, tuning.coarsest_degree) + 2
    degrees = (tuning.fine_degrees[dominance],) * (len(grids) - 1) + (last,)
    return PreconditionerSpec(
        "multigrid", operator, operator.condition(grid), tuple(grids), degrees
    )


def _coarser(grid: Grid) -> Grid:
    """The grid whose spacing is COARSENING times the finer one, so oblong cells become square."""
    spacing = COARSENING / math.sqrt(max(grid.inverse_squares))

    def coarse_cells(cells: int, length: float) -> int:
        fewer = math.ceil(length / spacing - 1e-9)
        # COARSE_MARGIN is deep enough only for ratios of 1, or of 2 and more.
        return fewer if 2 * fewer <= cells else cells

    x, y = map(coarse_cells, grid.shape, grid.length)
    return Grid((x, y), grid.length)


def _cost(spec: PreconditionerSpec, layout: Layout, tuning: SeriesTuning) -> float:
    """The cost of one application on the largest block, its ghost cells included."""
    cost = 0.0
    for level, (grid, degree) in enumerate(zip(spec.grids, spec.degrees, strict=True)):
        blocks, depth = layout.coarsened(grid.shape), spec.halo_depth(level)
        cells = (max(blocks.widths(0)) + depth) * (max(blocks.widths(1)) + depth)
        stages = degree + (TRANSFER_COST if level + 1 < len(spec.grids) else 0)
        cost += cells * stages * spec.dtype.itemsize / 4 + tuning.exchange_cost
    return cost
