"""`Simulation`, the public interface to a film in memory, and the time loop of every run."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parss.film import Film
from parss.parallel.agreement import require_agreement
from parss.parallel.callbacks import call_observers, communicating
from parss.parallel.cores import one_blas_thread
from parss.parallel.world import World, world_of
from parss.progress import ProgressBar
from parss.settings.advice import warn_of_coarse_grid, warn_of_unused
from parss.settings.declarations import Settings, checked, equation_of, given_in
from parss.settings.schedules import reached
from parss.stepping.diagnostics import Diagnostics
from parss.surfaces.start_from import inherit_settings

Observer = Callable[["Simulation"], bool | None]


class Simulation:
    """A film in memory, which writes nothing. Under MPI every rank makes the same calls.

    Parameters
    ----------
    settings : Settings, optional
        The equation, the grid and the initial surface, by default the paper's timing case.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks to run on, by default all that were launched.

    Raises
    ------
    InputError
        If the settings are unusable, or differ between ranks.
    """

    def __init__(self, settings: Settings | None = None, *, comm: Any = None) -> None:
        world = world_of(comm)
        settings = checked(settings or Settings())
        with world.logging_from_first(), one_blas_thread():
            require_same_settings(settings, world)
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
        """Take one step.

        Raises
        ------
        RunError
            If the step fails. The simulation cannot be used after that.
        """
        with one_blas_thread():
            self._film.step()

    def advance(
        self,
        until: float | None = None,
        *,
        observers: Sequence[Observer] = (),
        progress: bool = False,
    ) -> None:
        """Step until a given time.

        Parameters
        ----------
        until : float, optional
            By default `t_end`. Fixed steps end on the first at or past it. Adaptive steps pass
            it and interpolate back, so that stopping never alters the later steps.
        observers : sequence of callables, optional
            Each is called with the simulation after every step, and returns True to stop early.
        progress : bool, optional
            Whether to show a progress bar.

        Raises
        ------
        RunError
            If a step fails. The simulation cannot be used after that.
        """
        world, until = self._film.domain.world, self.settings.t_end if until is None else until
        if world.is_group and world.poll(bool(observers)):
            observers = [functools.partial(call_observers, observers, world=world)]
        with contextlib.ExitStack() as stack, world.logging_from_first(), one_blas_thread():
            if progress and world.rank == 0:
                bar = stack.enter_context(contextlib.closing(ProgressBar(until)))
                observers = [*observers, bar]
            step_until(self, until, observers)

    def field(self) -> np.ndarray:
        """Copy the heights that this rank holds.

        Returns
        -------
        numpy.ndarray
            This rank's `block` of `phi[x, y]`: on one rank, the whole surface.
        """
        return self._film.heights(self.time).copy()

    def diagnostics(self) -> Diagnostics:
        """Measure the whole film. Every rank must call this.

        Returns
        -------
        Diagnostics
            The energy, the roughness and the other columns of the series, alike on all ranks.
        """
        with communicating(self._film.domain.world):
            return self._film.diagnostics()

    def close(self) -> None:
        """Free the FFT's communicators. A `with` block does this."""
        self._film.close()

    def __enter__(self) -> Simulation:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def require_same_settings(settings: Settings, world: World) -> None:
    """Raise on all ranks unless all have these settings."""
    if world.size > 1:
        function = getattr(settings.initial, "source", None)
        initial = {"initial": function} if callable(function) else {}
        require_agreement(settings.to_dict() | initial, world)


def step_until(simulation: Simulation, until: float, observers: Sequence[Observer]) -> None:
    """The time loop. Every observer is called, even when an earlier one asks to stop."""
    film, stop = simulation._film, False
    while not (stop or reached(film.time, until)):
        film.step_towards(until)
        for observer in observers:
            if observer(simulation):
                stop = True


def simulation_of(film: Film) -> Simulation:
    """A `Simulation` around a film that parss itself has started or restored."""
    simulation = Simulation.__new__(Simulation)
    simulation._film, simulation.settings = film, film.settings
    return simulation


def film_of(simulation: Simulation) -> Film:
    """The film inside a `Simulation`."""
    return simulation._film
