"""Resuming a run from its newest undamaged checkpoint, or beginning it."""

import contextlib
import functools
import logging
import math
from collections.abc import Iterable
from pathlib import Path

from parss.errors import InputError
from parss.film import Film
from parss.job.recorder import Notes
from parss.parallel.field import Field
from parss.parallel.world import World
from parss.settings.declarations import Settings
from parss.settings.schedules import reached
from parss.storage.atomic import free_name, writing
from parss.storage.changes import refuse_edits
from parss.storage.checkpoints import (
    CHECKPOINT_NAME,
    Checkpoint,
    DamagedCheckpointError,
    list_checkpoints,
    read_fields,
)
from parss.storage.lock import confirm_held
from parss.storage.reader import list_snapshots
from parss.storage.series import read_series
from parss.storage.sizes import require_room
from parss.storage.snapshot import open_with_settings

log = logging.getLogger(__name__)


def restart(folder: Path, settings: Settings, world: World) -> tuple[Film, Notes]:
    """The film, and the notes that its recorder left in the checkpoint."""
    checkpoints, damaged = world.on_first(lambda: _checkpoints_of_this_run(folder, settings))
    for checkpoint in checkpoints:
        path, state = checkpoint.path, checkpoint.state
        _refuse_earlier_end(checkpoint, settings)
        try:
            film = Film.restore(settings, world, state, functools.partial(_read, path))
        except DamagedCheckpointError as error:
            damaged[path] = str(error)
            continue
        world.on_first(functools.partial(require_room, settings, film.time, folder))
        for damage in _damages(damaged):
            log.warning(f"{damage}: falling back to {path.name}")
        world.on_first(lambda: _set_aside(folder, damaged))
        log.info(f"resuming from {path}, at t = {film.time:.6g}")
        return film, Notes(**state["notes"], checkpoint=checkpoint)
    _refuse_damaged(damaged)
    film = Film.start(settings, world)
    _check_same_start(folder, film)
    world.on_first(lambda: require_room(film.settings, film.time, folder))
    return film, Notes()


def resume_time(folder: Path, settings: Settings) -> float | None:
    """The time at which `restart` would resume, or None if it would begin anew.

    This makes the same refusals, but reads no heights, changes nothing and needs no other rank.
    """
    checkpoints, damaged = _checkpoints_of_this_run(folder, settings)
    if not checkpoints:
        _refuse_damaged(damaged)
        return None
    _refuse_earlier_end(checkpoints[0], settings)
    return checkpoints[0].time


def _refuse_earlier_end(checkpoint: Checkpoint, settings: Settings) -> None:
    t_end = settings.t_end
    if reached(checkpoint.time, t_end) and t_end < checkpoint.state["settings"]["t_end"]:
        raise InputError(f"t_end is {t_end}, but the run is at t = {checkpoint.time:.6g}")


def _refuse_damaged(damaged: dict[Path, str]) -> None:
    if damaged:
        raise InputError(
            f"{'; '.join(_damages(damaged))}. No sound one is left, and nothing was changed: "
            "remove what is damaged to compute again from the start. Rows and snapshots are kept"
        )


def _checkpoints_of_this_run(
    folder: Path, settings: Settings
) -> tuple[list[Checkpoint], dict[Path, str]]:
    """This run's checkpoints, newest first, and the damaged ones. Refuses an edited config.toml."""
    opened, damaged = list_checkpoints(folder / "checkpoints")
    ours = [each for each in opened if not each.clash(settings.to_dict())]
    if not ours:
        if snapshots := list_snapshots(folder, settings):
            refuse_edits(folder, open_with_settings(snapshots[0].path)[1], settings)
        elif opened:
            refuse_edits(folder, opened[0].state["settings"], settings)
    for each in opened:
        if each not in ours:
            log.warning(f"{each.path} is of another run: it is left alone")
    return ours, damaged


def _check_same_start(folder: Path, film: Film) -> None:
    """Rows and snapshots from before the first checkpoint are kept, so they must be this film's."""

    def first_row() -> dict[str, float]:
        with contextlib.suppress(InputError, IndexError):
            return {name: column[0] for name, column in read_series(folder / "series.csv").items()}
        return {}

    if not (kept := film.domain.world.on_first(first_row)):
        return
    if kept["step"] == 0:
        now = film.diagnostics()
        for name in ("time", "roughness", "energy"):
            if not math.isclose(getattr(now, name), kept[name], rel_tol=1e-6, abs_tol=1e-12):
                raise InputError(
                    f"{folder} has no checkpoint, and its initial surface is not what it was: the "
                    f"{name} is {getattr(now, name):.7g}, and {kept[name]:.7g} in series.csv. "
                    f"Restore {film.settings.start_from or film.settings.initial}, "
                    "or choose another output"
                )
    log.info(
        f"{folder} has no checkpoint: starting again from t = {film.time:g}, "
        "and keeping its rows and snapshots"
    )


def _read(path: Path, fields: dict[str, Field]) -> None:
    read_fields(path, next(iter(fields.values())).domain, fields)


def _damages(damaged: dict[Path, str]) -> list[str]:
    newest_first = sorted(damaged, reverse=True)
    return [f"checkpoint {path} is damaged ({damaged[path]})" for path in newest_first]


def _set_aside(folder: Path, paths: Iterable[Path]) -> None:
    """Rename damaged checkpoints, so that they do not count among the two that are kept."""
    confirm_held(folder)
    for path in paths:
        if CHECKPOINT_NAME.fullmatch(path.name):
            with writing(path):
                path.rename(free_name(path.with_suffix(".damaged")))
