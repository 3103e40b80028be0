"""A film that can be stepped and observed, and the one time loop."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parss.config import Settings
from parss.errors import InputError, RunError
from parss.grid import Grid, split_grid
from parss.initial import fill_initial, resolve_grid
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Domain, Field
from parss.parallel.fourier import fft_library
from parss.parallel.memory import check_memory
from parss.parallel.world import World, world
from parss.schedules import reached
from parss.stepping.adaptive import AdaptiveSteps
from parss.stepping.energy import inertia, measure
from parss.stepping.fixed import FixedSteps
from parss.stepping.integrator import Integrator

log = logging.getLogger(__name__)

Observer = Callable[["Simulation"], bool | None]


@dataclass(frozen=True)
class Diagnostics:
    """The numbers that describe a state: a row of series.csv."""

    step: int
    time: float
    dt: float
    energy: float
    modified_energy: float
    roughness: float
    mean: float
    iterations: int
    total_iterations: int


class Simulation:
    """The state of a run, in memory. Under MPI every rank makes the same calls."""

    def __init__(self, settings: Settings | None = None) -> None:
        settings, surface = resolve_grid(settings or Settings(), world())
        self._build(settings, plan_domain(settings, world()))
        self._prepare()
        fill_initial(self._integrator.history.levels[0], settings, surface)
        self._integrator.history.start()

    def _build(self, settings: Settings, domain: Domain) -> None:
        self.settings, self._domain = settings, domain
        with domain.world.together():
            self._integrator = Integrator(domain, settings)
        stepper = AdaptiveSteps if settings.adaptive else FixedSteps
        self._stepper = stepper(self._integrator, settings)
        self._time = 0.0
        self._usable = True

    def _prepare(self) -> None:
        """Compile and allocate now what the next step needs."""
        self._integrator.preconditioners.for_model(self._stepper.next_model())

    @property
    def time(self) -> float:
        """The time of the present state."""
        return self._time

    @property
    def steps(self) -> int:
        """The steps taken so far."""
        return self._integrator.progress.step

    @property
    def block(self) -> tuple[slice, slice]:
        """The cells of the whole grid that this rank holds."""
        return self._domain.block

    @property
    def preconditioner(self) -> str:
        """The preconditioner in use, in words."""
        return str(self._integrator.preconditioners.plan)

    @property
    def residuals(self) -> list[float]:
        """RMS(r) over the roughness in the last solve: of the guess, then after each iteration."""
        return list(self._integrator.residuals)

    def step(self) -> None:
        """Take one step."""
        self._check_usable()
        self._usable = False  # A step that fails has already overwritten part of the history.
        self._stepper.advance()
        self._usable = True
        self._time = self._integrator.progress.time

    def advance(self, until: float | None = None, *, observers: Sequence[Observer] = ()) -> None:
        """Step to `until`, by default `t_end`, calling each observer after every step.

        Fixed steps end on the first at or past that time. Adaptive steps pass it and interpolate
        back, so that stopping never alters the path. An observer returns True to stop early.
        """
        until = self.settings.t_end if until is None else until
        while not reached(self._time, until):
            if self._time == self._integrator.progress.time:
                self.step()
            if self.settings.adaptive:
                latest = self._integrator.progress.time
                self._time = until if reached(latest, until) else latest
            # A list, so that every observer is called even when the first asks to stop.
            if any([observer(self) for observer in observers]):  # noqa: C419
                return

    def field(self) -> np.ndarray:
        """A copy of this rank's block of `phi[x, y]`: on one rank, the whole surface."""
        return self._heights(self._time).copy()

    def diagnostics(self) -> Diagnostics:
        """Energy, roughness and the rest, over the whole grid."""
        history, progress = self._integrator.history, self._integrator.progress
        measures = measure(self._state_at(self._time), self.settings.epsilon)
        energy = measures.excess_energy + self._domain.grid.area / 4
        return Diagnostics(
            step=progress.step,
            time=self._time,
            dt=history.ledger.steps[0] if progress.step else 0.0,
            energy=energy,
            modified_energy=energy + (inertia(history) if self.settings.scheme == "convex" else 0),
            roughness=measures.roughness,
            mean=history.ledger.offset + measures.mean,
            iterations=progress.iterations,
            total_iterations=progress.total_iterations,
        )

    def close(self) -> None:
        """Give back the FFT's communicators. A `with` block does this."""
        self._integrator.preconditioners.close()

    def __enter__(self) -> Simulation:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        # Closing is collective, and the other ranks may not have failed.
        if failure is None:
            self.close()

    # The rest serves parss's own writers and checkpoints, and is no part of the API.

    def _state_at(self, time: float) -> Field:
        """The surface less its mean, at a time within the last step. Valid until the next call."""
        self._check_usable()
        integrator, progress = self._integrator, self._integrator.progress
        integrator.history.interpolate(progress.time - time, progress.order, integrator.spare)
        return integrator.spare

    def _step_start(self) -> float:
        """The earliest time that `_state_at` can give."""
        return self._integrator.progress.time - sum(self._integrator.history.ledger.steps[:1])

    def _heights(self, time: float) -> np.ndarray:
        heights = self._state_at(time).cells
        heights += self._integrator.history.ledger.offset
        return heights

    def _check_usable(self) -> None:
        if not self._usable:
            raise RunError("the last step did not finish, so this simulation cannot go on")

    def _saved(self) -> tuple[dict[str, Any], dict[str, Field]]:
        """All the state: plain values, and arrays."""
        self._check_usable()
        state = {**self._integrator.state(), "control": self._stepper.state(), "time": self._time}
        return state, self._integrator.history.fields()

    @classmethod
    def _restored(
        cls, settings: Settings, state: dict[str, Any], read: Callable[[dict[str, Field]], None]
    ) -> Simulation:
        simulation = cls.__new__(cls)
        simulation._build(settings, plan_domain(settings, world()))
        simulation._integrator.restore(state)
        simulation._stepper.restore(state["control"])
        simulation._time = state["time"]
        fields = simulation._integrator.history.fields()
        read(fields)
        for field in fields.values():
            field.exchange(GHOSTS)
        simulation._prepare()
        return simulation


def plan_domain(settings: Settings, world: World) -> Domain:
    """Split the grid, refusing what these ranks cannot run. Collective."""
    grid, fft = Grid(settings.n, settings.length), settings.preconditioner == "fft"
    if not (min(grid.spacing) > 1e-30 and max(grid.length) < 1e30):
        raise InputError(f"length {settings.length} is out of range: rescale the problem")
    domain = Domain(world, grid, split_grid(grid.shape, world.size, settings.ranks, fft=fft))
    check_memory(domain)
    if fft:
        with world.together():
            fft_library(world)
    _warn_of_instability(settings)
    return domain


def _warn_of_instability(settings: Settings) -> None:
    if settings.scheme == "convex" and settings.stabilizer < 1 / 16:
        log.warning("stabilizer is below 1/16, so the modified energy may rise")
    if settings.scheme == "implicit" and not settings.adaptive:
        convex_below = 6 * settings.epsilon**2
        if settings.dt >= convex_below:
            log.warning(
                f"implicit steps of dt ≥ 6ε² = {convex_below:.3g} may have several solutions, "
                "and nothing checks fixed ones: adaptive steps control the error and the energy"
            )
