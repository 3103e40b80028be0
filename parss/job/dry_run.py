"""Checking all that a run would check before it starts, and stating its cost. Writes nothing."""

import logging
import math
import shutil
from pathlib import Path
from typing import Any

from parss.errors import InputError
from parss.film import plan_domain, plan_layout
from parss.grid import Layout
from parss.job.announcement import announcement
from parss.job.estimate import estimate
from parss.parallel.world import World, launched_world
from parss.settings.advice import warn_of_settings
from parss.settings.declarations import Settings
from parss.stepping.stability import check_stability
from parss.storage.changes import resumed_settings
from parss.storage.checkpoints import last_checkpoint
from parss.storage.folder import preview_folder
from parss.storage.lock import holder_is_alive
from parss.surfaces import scan_log
from parss.surfaces.initial import resolve_grid
from parss.surfaces.start_from import inherit_settings
from parss.text import in_bytes, in_units

log = logging.getLogger(__name__)

MOST_RANKS = 2**22
TIME_UNITS = {"years": 31_557_600, "days": 86_400, "h": 3600, "min": 60, "s": 1}


def dry_run(given: dict[str, Any], rank_count: int | None = None) -> None:
    """Log what a job would do on `rank_count` ranks: by default those of `ranks`, or this job's."""
    asked, world = Settings(**given), launched_world()
    planned = math.prod(asked.ranks) if asked.ranks and world.size == 1 else world.size
    size = planned if rank_count is None else rank_count
    if not 1 <= size <= MOST_RANKS:
        raise InputError(f"a dry run is for 1 to {MOST_RANKS:,} ranks, not {size}")
    settings, start = world.on_first(lambda: _resolve(given, asked, size))
    check_stability(settings)
    warn_of_settings(settings, given, resumed=asked.resume and start > 0, start=start)
    if size == world.size:
        layout = plan_domain(settings, world).layout
    else:  # The job will run elsewhere, so this machine's memory is not checked.
        layout = plan_layout(settings, size)[1]
    output = settings.output or "a new folder under runs/"
    lines = [
        settings.to_toml(),
        announcement(settings, layout.process_grid, settings.preconditioner, output),
        *world.on_first(lambda: _costs(settings, layout, start)),
        "dry run: nothing was written",
    ]
    log.info("\n".join(lines))


def _resolve(given: dict[str, Any], asked: Settings, size: int) -> tuple[Settings, float]:
    """The settings with their grid, and the time from which the job would go on."""
    if preview_folder(asked.output, resume=asked.resume):
        settings = Settings(**inherit_settings(given))
    else:
        folder = Path(asked.output)
        if holder_is_alive(folder):
            log.warning(f"{folder} is in use by another job, which must end first")
        parsed = {name: getattr(asked, name) for name in given}
        settings = resumed_settings(folder, Settings.load(folder / "config.toml"), parsed, size)
        if checkpoint := last_checkpoint(folder):
            return settings, checkpoint.time
    settings, surface = resolve_grid(settings, World())
    if surface and not settings.start_from:  # Reads the whole file, to find missing points.
        for warning in scan_log.warnings(surface):
            log.warning(warning)
    return settings, surface.time if surface else 0.0


def _costs(settings: Settings, layout: Layout, start: float) -> list[str]:
    cost = estimate(settings, layout, start)
    place = Path(settings.output or "runs").absolute()
    free = shutil.disk_usage(next(path for path in (place, *place.parents) if path.exists())).free
    if 0 < free < cost.bytes_on_disk:
        log.warning(f"the disk has only {in_bytes(free)} free")
    wall_time = in_units(cost.seconds, TIME_UNITS)
    jobs = cost.seconds / (settings.max_walltime or math.inf)
    return [
        f"memory   about {in_bytes(cost.bytes_a_rank)} a rank, "
        f"for blocks of up to {max(layout.widths(0))}x{max(layout.widths(1))} cells",
        f"disk     up to {in_bytes(cost.bytes_on_disk)}, with {cost.snapshots:,.0f} snapshots",
        f"time     a rough estimate: {wall_time} for {cost.steps:,.0f} steps"
        + (f" from t = {start:.6g}" if start else "")
        + (f", or {jobs + 0.5:,.0f} jobs of max_walltime" if jobs > 1 else ""),
    ]
