"""Running a job: claiming its folder, restarting the film, stepping, and recording how it ended."""

import contextlib
import logging
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from parss.film import Film
from parss.job import signals
from parss.job.announcement import announcement
from parss.job.measuring import OwnMeasures, checked_own_measures
from parss.job.recorder import Recorder
from parss.job.reporter import Reporter
from parss.job.restart import restart
from parss.job.stopping import StopCheck
from parss.job.supervisor import Supervisor
from parss.parallel.agreement import require_agreement
from parss.parallel.callbacks import exiting_together
from parss.parallel.cores import one_blas_thread
from parss.parallel.fourier import fft_library
from parss.parallel.world import Phase, World, launched_world
from parss.planning import require_processes, require_same_settings
from parss.settings.advice import warn_of_settings
from parss.settings.declarations import Settings, with_initial
from parss.settings.initial import FROM_FUNCTION, InMemory
from parss.settings.schedules import reached
from parss.simulation import (
    Observer,
    as_one_observer,
    simulation_of,
    step_until,
)
from parss.storage.blocks import describe_writer
from parss.storage.folder import RunFolder
from parss.storage.reader import StoredRun, read_run
from parss.surfaces.start_from import inherit_settings

log = logging.getLogger(__name__)


def run_job(
    given: dict[str, Any],
    displays: Sequence[Observer],
    started: float,
    world: World | None = None,
    *,
    observers: Iterable[Observer] = (),
    own_measures: OwnMeasures | None = None,
    chosen: Collection[str] | None = None,
) -> StoredRun:
    """Run on `world`, by default all ranks.

    `displays` show the progress and never communicate, while `observers` are the user's.
    `started` is the wall-clock time from which `max_walltime` counts. `chosen` names the settings
    that the user asked for, if `given` also holds defaults.
    """
    with world.together() if world else contextlib.nullcontext():
        asked = Settings(**given)
    with contextlib.ExitStack() as stack:
        stack.enter_context(signals.listening())
        supervisor = stack.enter_context(contextlib.closing(Supervisor(asked, started)))
        world = world or launched_world()
        supervisor.attach(world)
        stack.enter_context(signals.listening())  # Again, since MPI's start sets handlers.
        stack.enter_context(world.logging_from_first())
        stack.enter_context(one_blas_thread())
        require_same_settings(asked, world)
        require_processes(asked, world.size)
        given = {name: value for name, value in given.items() if name != "processes"}  # not stored
        with world.together():
            own_measures = checked_own_measures(own_measures)
        require_agreement({"own_measures": list(own_measures)}, world)
        watchers = [*as_one_observer(observers, world), *displays]
        stack.enter_context(exiting_together(world))
        path, settings, is_done, folder = _claim_folder(given, asked, world, stack)
        reporter = Reporter(path, settings, world, started)
        supervisor.use_folder(settings, reporter)
        stack.callback(supervisor.remove_heartbeat_file)  # before the folder is released
        stack.enter_context(reporter.reporting_failure())
        if is_done:
            log.info(f"{path} has already reached t = {settings.t_end:g}: nothing to do")
            reporter.finish()
        else:
            calls_user = settings.initial == FROM_FUNCTION
            with world.in_phase(Phase.CALLBACK if calls_user else Phase.STARTING):
                film, notes = restart(path, settings, world)
            stack.callback(film.close)
            world.on_first(lambda: folder.save_settings(film.settings))
            _announce(film, path, given if chosen is None else chosen)
            recorder = Recorder(path, film, notes, own_measures)
            reporter.begin(film)
            supervisor.begin_stepping(film.settings)
            _advance(film, recorder, reporter, watchers, started)
        return world.on_first(lambda: read_run(path))


def join_ranks(settings: Settings, started: float) -> World:
    """All launched ranks, under supervision: MPI would wait for ever for one that never starts."""
    with contextlib.closing(Supervisor(settings, started)):
        return launched_world()


def _claim_folder(
    given: dict[str, Any], asked: Settings, world: World, stack: contextlib.ExitStack
) -> tuple[Path, Settings, bool, Any]:
    """The run's folder and settings, whether it is done, and the first rank's `RunFolder`."""
    folder, in_memory = None, isinstance(asked.initial, InMemory)

    def claim() -> tuple[Path, Settings, bool]:
        nonlocal folder
        folder = RunFolder(asked.output, resume=asked.resume)
        stack.callback(folder.release)
        settings = folder.settings(inherit_settings(given) if folder.is_new else given, world.size)
        if folder.is_new:
            folder.save_settings(settings)
        is_done = folder.is_done(settings)
        if in_memory:  # Every rank has the array or the function, so only its label is broadcast.
            settings = with_initial(settings, str(settings.initial))
        return folder.path, settings, is_done

    path, settings, is_done = world.on_first(claim)
    return path, with_initial(settings, asked.initial) if in_memory else settings, is_done, folder


def _announce(film: Film, path: Path, chosen: Collection[str]) -> None:
    settings, world = film.settings, film.domain.world
    library = f" through {fft_library(world)}" if settings.preconditioner == "fft" else ""
    output = f"{path} ({describe_writer(world)})"
    grid = film.domain.layout.process_grid
    log.info(announcement(settings, grid, film.preconditioner + library, output))
    warn_of_settings(settings, chosen, resumed=film.steps > 0, start=film.start_time)


def _advance(
    film: Film,
    recorder: Recorder,
    reporter: Reporter,
    observers: Sequence[Observer],
    started: float,
) -> None:
    activity = film.domain.world.activity

    def record(_: object = None) -> None:
        activity.phase = Phase.WRITING
        recorder()
        activity.phase = Phase.STEPPING

    stop_check = StopCheck(film, started, recorder, reporter)
    recorder.should_stop = stop_check.between_snapshots
    record()
    if not stop_check.reason:
        step_until(simulation_of(film), film.settings.t_end, [record, *observers, stop_check])
    activity.phase = Phase.STOPPING
    if reached(film.time, film.settings.t_end):
        reporter.finish()
        return
    stop_check.checkpoint()
    recorder.update_index()
    reason = f"stopped by {stop_check.reason or 'an observer'}"
    reporter.stop(reason)
    log.info(f"{reason} at t = {film.time:.6g}")
