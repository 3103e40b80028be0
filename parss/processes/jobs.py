"""Running a job where its `processes` setting says: on the present ranks, or on new ones."""

from __future__ import annotations

import functools
import os
import time
import types
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from parss.errors import InputError
from parss.job import signals
from parss.parallel.launcher import under_launcher
from parss.settings.declarations import Settings, parse_setting
from parss.settings.initial import InMemory

if TYPE_CHECKING:
    from parss.parallel.world import World
    from parss.storage.reader import StoredRun

# The progress is sent at this interval, or at this share of the time so far if that is longer.
PROGRESS_SECONDS, PROGRESS_SHARE = 0.1, 1e-3


def start_job(
    given: dict[str, Any],
    displays: Sequence[Callable[[Any], object]],
    started: float,
    world: World | None = None,
    **options: Any,
) -> StoredRun:
    """`run_job`, on new ranks if this process is alone and `processes` asks for more.

    The imports wait until it is known which is needed, since each side takes long to load.
    """
    count = parse_setting("processes", given.get("processes")) or 1
    if count == 1 or (world.size > 1 if world else under_launcher()):
        from parss.job.runner import run_job

        return run_job(given, displays, started, world, **options)

    from parss.parallel.callbacks import checked_observers
    from parss.processes.parent import call_on_processes
    from parss.processes.transfer import refuse_stateful

    if under_launcher():
        raise InputError("a rank cannot start processes of its own: leave processes out")
    initial = Settings(**given).initial  # Bad settings are refused before any rank starts.
    if isinstance(initial, InMemory):  # Each rank would copy an array that is not yet parsed.
        given = given | {"initial": initial}
    options["observers"] = checked_observers(options.get("observers"))
    for observer in options["observers"]:
        refuse_stateful(observer)
    film = types.SimpleNamespace()  # what the displays read of the first rank's simulation

    def show(changes: dict[str, Any]) -> None:
        if "settings" in changes:
            changes["settings"] = Settings(**changes["settings"])
        vars(film).update(changes)
        for display in displays:
            display(film)

    with signals.listening():
        return call_on_processes(count, functools.partial(_on_rank, given, started, options), show)


def _on_rank(given: dict[str, Any], started: float, options: dict[str, Any]) -> StoredRun:
    from parss.job.runner import run_job
    from parss.parallel.world import launched_world
    from parss.processes.rank import tell_parent
    from parss.simulation import Simulation

    latest, due = None, 0.0

    def send(simulation: Simulation) -> None:
        names = "time", "steps", "start_time", "preconditioner"
        changes = {name: getattr(simulation, name) for name in names}
        if not due:
            changes["settings"] = simulation.settings.to_dict()
        tell_parent("progress", changes)

    def send_now_and_then(simulation: Simulation) -> None:
        nonlocal latest, due
        latest = simulation
        if time.monotonic() >= due:
            send(simulation)
            interval = max(PROGRESS_SECONDS, PROGRESS_SHARE * (time.time() - started))
            latest, due = None, time.monotonic() + interval

    world = launched_world()
    with signals.listening():
        tell_parent("listening", os.getpid())
        stored = run_job(given, [send_now_and_then] * (world.rank == 0), started, world, **options)
    if latest:
        send(latest)
    return stored
