"""Checking the runs of a sweep or of a job array before they start, as `--dry-run` checks one."""

import logging
import os
import tempfile
import uuid
from collections.abc import Sequence
from pathlib import Path

from parss.errors import InputError
from parss.job.dry_run import Forecast, each_warning_once, forecast
from parss.parallel.world import World
from parss.settings.advice import warn_of_settings
from parss.settings.declarations import Settings
from parss.settings.initial import is_file
from parss.surfaces.initial import resolve_grid
from parss.surfaces.start_from import inherit_settings
from parss.sweeps.members import Member

log = logging.getLogger(__name__)


def forecast_members(
    members: Sequence[Member], rank_count: int | None, *, for_elsewhere: bool = False
) -> list[Forecast]:
    """Refuse what any member would, and give each distinct warning once.

    A member whose initial file is missing is left out with a warning: an earlier job may make it.
    `for_elsewhere` says that the job may start from another folder, where its output is usable.
    """
    forecasts, known = [], dict[str, Forecast]()
    with each_warning_once(notes=False):
        for member in members:
            shared = {name: value for name, value in member.given.items() if name != "seed"}
            # Members that have not started, and differ only in their seeds, are checked once.
            key = member.name if os.access(member.folder, os.F_OK) else repr(shared)
            if key not in known and _has_its_start(member):
                try:
                    known[key] = _forecast(member, rank_count, for_elsewhere)
                except InputError as error:
                    which = f"{member.name}: " if len(members) > 1 else ""
                    raise InputError(f"{which}{error}") from None
            if key in known:
                forecasts.append(known[key])
    return forecasts


def warn_of_timed_film(member: Member) -> None:
    """The checks for a ladder, which needs a sound start and grid, but no end and no folder."""
    if _has_its_start(member):
        with each_warning_once(notes=False):
            asked = Settings(**inherit_settings(dict(member.given), needs_end=False))
            settings, _ = resolve_grid(asked, World())
            warn_of_settings(settings, member.given, start=settings.t_end)


def _forecast(member: Member, rank_count: int | None, for_elsewhere: bool) -> Forecast:
    try:
        in_its_folder = {**member.given, "output": member.folder, "resume": True}
        return forecast(in_its_folder, rank_count, World())
    except InputError as error:
        if not for_elsewhere:
            raise
        # If the folder is not to blame, this raises too.
        in_a_new_folder = {**member.given, "output": Path(tempfile.gettempdir(), uuid.uuid4().hex)}
        result = forecast(in_a_new_folder, rank_count, World())
        log.warning(f"submitted from here, the job would fail: {error}")
        return result


def _has_its_start(member: Member) -> bool:
    """Whether the file or the run that it starts from is here. If not, this warns."""
    settings = member.settings
    path = settings.initial if is_file(settings.initial) else settings.start_from
    if path and not os.access(path, os.F_OK):
        log.warning(f"{path} is not here; it must be, where the job is submitted")
        return False
    return True
