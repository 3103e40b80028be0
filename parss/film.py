"""The whole state of a run in memory, for parss's own writers, checkpoints and timings."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from parss.errors import RunError
from parss.parallel.field import Field
from parss.parallel.world import World
from parss.planning import check_method, plan_domain, require_finite_energy, scheme_of
from parss.settings.declarations import Settings, equation_of
from parss.settings.schedules import reached
from parss.stepping.diagnostics import Diagnostics, EnergyMeter
from parss.stepping.failures import with_cause
from parss.stepping.integrator import Integrator
from parss.surfaces.initial import fill_initial, resolve_grid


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
            require_finite_energy(settings, film.scheme.surface(film.time)[0])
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
