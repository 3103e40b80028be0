"""Applying L⁻¹ to the residual: exactly by FFT, or approximately by series on one grid or more."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parss.compiler.calls import Call, call_of, in_turn
from parss.kernels.chebyshev import apply_series, clenshaw_terms, series_scratch
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Domain, Field
from parss.parallel.fourier import DistributedFilter, LocalFilter, fourier_filter
from parss.solver.choice import PreconditionerSpec, SeriesTuning, choose_preconditioner
from parss.solver.fitting import fit_series
from parss.solver.system import LinearOperator, Workspace
from parss.solver.transfer import COARSE_MARGIN, Transfer

_Writing = Callable[[Field], list[Call]]  # gives the calls that write a result into a field


class Preconditioner(NamedTuple):
    """`apply` makes result = gain[0] · L⁻¹ residual, with GHOSTS ghost cells, on all ranks."""

    spec: PreconditionerSpec
    residual: Field
    result: Field
    gain: np.ndarray
    applying: Callable[[Field], Call]  # gives such a call for any field like `result`

    @property
    def apply(self) -> Call:
        return self.applying(self.result)


class Preconditioners:
    """Builds the preconditioner for each L that a run meets, reusing all that it can."""

    def __init__(
        self, domain: Domain, workspace: Workspace, requested: str, tuning: SeriesTuning
    ) -> None:
        self._domain, self._workspace, self._requested = domain, workspace, requested
        self._tuning = tuning
        self._series: dict[PreconditionerSpec, list[np.ndarray]] = {}
        self._transfers: dict[tuple[int, np.dtype], Transfer] = {}
        self._transforms: dict[np.dtype, LocalFilter | DistributedFilter] = {}
        self._gain = np.ones(1)

    def build(self, operator: LinearOperator) -> Preconditioner:
        """The preconditioner for this L. All ranks must ask for the same one."""
        domain = self._domain
        spec = choose_preconditioner(
            self._requested, operator, domain.grid, domain.layout, self._tuning
        )
        residual = self._residual(spec, 0, domain)
        result = self._workspace.field("g", domain, GHOSTS, spec.dtype)
        writing = (
            self._fourier(spec, residual)
            if spec.kind == "fft"
            else self._series_sum(spec, 0, residual)
        )
        lap = domain.world.meter.lapping("preconditioner")
        applying = functools.cache(lambda target: in_turn(*writing(target), lap))
        return Preconditioner(spec, residual, result, self._gain, applying)

    def close(self) -> None:
        """Free the FFT's communicators."""
        while self._transforms:
            self._transforms.popitem()[1].close()

    def _residual(self, spec: PreconditionerSpec, level: int, domain: Domain) -> Field:
        # Transfers work on rows in fours, so they touch a few more than they need.
        depth = max(spec.halo_depth(level), 4) if spec.grids else GHOSTS
        return self._workspace.field(f"r {level}", domain, depth, spec.dtype)

    def _fourier(self, spec: PreconditionerSpec, residual: Field) -> _Writing:
        """The exact L⁻¹."""
        if spec.dtype not in self._transforms:
            self.close()
            self._transforms[spec.dtype] = fourier_filter(self._domain, spec.dtype)
        transform, grid, gain = self._transforms[spec.dtype], self._domain.grid, self._gain
        axes = zip(grid.inverse_squares, grid.shape, transform.modes, strict=True)
        x, y = (4 * weight * np.sin(np.pi / n * np.r_[modes]) ** 2 for weight, n, modes in axes)
        symbol = np.empty((x.size, y.size), spec.dtype)
        for line, along_x in zip(symbol, x, strict=True):
            line[:] = 1 / spec.operator.symbol(along_x + y)
        lap = self._domain.world.meter.lapping("preconditioner")
        return lambda result: [
            call_of(lambda: transform.apply(residual.cells, symbol, float(gain[0]), result.cells)),
            lap,
            result.exchanging(GHOSTS),
        ]

    def _series_sum(self, spec: PreconditionerSpec, level: int, residual: Field) -> _Writing:
        """A positive polynomial in Δ_h on this grid, plus what the coarser grids give.

        The sum is symmetric and positive by construction, and each grid exchanges one halo.
        """
        domain, margin = residual.domain, COARSE_MARGIN if level else GHOSTS
        if spec not in self._series:
            problem = spec.operator, spec.grids, spec.degrees, self._tuning.accuracy
            self._series[spec] = domain.world.on_first(lambda: fit_series(*problem))
        terms = clenshaw_terms(self._series[spec][level], spec.dtype)
        scratch = series_scratch(spec.degrees[level], spec.dtype)
        x, y = domain.grid.inverse_squares
        constants = terms, self._gain, x / (x + y), margin, scratch

        def on_this_grid(result: Field) -> list[Call]:
            series = apply_series.bind(residual.cells, result.cells, *constants)
            return [residual.exchanging(spec.halo_depth(level)), series]

        if level + 1 == len(spec.grids):
            return on_this_grid

        coarse = domain.coarsened(spec.grids[level + 1].shape)
        if (level, spec.dtype) not in self._transfers:
            self._transfers[level, spec.dtype] = Transfer(domain, coarse, margin, spec.dtype)
        transfer = self._transfers[level, spec.dtype]
        coarse_residual = self._residual(spec, level + 1, coarse)
        correction = self._workspace.field(f"g {level + 1}", coarse, COARSE_MARGIN + 3, spec.dtype)
        on_coarser_grids = [
            *transfer.restricting(residual, coarse_residual),
            domain.world.meter.lapping("preconditioner"),
            *self._series_sum(spec, level + 1, coarse_residual)(correction),
        ]
        return lambda result: [
            *on_this_grid(result),
            *on_coarser_grids,
            *transfer.adding_interpolated(correction, result),
        ]
