"""The public face of a film: stepping it and observing it, in the one time loop."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parss.film import Film
from parss.parallel.agreement import require_agreement
from parss.parallel.threads import one_blas_thread
from parss.parallel.users_code import call_observers, own_turn
from parss.parallel.world import launched_world, world_of
from parss.progress import ProgressBar
from parss.settings.advice import warn_of_coarse_grid, warn_of_unused
from parss.settings.declarations import Settings, checked, equation_of, given_in
from parss.settings.schedules import reached
from parss.stepping.diagnostics import Diagnostics
from parss.surfaces.start_from import inherit_settings

Observer = Callable[["Simulation"], bool | None]


class Simulation:
    """The state of a run, in memory. Under MPI every rank makes the same calls.

    `comm` is the mpi4py communicator to run on, by default all ranks.
    """

    def __init__(self, settings: Settings | None = None, *, comm: Any = None) -> None:
        world = launched_world() if comm is None else world_of(comm)
        settings = checked(settings or Settings())
        with world.one_voice(), one_blas_thread:
            require_agreement(settings, world)
            given = given_in(settings)
            if settings.start_from:
                settings = Settings(
                    **world.on_first(lambda: inherit_settings(given, needs_end=False))
                )
            self._film = Film.start(settings, world)
            self.settings = self._film.settings
            warn_of_coarse_grid(self.settings)
            warn_of_unused(self.settings, given)

    def __repr__(self) -> str:
        settings, ranks = self.settings, self._film.domain.world.size
        return (
            f"<Simulation of {'x'.join(map(str, settings.n))} cells, "
            f"{equation_of(settings).energy.label}, at t = {self.time:.6g} "
            f"of {settings.t_end:g}, step {self.steps}{f', on {ranks} ranks' * (ranks > 1)}>"
        )

    @property
    def start_time(self) -> float:
        """The time of the initial surface: 0, unless `start_from` brought another."""
        return self._film.start_time

    @property
    def time(self) -> float:
        """The time of the present state."""
        return self._film.time

    @property
    def steps(self) -> int:
        """The steps taken so far."""
        return self._film.steps

    @property
    def block(self) -> tuple[slice, slice]:
        """The cells of the whole grid that this rank holds."""
        return self._film.domain.block

    @property
    def preconditioner(self) -> str:
        """The preconditioner in use, in words."""
        return self._film.preconditioner

    @property
    def residuals(self) -> list[float]:
        """RMS(r) over the roughness in the last solve: of the guess, then after each iteration."""
        return list(self._film.integrator.residuals)

    def step(self) -> None:
        """Take one step."""
        with one_blas_thread:
            self._film.step()

    def advance(
        self,
        until: float | None = None,
        *,
        observers: Sequence[Observer] = (),
        progress: bool = False,
    ) -> None:
        """Step to `until`, by default `t_end`, calling each observer after every step.

        Fixed steps end on the first at or past that time. Adaptive steps pass it and interpolate
        back, so that stopping never alters the path. An observer returns True to stop early.
        `progress` shows a bar.
        """
        world, until = self._film.domain.world, self.settings.t_end if until is None else until
        if world.is_group and world.poll(bool(observers)):
            observers = [functools.partial(call_observers, observers, world=world)]
        with contextlib.ExitStack() as stack, world.one_voice(), one_blas_thread:
            if progress and world.rank == 0:
                observers = [
                    *observers,
                    stack.enter_context(contextlib.closing(ProgressBar(until))),
                ]
            step_until(self, until, observers)

    def field(self) -> np.ndarray:
        """A copy of this rank's block of `phi[x, y]`: on one rank, the whole surface."""
        return self._film.heights(self.time).copy()

    def diagnostics(self) -> Diagnostics:
        """Energy, roughness and the rest, over the whole grid."""
        with own_turn(self._film.domain.world):
            return self._film.diagnostics()

    def close(self) -> None:
        """Give back the FFT's communicators. A `with` block does this."""
        self._film.close()

    def __enter__(self) -> Simulation:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def step_until(simulation: Simulation, until: float, observers: Sequence[Observer]) -> None:
    """The time loop. Every observer is called, even when an earlier one asks to stop."""
    film, stop = simulation._film, False
    while not (stop or reached(film.time, until)):
        film.step_towards(until)
        for observer in observers:
            if observer(simulation):
                stop = True


def simulation_of(film: Film) -> Simulation:
    """The public face of a film that parss itself has started or restored."""
    simulation = Simulation.__new__(Simulation)
    simulation._film, simulation.settings = film, film.settings
    return simulation


def film_of(simulation: Simulation) -> Film:
    """What lies behind the public face."""
    return simulation._film
