"""`Simulation`, the public interface to a film in memory, and the time loop of every run."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, SupportsFloat

import numpy as np

from parss.errors import InputError
from parss.film import Film
from parss.parallel.callbacks import (
    call_on_all_ranks,
    checked_observers,
    exiting_together,
    is_true,
    serving,
)
from parss.parallel.cores import one_blas_thread
from parss.parallel.field import Field
from parss.parallel.interrupts import DeferredInterrupt
from parss.parallel.world import World, world_of
from parss.planning import require_same_settings
from parss.progress import ProgressBar
from parss.settings.advice import warn_of_coarse_grid, warn_of_unused
from parss.settings.declarations import Settings, checked, equation_of, given_in, with_initial
from parss.settings.schedules import reached
from parss.stepping.diagnostics import Diagnostics
from parss.surfaces.start_from import inherit_settings

Observer = Callable[["Simulation"], object]

# The ranks look for a Ctrl-C after stepping this many cells each, but at least every 64 steps.
_CELLS_BETWEEN_CHECKS, _MOST_STEPS_BETWEEN_CHECKS = 2**20, 64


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
            if settings.processes not in (None, world.size):
                raise InputError(
                    "a Simulation lives in this process, so it cannot use processes: "
                    "use parss.run, or start the script with mpirun"
                )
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
        """The time of the initial surface: `t_start`, or that which `start_from` brought."""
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
        return list(self._film.scheme.residuals)

    def step(self) -> None:
        """Take one step.

        Raises
        ------
        RunError
            If the step fails. The simulation cannot be used after that.
        """
        with one_blas_thread(), DeferredInterrupt(self._film.domain.world):
            self._film.step()

    def advance(
        self,
        until: float | None = None,
        *,
        observers: Iterable[Observer] = (),
        progress: bool = False,
    ) -> None:
        """Step until a given time.

        Parameters
        ----------
        until : float, optional
            By default `t_end`. Fixed steps end on the first at or past it. Adaptive steps pass
            it and interpolate back, so that stopping never alters the later steps.
        observers : iterable of callables, optional
            Each is called with the simulation after every step. One that returns True, on any
            rank, stops all ranks there, and any other value is ignored.
        progress : bool, optional
            Whether to show a progress bar.

        Raises
        ------
        InputError
            If `until` is not a number.
        RunError
            If a step fails, after which the simulation cannot be used; or if an observer
            fails on another rank.
        KeyboardInterrupt
            On Ctrl-C, once the step in hand is complete. The simulation can go on from there.
        """
        world, until = self._film.domain.world, self.settings.t_end if until is None else until
        if not isinstance(until, SupportsFloat) or math.isnan(until):
            raise InputError(f"until must be a time, not {until!r:.80}")
        cells = self._film.domain.grid.cells // world.size
        stride = max(1, min(_CELLS_BETWEEN_CHECKS // cells, _MOST_STEPS_BETWEEN_CHECKS))

        def check_for_ctrl_c(_: Simulation) -> None:
            if world.size == 1 or self.steps % stride == 0:
                interrupt.deliver()

        with contextlib.ExitStack() as stack, world.logging_from_first(), one_blas_thread():
            interrupt = stack.enter_context(DeferredInterrupt(world))
            stack.enter_context(exiting_together(world))
            observers = as_one_observer(observers, world)
            if progress and world.rank == 0:
                observers.append(stack.enter_context(contextlib.closing(ProgressBar(until))))
            step_until(self, until, [*observers, check_for_ctrl_c])
            self._film.scheme.check_surface()
            interrupt.deliver()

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
        with serving(self._film.domain.world):
            return self._film.diagnostics()

    def close(self) -> None:
        """Free the FFT's communicators. A `with` block does this."""
        self._film.close()

    def __copy__(self) -> Simulation:
        return copy.deepcopy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Simulation:
        """All ranks must call this, and the copy lives on the same ranks."""
        twin = memo[id(self)] = type(self).__new__(type(self))
        twin._restore(self._saved(memo), self._film.domain.world)
        return twin

    def __getstate__(self) -> tuple[Any, ...]:
        if self._film.domain.world.size > 1:
            raise TypeError(
                "a Simulation on several ranks cannot be pickled, as each rank holds only a block: "
                "use parss.run, whose checkpoints can be resumed"
            )
        return self._saved({})

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        self._restore(saved, World())

    def _saved(self, memo: dict[int, Any]) -> tuple[Any, ...]:
        """The settings, the scheme's state, its arrays, and any attributes that the user set."""
        state, fields = self._film.saved()
        own = {
            name: value for name, value in vars(self).items() if name not in ("_film", "settings")
        }
        settings = with_initial(self.settings, str(self.settings.initial))
        blocks = {name: field.cells for name, field in fields.items()}
        return settings, copy.deepcopy(state), blocks, copy.deepcopy(own, memo)

    def _restore(self, saved: tuple[Any, ...], world: World) -> None:
        settings, state, blocks, own = saved

        def read(fields: dict[str, Field]) -> None:
            for name, field in fields.items():
                field.cells[...] = blocks[name]

        with world.logging_from_first(), one_blas_thread():
            self._film = Film.restore(settings, world, state, read)
        vars(self).update(own, settings=settings)

    def __enter__(self) -> Simulation:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def as_one_observer(observers: Iterable[Observer] | None, world: World) -> list[Observer]:
    """The user's observers as one that answers alike on all ranks, or none if no rank has any."""
    with world.together():
        listed = checked_observers(observers)

    def observe(simulation: Simulation) -> bool:
        def asks_to_stop() -> bool:
            return any([is_true(observer(simulation)) for observer in listed])  # noqa: C419

        return call_on_all_ranks(asks_to_stop, world, simulation._film.diagnostics)[1]

    return [observe] if world.poll(bool(listed)) else []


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
