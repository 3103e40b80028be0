"""`parss.run`: a job started from Python."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from parss.errors import InputError
from parss.parallel.world import world_of
from parss.processes.jobs import start_job
from parss.progress import ProgressBar
from parss.runs import Run, public_run
from parss.settings.declarations import Settings, checked, given_in, given_settings
from parss.simulation import Observer, Simulation

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from parss.settings.keywords import SettingsKeywords


def run(
    settings: Settings | None = None,
    *,
    observers: Iterable[Observer] = (),
    own_measures: Mapping[str, Callable[[Simulation], Any]] | None = None,
    comm: Any = None,
    progress: bool = False,
    **changes: Unpack[SettingsKeywords],
) -> Run:
    """Solve the equation and write a run folder, as `parss run` does.

    Parameters
    ----------
    settings : Settings, optional
        The settings. On resuming, leave it out to keep the run's own.
    observers : iterable of callables, optional
        Each is called with the `Simulation` after every step. One that returns True, on any
        rank, stops the run with a checkpoint, and any other value is ignored.
    own_measures : dict of str to callable, optional
        Each is called with the `Simulation`, on every rank, at the times of the setting
        `measures`. The first rank's result, a number or a small array, is kept under its name.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks to run on, by default all that were launched.
    progress : bool, optional
        Whether to show a progress bar.
    **changes
        Settings by name, which override those of `settings`. `processes=N` starts N ranks on
        this machine, and works in a notebook.

    Returns
    -------
    Run
        The results. Its `finished` is False if the run stopped early.

    Raises
    ------
    InputError
        If the settings, the folder or the environment are unusable.
    RunError
        If a step or a write fails. The last checkpoint is kept.
    """
    started = time.time()
    world = world_of(comm)  # First, so that a mistake below is reported once.
    with world.together():
        given, chosen = _merge(settings, given_settings(None, None, changes))
        if comm is not None and Settings(**given).processes not in (None, world.size):
            raise InputError("comm names ranks that exist, and processes starts new ones: give one")
    with contextlib.closing(ProgressBar()) as bar:
        displays = [bar] if progress and world.rank == 0 else []
        options = {"observers": observers, "own_measures": own_measures, "chosen": list(chosen)}
        stored = start_job(given, displays, started, world, **options)
    return public_run(stored)


def _merge(
    settings: Settings | None, changes: dict[str, Any]
) -> tuple[dict[str, Any], Collection[str]]:
    """The settings that the run must have, and the names of those that the user chose."""
    if settings is None:
        return changes, changes
    whole = checked(settings).replace(**changes)
    chosen = given_in(whole)
    if whole.start_from:  # Defaults must not override the settings that it brings.
        return chosen, chosen
    # An older run keeps its solver, though the default has changed since.
    defaults = {name: value for name, value in vars(whole).items() if name != "solver"}
    return defaults | chosen, chosen
