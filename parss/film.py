"""The whole state of a run in memory, for parss's own writers, checkpoints and timings."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parss.errors import InputError, RunError
from parss.grid import Grid, Layout, split_grid
from parss.memory import check_memory
from parss.parallel.field import Domain, Field
from parss.parallel.fourier import fft_library
from parss.parallel.world import World
from parss.settings.declarations import Settings
from parss.settings.schedules import reached
from parss.solver.cost import advice_on_ranks
from parss.stepping.adaptive import AdaptiveSteps
from parss.stepping.diagnostics import Diagnostics, EnergyMeter, modified_energy_extra
from parss.stepping.fixed import FixedSteps, fixed_step_preconditioner
from parss.stepping.stability import check_stability, with_cause
from parss.surfaces.initial import fill_initial, resolve_grid

log = logging.getLogger(__name__)


class Film:
    """The surface and its stepper, which `Simulation` wraps. All ranks make the same calls."""

    def __init__(self, settings: Settings, world: World) -> None:
        """A film with no surface yet: see `start` and `restore`."""
        self.settings, self.domain = settings, plan_domain(settings, world)
        check_stability(settings)
        with world.together():
            stepper = AdaptiveSteps if settings.adaptive else FixedSteps
            self.integrator = stepper(self.domain, settings)
        self._meter = EnergyMeter(self.domain, self.integrator.energy, settings.epsilon)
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
        integrator, progress = film.integrator, film.integrator.progress
        film._prepare()
        start_time = fill_initial(integrator.history.levels[0], settings, surface)
        film.time = progress.time = progress.start_time = start_time
        integrator.history.start()
        if integrator.forcing:
            integrator.forcing.check(start_time)
        energy = integrator.energy
        if not energy.finite_everywhere and not math.isfinite(film.diagnostics().energy):
            raise InputError(
                f"{energy.in_words} is not finite on the initial surface: "
                "some of its slopes lie where the formula is undefined or overflows"
            )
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
        film.integrator.restore(state)
        film.time = state["time"]
        read(film.integrator.history.fields())
        film.integrator.history.fill_ghosts()
        film._prepare()
        return film

    def saved(self) -> tuple[dict[str, Any], dict[str, Field]]:
        """All the state: plain values, and arrays."""
        self._check_usable()
        return self.integrator.state() | {"time": self.time}, self.integrator.history.fields()

    @property
    def start_time(self) -> float:
        """The time of the initial surface."""
        return self.integrator.progress.start_time

    @property
    def steps(self) -> int:
        return self.integrator.progress.step

    @property
    def preconditioner(self) -> str:
        return str(self.integrator.preconditioner)

    def step(self) -> None:
        """Take one step."""
        self._check_usable()
        self._usable = False  # A step that fails has already overwritten part of the history.
        try:
            self.integrator.advance()
        except RunError as error:
            raise with_cause(error, self.settings, self.time) from None
        self._usable = True
        self.time = self.integrator.progress.time

    def step_towards(self, until: float) -> None:
        """Move `time` to the next step's end, or to `until` if an adaptive step passes it."""
        if self.time == self.integrator.progress.time:
            self.step()
        if self.settings.adaptive:
            latest = self.integrator.progress.time
            self.time = until if reached(latest, until) else latest

    def step_start(self) -> float:
        """The earliest time that `heights` can give."""
        return self.integrator.progress.time - self.integrator.history.timeline.steps[0]

    def heights(self, time: float) -> np.ndarray:
        """This rank's block at a time within the last step. Valid until the film is next used."""
        self._check_usable()
        field, mean = self.integrator.surface(time)
        return np.add(field.cells, mean, out=field.cells)

    def diagnostics(self) -> Diagnostics:
        self._check_usable()
        integrator, progress = self.integrator, self.integrator.progress
        field, mean = integrator.surface(self.time)
        averages = self._meter.measure(field)
        energy = averages.excess_energy + self.domain.grid.area * integrator.energy.flat_density
        extra = modified_energy_extra(integrator.history) if self.settings.scheme == "convex" else 0
        return Diagnostics(
            step=progress.step,
            time=self.time,
            dt=integrator.history.timeline.steps[0],
            energy=energy,
            modified_energy=energy + extra,
            roughness=averages.roughness,
            mean=mean + averages.mean,
            iterations=progress.iterations,
            total_iterations=progress.total_iterations,
        )

    def close(self) -> None:
        """Free the FFT's communicators."""
        self.integrator.close()

    def _prepare(self) -> None:
        """Compile and allocate now what the next step needs."""
        self.integrator.prepare(self.integrator.next_operator())

    def _check_usable(self) -> None:
        if not self._usable:
            raise RunError("the last step did not finish, so this simulation cannot go on")


def plan_layout(settings: Settings, ranks: int) -> tuple[Grid, Layout]:
    """Split the grid over so many ranks, which need not be running."""
    grid, fft = Grid(settings.n, settings.length), settings.preconditioner == "fft"
    if not (min(grid.spacing) > 1e-30 and max(grid.length) < 1e30):
        raise InputError(f"length {settings.length} is out of range: rescale the problem")
    layout = split_grid(grid.shape, ranks, settings.ranks, fft=fft)
    if advice := advice_on_ranks(grid, layout):
        log.warning(advice)
    return grid, layout


def working_bytes(settings: Settings, layout: Layout) -> int:
    """The size of a number in the preconditioner, at a step of `dt`: 8 on a stiff grid, else 4."""
    try:
        return fixed_step_preconditioner(settings, layout, first=True).dtype.itemsize
    except OverflowError:
        raise InputError(
            f"dt {settings.dt:g} and epsilon {settings.epsilon:g} are out of range on this grid: "
            "rescale the problem"
        ) from None


def plan_domain(settings: Settings, world: World) -> Domain:
    """Split the grid over these ranks, refusing what they cannot run."""
    domain = Domain(world, *plan_layout(settings, world.size))
    check_memory(domain, settings, working_bytes(settings, domain.layout))
    if settings.preconditioner == "fft":
        with world.together():
            fft_library(world)
    return domain
