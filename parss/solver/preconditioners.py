"""Ways to apply L⁻¹, or something near it, to the residual."""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parss.kernels.catalogue import compile_kernels
from parss.kernels.chebyshev import apply_series, clenshaw_terms, series_scratch
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Domain, Field
from parss.parallel.fourier import DistributedFilter, LocalFilter, fourier_filter
from parss.parallel.world import World
from parss.solver.equation import Model
from parss.solver.fitting import fit_series
from parss.solver.plan import Plan, choose_plan
from parss.solver.transfer import COARSE_MARGIN, Transfer
from parss.solver.workspace import Workspace


class Preconditioner(Protocol):
    residual: Field  # the solver puts r here

    def apply(self, g: Field, gain: float) -> None:
        """g = gain · L⁻¹r, with GHOSTS ghost cells. Collective."""


class Fourier:
    """The exact L⁻¹."""

    def __init__(
        self, plan: Plan, residual: Field, transform: LocalFilter | DistributedFilter
    ) -> None:
        self.residual, self._transform = residual, transform
        grid = residual.domain.grid
        x, y = (
            4 * weight * np.sin(np.pi / cells * np.arange(modes.start, modes.stop)) ** 2
            for weight, cells, modes in zip(
                grid.inverse_squares, grid.shape, transform.modes, strict=True
            )
        )
        self._symbol = np.empty((x.size, y.size), plan.dtype)
        for line, along_x in zip(self._symbol, x, strict=True):
            line[:] = 1 / plan.model.symbol(along_x + y)

    def apply(self, g: Field, gain: float) -> None:
        self._transform.apply(self.residual.cells, self._symbol, gain, g.cells)
        g.domain.world.meter.lap("preconditioner")
        g.exchange(GHOSTS)


@dataclass(frozen=True)
class _Level:
    residual: Field
    result: Field | None  # the finest level writes into g
    terms: np.ndarray
    depth: int
    margin: int
    share_x: float
    scratch: np.ndarray


class Multilevel:
    """A sum of positive polynomials in Δ_h, one on each grid: `polynomial` has a single grid.

    The sum is symmetric and positive by construction, and each grid exchanges one halo.
    """

    def __init__(self, levels: list[_Level], transfers: list[Transfer]) -> None:
        self.residual = levels[0].residual
        self._levels, self._transfers = levels, transfers

    def apply(self, g: Field, gain: float) -> None:
        self._apply_from(0, g, gain)
        g.domain.world.meter.lap("preconditioner")

    def _apply_from(self, index: int, result: Field, gain: float) -> None:
        level = self._levels[index]
        residual = level.residual
        result.domain.world.meter.lap("preconditioner")
        residual.exchange(level.depth)
        apply_series(
            residual.cells, result.cells, level.terms, gain,
            level.share_x, level.margin, level.scratch,
        )  # fmt: skip
        if index < len(self._transfers):
            coarse, transfer = self._levels[index + 1], self._transfers[index]
            assert coarse.result is not None
            transfer.restrict(residual, coarse.residual)
            self._apply_from(index + 1, coarse.result, gain)
            transfer.add_interpolated(coarse.result, result)


def load_kernels(world: World, dtype: np.dtype) -> None:
    """One rank a node compiles, and the others then find its work in the cache. Collective."""
    if world.node.rank == 0:
        compile_kernels(dtype)
    world.node.barrier()
    compile_kernels(dtype)


class Preconditioners:
    """Builds the preconditioner for each L that a run meets, reusing all that it can."""

    def __init__(self, domain: Domain, workspace: Workspace, requested: str) -> None:
        self._domain, self._workspace, self._requested = domain, workspace, requested
        self._series: dict[Plan, list[np.ndarray]] = {}
        self._transfers: dict[tuple[int, np.dtype], Transfer] = {}
        self._transforms: dict[np.dtype, LocalFilter | DistributedFilter] = {}
        self._compiled: set[np.dtype] = set()
        self._current: Preconditioner | None = None
        self.plan: Plan | None = None

    def for_model(self, model: Model) -> Preconditioner:
        """Collective."""
        if self._current is None or self.plan is None or self.plan.model != model:
            self._current = None  # Its fields may be about to be replaced.
            plan = choose_plan(self._requested, model, self._domain.grid, self._domain.layout)
            self.plan = plan
            if plan.dtype not in self._compiled:
                load_kernels(self._domain.world, plan.dtype)
                self._compiled.add(plan.dtype)
            self._current = self._fourier(plan) if plan.kind == "fft" else self._multilevel(plan)
        return self._current

    def close(self) -> None:
        self._current = None
        while self._transforms:
            self._transforms.popitem()[1].close()

    def _fourier(self, plan: Plan) -> Fourier:
        if plan.dtype not in self._transforms:
            self.close()
            self._transforms[plan.dtype] = fourier_filter(self._domain, plan.dtype)
        residual = self._workspace.field("r 0", self._domain, GHOSTS, plan.dtype)
        return Fourier(plan, residual, self._transforms[plan.dtype])

    def _multilevel(self, plan: Plan) -> Multilevel:
        if plan not in self._series:
            fit = functools.partial(fit_series, plan.model, plan.grids, plan.degrees)
            self._series[plan] = self._domain.world.on_first(fit)
        domains = [self._domain]
        for grid in plan.grids[1:]:
            domains.append(domains[-1].coarsened(grid.shape))
        levels = [self._level(plan, index, domain) for index, domain in enumerate(domains)]
        keys = [(index, plan.dtype) for index in range(len(domains) - 1)]
        for index, dtype in keys:
            if (index, dtype) not in self._transfers:
                fine, coarse = domains[index : index + 2]
                self._transfers[index, dtype] = Transfer(fine, coarse, levels[index].margin, dtype)
        return Multilevel(levels, [self._transfers[key] for key in keys])

    def _level(self, plan: Plan, index: int, domain: Domain) -> _Level:
        depth, field = plan.halo_depth(index), self._workspace.field
        x, y = domain.grid.inverse_squares
        return _Level(
            # Transfers work on rows in fours, so they touch a few more than they need.
            residual=field(f"r {index}", domain, max(depth, 4), plan.dtype),
            result=field(f"g {index}", domain, COARSE_MARGIN + 3, plan.dtype) if index else None,
            terms=clenshaw_terms(self._series[plan][index], plan.dtype),
            depth=depth,
            margin=COARSE_MARGIN if index else GHOSTS,
            share_x=x / (x + y),
            scratch=series_scratch(plan.degrees[index], plan.dtype),
        )
