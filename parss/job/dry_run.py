"""Checking all that a run would check before it starts, and stating its cost. Writes nothing."""

import contextlib
import functools
import logging
import math
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from parss.errors import InputError
from parss.grid import Layout
from parss.job.announcement import announcement
from parss.job.estimate import Estimate, estimate
from parss.job.restart import resume_time
from parss.parallel.mpirun import launch_command
from parss.parallel.world import World, launched_world
from parss.planning import check_method, check_start, plan_domain, plan_layout, require_processes
from parss.settings.advice import warn_of_settings
from parss.settings.declarations import Settings, parse_setting
from parss.storage.changes import resumed_settings
from parss.storage.folder import preview_folder
from parss.storage.lock import holder_is_alive
from parss.storage.sizes import require_room
from parss.surfaces import scan_log
from parss.surfaces.initial import resolve_grid, start_time
from parss.surfaces.start_from import inherit_settings
from parss.text import in_bytes, in_units

log = logging.getLogger(__name__)

MOST_RANKS = 2**22
MOST_OUTPUT_TIMES = 1e6  # more than this are a mistake, whatever disk the job will have


class Forecast(NamedTuple):
    """A job that has passed its checks."""

    settings: Settings  # with the grid, and with all that a resumed or continued run inherits
    layout: Layout
    start: float  # the time from which it would go on
    cost: Estimate


def dry_run(given: dict[str, Any], rank_count: int | None = None) -> None:
    """Log what a job would do on `rank_count` ranks: by default those of `ranks`, or this job's."""
    world = launched_world()
    with each_warning_once(notes=False):
        settings, layout, start, cost = forecast(given, rank_count, world)
    world.on_first(lambda: warn_of_full_disk(cost.bytes_on_disk, settings.output))
    output = settings.output or "a new folder under runs/"
    jobs = cost.seconds / (settings.max_walltime or math.inf)
    lines = [
        settings.to_toml(),
        announcement(settings, layout.process_grid, settings.preconditioner, output),
        f"memory   about {in_bytes(cost.bytes_a_rank)} a rank, "
        f"for blocks of up to {max(layout.widths(0))}x{max(layout.widths(1))} cells",
        _disk_line([cost]),
        f"time     a rough estimate: {_in_time(cost.seconds)} for {cost.steps:,.0f} steps"
        + (f" from t = {start:.6g}" if start else "")
        + (f", or {jobs + 0.5:,.0f} jobs of max_walltime" if jobs > 1 else ""),
        _core_hours_line([cost]),
        "dry run: nothing was written",
    ]
    log.info("\n".join(lines))


def forecast(given: dict[str, Any], rank_count: int | None, world: World) -> Forecast:
    """Refuse all that the job would, give its warnings, and estimate its cost.

    A job on other ranks than `world` is for another machine, so this one's memory and free disk
    do not refuse it.
    """
    asked = Settings(**given)
    size = _ranks_of_job(asked, rank_count, world)
    is_here = rank_count is None and size in (world.size, asked.processes)
    if is_here and size > world.size:
        launch_command(size)  # It refuses too many processes, and a machine without MPI.
    settings, start, layout = world.on_first(lambda: _check(given, asked, size))
    if is_here:
        plan_domain(settings if size == world.size else settings.replace(ranks=None), world)
    warn_of_settings(settings, given, resumed=asked.resume and start > 0, start=start)
    cost = estimate(settings, layout, start)
    if is_here or max(cost.snapshots, cost.measures) > MOST_OUTPUT_TIMES:
        world.on_first(lambda: require_room(settings, start, Path(settings.output or "runs")))
    return Forecast(settings, layout, start, cost)


def total_cost(costs: Sequence[Estimate]) -> str:
    """Lines on the cost of many runs."""
    longest = _in_time(max(cost.seconds for cost in costs))
    return (
        f"memory   up to about {in_bytes(max(cost.bytes_a_rank for cost in costs))} a rank\n"
        f"{_disk_line(costs)}\n"
        f"time     a rough estimate: {longest} for the longest run\n"
        f"{_core_hours_line(costs)}"
    )


def warn_of_full_disk(needed: float, output: str | Path | None) -> None:
    place = Path(output or "runs").absolute()
    existing = next(path for path in (place, *place.parents) if os.access(path, os.F_OK))
    if 0 < (free := shutil.disk_usage(existing).free) < needed:
        log.warning(
            f"the output may take {in_bytes(needed)}: the disk has only {in_bytes(free)} free"
        )


@contextlib.contextmanager
def each_warning_once(*, notes: bool = True) -> Iterator[None]:
    """Meanwhile, drop warnings that have been given, and without `notes` all lesser messages."""
    shown: set[tuple[logging.Handler, str]] = set()

    def is_wanted(handler: logging.Handler, record: logging.LogRecord) -> bool:
        is_new = (handler, record.getMessage()) not in shown
        shown.add((handler, record.getMessage()))
        return is_new and (notes or record.levelno >= logging.WARNING)

    with contextlib.ExitStack() as stack:
        for handler in logging.getLogger("parss").handlers:
            handler.addFilter(wanted := functools.partial(is_wanted, handler))
            stack.callback(handler.removeFilter, wanted)
        yield


def _ranks_of_job(asked: Settings, rank_count: int | None, world: World) -> int:
    size = world.size if rank_count is None else rank_count
    if size == 1 and asked.processes:
        size = asked.processes
    elif size == 1 and asked.ranks and rank_count is None:
        size = math.prod(asked.ranks)
    if not 1 <= size <= MOST_RANKS:
        raise InputError(f"a dry run is for 1 to {MOST_RANKS:,} ranks, not {size}")
    require_processes(asked, size)
    return size


def _check(given: dict[str, Any], asked: Settings, size: int) -> tuple[Settings, float, Layout]:
    """The settings with their grid, the time from which the job would go on, and its blocks."""
    if preview_folder(asked.output, resume=asked.resume):
        settings = Settings(**inherit_settings(given))
    else:
        folder = Path(asked.output)
        if holder_is_alive(folder):
            log.warning(f"{folder} is in use by another job, which must end first")
        parsed = {name: parse_setting(name, v) for name, v in given.items() if v is not None}
        settings = resumed_settings(folder, Settings.load(folder / "config.toml"), parsed, size)
        if (start := resume_time(folder, settings)) is not None:
            check_method(settings)
            return settings, start, plan_layout(settings, size)[1]
    settings, surface = resolve_grid(settings, World())
    for warning in scan_log.warnings(surface) if surface else ():
        log.warning(warning)
    layout = plan_layout(settings, size)[1]
    check_start(settings, surface, layout)
    return settings, start_time(settings, surface), layout


def _disk_line(costs: Sequence[Estimate]) -> str:
    total = Estimate(*map(sum, zip(*costs, strict=True)))
    return (
        f"disk     up to {in_bytes(total.bytes_on_disk)}, with {total.snapshots:,.0f} snapshots "
        f"and measures at {total.measures:,.0f} times"
    )


def _core_hours_line(costs: Sequence[Estimate]) -> str:
    rounded = float(f"{sum(cost.core_hours for cost in costs):.2g}")
    amount = f"about {rounded:,.12g}" if rounded >= 0.01 else "under 0.01"
    return f"cost     {amount} core-hours"


def _in_time(seconds: float) -> str:
    return in_units(seconds, {"years": 31_557_600, "days": 86_400, "h": 3600, "min": 60, "s": 1})
