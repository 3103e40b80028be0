"""What is chosen and checked before a film exists: its scheme, its blocks and its memory."""

from __future__ import annotations

import logging
import math
from typing import Any

from parss.errors import InputError
from parss.grid import Grid, Layout, split_grid
from parss.kernels.residual import GHOSTS
from parss.memory import require_memory
from parss.parallel.agreement import require_agreement
from parss.parallel.field import Domain, Field
from parss.parallel.fourier import fft_library
from parss.parallel.world import World
from parss.settings.declarations import Settings, equation_of
from parss.settings.derived import require_damping
from parss.stepping.adaptive import AdaptiveSteps
from parss.stepping.cost import advice_on_ranks
from parss.stepping.diagnostics import EnergyMeter
from parss.stepping.exponential import ExponentialScheme
from parss.stepping.fixed import FixedSteps
from parss.stepping.forcing import ForcingField
from parss.stepping.scheme import Scheme
from parss.stepping.stability import refuse_unsuited_method, warn_of_energy
from parss.surfaces.initial import fill_initial, start_time

log = logging.getLogger(__name__)

MOST_CELLS_CHECKED = 2**22  # by a dry run, which has one process


def scheme_of(settings: Settings) -> type[Scheme]:
    if settings.scheme == "exponential":
        return ExponentialScheme
    return AdaptiveSteps if settings.adaptive else FixedSteps


def check_method(settings: Settings) -> None:
    """Refuse a scheme, solver or `dt` that cannot serve, and warn of one that may not."""
    require_damping(equation_of(settings))
    refuse_unsuited_method(settings)
    warn_of_energy(settings)
    scheme_of(settings).check(settings)


def check_start(settings: Settings, surface: Any, layout: Layout) -> None:
    """Make a new run's checks on this process alone, after `resolve_grid` and `plan_layout`.

    Past MOST_CELLS_CHECKED, formulas get only the check of a sample that `resolve_grid` makes.
    """
    bytes_per_cell(settings, layout)
    check_method(settings)
    grid, equation = Grid(settings.n, settings.length), equation_of(settings)
    if grid.cells > MOST_CELLS_CHECKED:
        return
    alone = Domain(World(), grid, split_grid(grid.shape, 1))
    if settings.initial_formula or not equation.energy.finite_everywhere:
        phi = Field(alone, GHOSTS)
        fill_initial(phi, settings, surface)
        if not equation.energy.finite_everywhere:
            phi.exchange(GHOSTS)
            require_finite_energy(settings, phi)
    if equation.forcings:
        ForcingField(equation.forcings, alone).check(start_time(settings, surface))


def require_finite_energy(settings: Settings, phi: Field) -> None:
    energy = equation_of(settings).energy
    averages = EnergyMeter(phi.domain, energy, settings.epsilon).measure(phi)
    if not math.isfinite(averages.excess_energy):
        raise InputError(
            f"{energy.in_words} is not finite on the initial surface: "
            "some of its slopes lie where the formula is undefined or overflows"
        )


def load_kernels(settings: Settings) -> None:
    """Load the kernels that step and measure a film, on a tiny grid and this process alone."""
    grid = Grid(settings.n, settings.length)
    n_x, n_y = shape = min(grid.shape[0], 32), min(grid.shape[1], 32)
    tiny = Grid(shape, (n_x * grid.spacing[0], n_y * grid.spacing[1]))
    domain = Domain(World(), tiny, split_grid(shape, 1))
    scheme = scheme_of(settings)(domain, settings.replace(preconditioner="multigrid"))
    scheme.load_kernels()
    meter = EnergyMeter(domain, equation_of(settings).energy, settings.epsilon)
    meter.measure(scheme.surface(0.0)[0])


def plan_layout(settings: Settings, ranks: int) -> tuple[Grid, Layout]:
    """Split the grid over so many ranks, which need not be running."""
    grid, fft = Grid(settings.n, settings.length), settings.preconditioner == "fft"
    if not (min(grid.spacing) > 1e-30 and max(grid.length) < 1e30):
        raise InputError(f"length {settings.length} is out of range: rescale the problem")
    layout = split_grid(grid.shape, ranks, settings.ranks, fft=fft)
    if advice := advice_on_ranks(settings, layout):
        log.warning(advice)
    return grid, layout


def bytes_per_cell(settings: Settings, layout: Layout) -> int:
    """The memory that a run needs. A stiff grid needs more, for a preconditioner in float64."""
    try:
        arrays = scheme_of(settings).bytes_per_cell(settings, layout)
    except OverflowError:
        raise InputError(
            f"dt {settings.dt:g} and epsilon {settings.epsilon:g} are out of range on this grid: "
            "rescale the problem"
        ) from None
    return arrays + equation_of(settings).extra_bytes


def plan_domain(settings: Settings, world: World) -> Domain:
    """Split the grid over these ranks, refusing what they cannot run."""
    domain = Domain(world, *plan_layout(settings, world.size))
    require_memory(domain, settings, bytes_per_cell(settings, domain.layout))
    if settings.preconditioner == "fft":
        with world.together():
            fft_library(world)
    return domain


def require_same_settings(settings: Settings, world: World) -> None:
    """Raise on all ranks unless all have these settings."""
    if world.size > 1:
        function = getattr(settings.initial, "source", None)
        initial = {"initial": function} if callable(function) else {}
        require_agreement(settings.to_dict() | initial, world)


def require_processes(settings: Settings, ranks: int) -> None:
    """Refuse a `processes` that differs from the number of ranks that a job has."""
    if settings.processes not in (None, ranks):
        raise InputError(f"processes is {settings.processes}, but the job has {ranks} ranks")
