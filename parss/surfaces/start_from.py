"""`start_from`: finding the snapshot, and the settings that the new run inherits. Needs no MPI."""

import logging
from pathlib import Path
from typing import Any

from parss.equation.registry import ENERGY_SETTINGS, IN_PLACE_OF_MODEL, TERM_SETTINGS
from parss.errors import InputError
from parss.settings.declarations import Settings, distinctive_settings, equation_of, parse_setting
from parss.settings.derived import is_open, overlay
from parss.settings.schedules import reached
from parss.storage.paths import is_present
from parss.storage.reader import Snapshot, find_runs, read_run
from parss.storage.snapshot import open_snapshot, read_settings, written_as
from parss.text import nearest

log = logging.getLogger(__name__)

NOT_INHERITED = (
    # How the old film's first surface was made, which its heights already show.
    *("initial", "initial_formula", "start_from", "amplitude", "dataset", "decimal"),
    *("height_scale", "length_scale", "level", "fill_voids", "mirror", "t_start"),
    # These describe a job, and not a film.
    *("output", "resume", "processes", "ranks", "max_walltime", "stall_timeout"),
    # The snapshot brings its grid, as any file does.
    *("n", "length", "spacing"),
)


def inherit_settings(given: dict[str, Any], *, needs_end: bool = True) -> dict[str, Any]:
    """The given settings over those of `start_from`, which then names one snapshot.

    `needs_end` refuses a `t_end` that the film has passed. A `Simulation` needs no end.
    """
    if is_open("start_from", given.get("start_from")):
        asked = Settings(**given)
        if needs_end and not reached(asked.t_end, asked.t_start):
            raise InputError(
                f"t_end is {asked.t_end:g}, but t_start is {asked.t_start:g}: give a later t_end"
            )
        return given
    origin = Path(parse_setting("start_from", given["start_from"]))
    snapshot = find_snapshot(origin)
    saved = _settings_of_run(origin, snapshot) if origin.is_dir() else read_settings(snapshot.path)
    merged = overlay(_inherited(saved, given), given)
    merged["start_from"] = str(snapshot.path.resolve())
    t_end = Settings(**merged).t_end
    if needs_end and given.get("t_end") is None and reached(snapshot.time, t_end):
        raise InputError(
            f"{origin} is at t = {snapshot.time:.6g}, where its run ended: give a later --t-end"
        )
    if needs_end and not reached(t_end, snapshot.time):
        raise InputError(
            f"t_end is {t_end:g}, but {origin} is already at t = {snapshot.time:.6g}: "
            "give a later one, or use the snapshot as --initial to start again at t = 0"
        )
    if taken := [f"{name} = {value}" for name, value in merged.items() if name not in given]:
        log.info(f"taken from {origin}: {', '.join(taken)}")
    return merged


def find_snapshot(origin: Path) -> Snapshot:
    """The snapshot that `start_from` names: that file, or the last one of that run."""
    if is_present(origin / "config.toml"):
        if snapshots := read_run(origin).snapshots:
            return snapshots[-1]
        raise InputError(f"start_from {origin} has saved no snapshot yet")
    if origin.is_dir():
        runs = find_runs(origin)
        hint = f"; name one of its runs, such as {runs[0]}" if runs else ""
        raise InputError(f"start_from {origin} is not a run: it has no config.toml{hint}")
    if not is_present(origin):
        hint = nearest(str(origin), map(str, origin.parent.glob("*")), cutoff=0.85)
        raise InputError(f"start_from {origin} is neither a run nor a snapshot: no such file{hint}")
    kind = written_as(origin)
    if kind == "checkpoint":
        raise InputError(
            f"start_from {origin} is a checkpoint: name a run or a snapshot, or use --resume"
        )
    if kind != "snapshot":
        raise InputError(
            f"start_from {origin} is not a readable snapshot: name a run's folder or a file in its "
            "snapshots/, or give a height map as --initial"
        )
    return open_snapshot(origin)


def _settings_of_run(folder: Path, last: Snapshot) -> Settings:
    """Read config.toml, which is newer than the snapshots if the run's t_end was raised."""
    run = read_run(folder)
    if not run.finished:
        log.warning(
            f"{folder} has not reached its t_end of {run.settings.t_end:g}: starting from its last "
            f"snapshot, at t = {last.time:.6g}, and not from any later checkpoint"
        )
    return run.settings


def _inherited(saved: Settings, given: dict[str, Any]) -> dict[str, Any]:
    """The old run's settings. Its defaults are left out, so that they are derived again."""
    left_out = set(NOT_INHERITED)
    # The old way of stepping is not kept where it cannot serve what is asked for now.
    asked = Settings(
        **{name: given[name] for name in ("adaptive", *TERM_SETTINGS) if name in given}
    )
    if equation_of(asked).is_random or given.get("scheme") == "exponential":
        if saved.scheme != "exponential":
            left_out.update(("scheme", "adaptive", "dt"))
    elif given.get("scheme") == "convex":
        left_out.add("adaptive")
    elif asked.adaptive:
        left_out.add("scheme")
    other_model = not is_open("model", given.get("model")) and given["model"] != saved.model
    if other_model or not all(is_open(name, given.get(name)) for name in IN_PLACE_OF_MODEL):
        left_out.update(ENERGY_SETTINGS)
    chosen = distinctive_settings(saved)
    return {name: value for name, value in chosen.items() if name not in left_out}
