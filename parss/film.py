"""The whole state of a run in memory, for parss's own writers, checkpoints and timings."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from parss.errors import InputError, RunError
from parss.grid import Grid, Layout, split_grid
from parss.kernels.residual import GHOSTS
from parss.memory import require_memory
from parss.parallel.field import Domain, Field
from parss.parallel.fourier import fft_library
from parss.parallel.world import World
from parss.settings.declarations import Settings, equation_of
from parss.settings.schedules import reached
from parss.stepping.adaptive import AdaptiveSteps
from parss.stepping.cost import advice_on_ranks
from parss.stepping.diagnostics import Diagnostics, EnergyMeter
from parss.stepping.exponential import ExponentialScheme
from parss.stepping.fixed import FixedSteps
from parss.stepping.forcing import ForcingField
from parss.stepping.integrator import Integrator
from parss.stepping.scheme import Scheme
from parss.stepping.stability import refuse_unsuited_method, warn_of_energy, with_cause
from parss.surfaces.initial import fill_initial, resolve_grid, start_time

log = logging.getLogger(__name__)

MOST_CELLS_CHECKED = 2**22  # by a dry run, which has one process


class Film:
    """The surface and its stepper, which `Simulation` wraps. All ranks make the same calls."""

    def __init__(self, settings: Settings, world: World) -> None:
        """A film with no surface yet: see `start` and `restore`."""
        self.settings, self.domain = settings, plan_domain(settings, world)
        check_method(settings)
        with world.together():
            self.scheme = scheme_of(settings)(self.domain, settings)
        self._energy = equation_of(settings).energy
        self._meter = EnergyMeter(self.domain, self._energy, settings.epsilon)
        self.time = 0.0  # of the present state, which may lie within the last adaptive step
        self._usable = True

    @classmethod
    def start(cls, settings: Settings, world: World) -> Film:
        """The film at its initial surface."""
        return cls.start_on(*resolve_grid(settings, world), world)

    @classmethod
    def start_on(cls, settings: Settings, surface: Any, world: World) -> Film:
        """The film at an initial surface that `resolve_grid` has already opened."""
        film = cls(settings, world)
        film.time = fill_initial(film.scheme.initial, settings, surface)
        film.scheme.start(film.time)
        if not equation_of(settings).energy.finite_everywhere:
            _require_finite_energy(settings, film.scheme.surface(film.time)[0])
        return film

    @classmethod
    def restore(
        cls,
        settings: Settings,
        world: World,
        state: dict[str, Any],
        read: Callable[[dict[str, Field]], None],
    ) -> Film:
        """The film in a state that `saved` returned. `read` fills the arrays that it is given."""
        film = cls(settings, world)
        film.scheme.restore(state)
        film.time = state["time"]
        read(film.scheme.fields())
        film.scheme.fill_ghosts()
        return film

    def saved(self) -> tuple[dict[str, Any], dict[str, Field]]:
        """All the state: plain values, and arrays."""
        self._check_usable()
        return self.scheme.state() | {"time": self.time}, self.scheme.fields()

    @property
    def start_time(self) -> float:
        """The time of the initial surface."""
        return self.scheme.progress.start_time

    @property
    def steps(self) -> int:
        return self.scheme.progress.step

    @property
    def preconditioner(self) -> str:
        """In words. A scheme that has none describes its step."""
        return str(self.scheme)

    @property
    def integrator(self) -> Integrator:
        """The scheme, for callers that know it to be `convex` or `implicit`."""
        return cast(Integrator, self.scheme)

    def step(self, until: float = math.inf) -> None:
        """Take one step. No forcing is evaluated past `t_end`, unless `until` lies beyond that."""
        self._check_usable()
        scheme, t_end = self.scheme, self.settings.t_end
        is_past_end = reached(scheme.progress.time, t_end) or t_end < until < math.inf
        scheme.horizon = until if is_past_end else t_end
        self._usable = False  # A step that fails has already overwritten part of the history.
        try:
            scheme.advance()
        except RunError as error:
            raise with_cause(error, self.settings, self.time) from None
        self._usable = True
        self.time = scheme.progress.time

    def step_towards(self, until: float) -> None:
        """Move `time` to the next step's end, or to `until` if an adaptive step passes it."""
        if self.time == self.scheme.progress.time:
            self.step(until)
        if self.settings.adaptive:
            latest = self.scheme.progress.time
            self.time = until if reached(latest, until) else latest

    def step_start(self) -> float:
        """The time at which the last step began."""
        return self.scheme.progress.time - self.scheme.last_step

    def heights(self, time: float) -> np.ndarray:
        """This rank's block at a time within the last step, to read until the film is next used."""
        self._check_usable()
        return self.scheme.heights(time)

    def diagnostics(self) -> Diagnostics:
        self._check_usable()
        scheme, progress = self.scheme, self.scheme.progress
        field, mean = scheme.surface(self.time)
        averages = self._meter.measure(field)
        skewness, kurtosis = self._meter.shape_of_heights(field, averages)
        energy = averages.excess_energy + self.domain.grid.area * self._energy.flat_density
        return Diagnostics(
            step=progress.step,
            time=self.time,
            dt=scheme.last_step,
            energy=energy,
            modified_energy=energy + scheme.modified_energy_extra(),
            roughness=averages.roughness,
            mean=mean + averages.mean,
            iterations=progress.iterations,
            total_iterations=progress.total_iterations,
            skewness=skewness,
            kurtosis=kurtosis,
        )

    def close(self) -> None:
        """Free the FFT's communicators."""
        self.scheme.close()

    def _check_usable(self) -> None:
        if not self._usable:
            raise RunError("the last step did not finish, so this simulation cannot go on")


def scheme_of(settings: Settings) -> type[Scheme]:
    if settings.scheme == "exponential":
        return ExponentialScheme
    return AdaptiveSteps if settings.adaptive else FixedSteps


def check_method(settings: Settings) -> None:
    """Refuse a scheme, solver or `dt` that cannot serve, and warn of one that may not."""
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
            _require_finite_energy(settings, phi)
    if equation.forcings:
        ForcingField(equation.forcings, alone).check(start_time(settings, surface))


def _require_finite_energy(settings: Settings, phi: Field) -> None:
    energy = equation_of(settings).energy
    averages = EnergyMeter(phi.domain, energy, settings.epsilon).measure(phi)
    if not math.isfinite(averages.excess_energy):
        raise InputError(
            f"{energy.in_words} is not finite on the initial surface: "
            "some of its slopes lie where the formula is undefined or overflows"
        )


def load_kernels(settings: Settings) -> None:
    """Prepare a tiny film of the same spacing, on this process alone."""
    grid = Grid(settings.n, settings.length)
    n_x, n_y = shape = min(grid.shape[0], 32), min(grid.shape[1], 32)
    tiny = Grid(shape, (n_x * grid.spacing[0], n_y * grid.spacing[1]))
    domain = Domain(World(), tiny, split_grid(shape, 1))
    scheme_of(settings)(domain, settings.replace(preconditioner="multigrid")).fill_ghosts()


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
